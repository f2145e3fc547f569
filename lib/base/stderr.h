/* SPDX-License-Identifier: MIT */
/* The default log. */
#ifndef BASE_STDERR_H
#define BASE_STDERR_H

/*
 * Drops the message if descriptor 2 seems to have another use, as it may in a daemon that has
 * closed it. A failed write raises no signal. Async-signal-safe. The caller disables cancellation.
 */
void stderr_write(const char *message);

#endif
