/* SPDX-License-Identifier: MIT */
/*
 * Messages, to stderr or the program's callback. Logging takes no lock and does not call malloc.
 * If the thread holds a lock, the message is sent when it has released all its locks.
 */
#ifndef BASE_LOG_H
#define BASE_LOG_H

#include "base/text.h"

#include <slub/debug.h>

/* Starts a message: `slub: cache "name": `, or just `slub: ` if the name is NULL. */
void log_begin(struct text *message, const char *cache_name);
void log_send(struct text *message, enum kmem_log_level level);

/* Aborts after the messages so far. Under a lock it returns, and the last release aborts. */
void log_abort(void);

/* A message of one line. */
void log_line(enum kmem_log_level level, const char *cache_name, const char *format, ...)
    PRINTF(3, 4);

/* Says why a call was refused, and returns `-error`. */
int refuse(int error, const char *cache_name, const char *format, ...) PRINTF(3, 4);

/* True at most once a second for each `last_ms`. */
bool log_is_due(_Atomic uint64_t *last_ms);

#endif
