/* SPDX-License-Identifier: MIT */
/* Blocks that are extents, with what caches have too: limits, fallback, reclaim and debugging. */
#ifndef KMALLOC_EXTENTS_H
#define KMALLOC_EXTENTS_H

#include "base/text.h"
#include "kmalloc/block.h"
#include "page/extent.h"

/* Whether all its large blocks must be extents, because they are pinned or debugged. */
bool set_wants_extents(const struct cache_set *set);

/* These two take a checked request, and fail with NULL and errno. */
void *extents_alloc(const struct block_request *wanted, struct request *request);
void *extents_resize(struct extent *extent, struct request *request, bool *must_copy);

void extents_free(struct extent *extent, const void *caller);

void extents_print_tracks(struct text *text, const struct extent *extent);

#endif
