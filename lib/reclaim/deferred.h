/* SPDX-License-Identifier: MIT */
/* Free objects that are not back in their slabs yet, because their frees had to be put off. */
#ifndef RECLAIM_DEFERRED_H
#define RECLAIM_DEFERRED_H

#include "cache/cache.h"

/* Finishes the frees that signal handlers could not. True if there were any. */
bool deferred_finish(struct cache *cache);

/* The same, and empties the quarantine too. */
bool deferred_flush(struct cache *cache);

#endif
