/* SPDX-License-Identifier: MIT */
/* Keeping the library whole across fork(). */
#ifndef RUNTIME_FORK_H
#define RUNTIME_FORK_H

void fork_init(void);

#endif
