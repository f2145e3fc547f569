/* SPDX-License-Identifier: MIT */
/* Large blocks, with what caches have too: fallback, reclaim and debugging. */
#ifndef CACHE_LARGE_BLOCK_H
#define CACHE_LARGE_BLOCK_H

#include "cache/alloc.h"
#include "page/large.h"
#include "sys/text.h"

/* Or NULL and errno. */
void *large_block_alloc(const struct request *request);
void large_block_free(struct large *large, const void *caller);

void large_block_print_tracks(struct text *text, const struct large *large);

#endif
