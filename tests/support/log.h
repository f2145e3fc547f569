/* SPDX-License-Identifier: MIT */
/* Takes the library's messages through kmem_set_log(). */
#ifndef SUPPORT_LOG_H
#define SUPPORT_LOG_H

#include <slub/debug.h>

/* Starts capturing, or starts again with an empty log. */
void log_capture(void);

/* The messages, joined; past a megabyte they are only counted. */
const char *log_text(void);
size_t log_count(void);
enum kmem_log_level log_last_level(void);

#endif
