/* SPDX-License-Identifier: MIT */
/* Large blocks, with what caches have too: fallback, reclaim and debugging. */
#ifndef KMALLOC_LARGE_H
#define KMALLOC_LARGE_H

#include "base/text.h"
#include "cache/request.h"
#include "page/extent.h"

/* Or NULL and errno. */
void *large_alloc(struct request *request);
void large_free(struct extent *extent, const void *caller);

void large_print_tracks(struct text *text, const struct extent *extent);

#endif
