/* SPDX-License-Identifier: MIT */
/* Objects grouped by the stack that allocated or freed them. */
#ifndef CHECK_SITES_H
#define CHECK_SITES_H

#include "cache/cache.h"

/* Logs where the live objects came from, or how to find that out. */
void sites_log_leaks(struct cache *cache, const char *name);

/* The same for kmalloc's large blocks. For a set of the program's, pass its anchor above. */
void sites_log_large_leaks(void);

#endif
