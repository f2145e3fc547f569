/* SPDX-License-Identifier: MIT */
/* Writing reports. Each returns 0 or a negative errno. */
#ifndef REPORT_REPORT_H
#define REPORT_REPORT_H

#include "base/text.h"

#include <slub/stats.h>

/* Closes the text. */
int report_write(struct text *text, enum kmem_format format);
int report_to_fd(int fd, enum kmem_format format);

/* Replaces the file atomically. "%p" in the path stands for the process's id. */
int file_replace(const char *path, int (*write)(int fd));

/* Logs the live objects of every cache that has not opted out. */
void report_leaks(void);

#endif
