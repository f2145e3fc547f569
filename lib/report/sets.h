/* SPDX-License-Identifier: MIT */
/* How sets appear in the statistics: the program's as one line each, and kmalloc's in the totals.
 */
#ifndef REPORT_SETS_H
#define REPORT_SETS_H

#include "cache/set.h"

/* Whether a cache has a line in the reports. That of an anchor describes its whole set. */
static inline bool cache_has_line(const struct cache *cache)
{
    return !cache->set || cache_is_anchor(cache);
}

/* Adds a member's figures to the line of its set, which has started as that of the anchor. */
void set_add_member(struct kmem_cache_stats *line, const struct kmem_cache_stats *member);

/* Adds the extents and the limit, and turns the sizes into means. */
void set_finish_line(struct kmem_cache_stats *line, const struct cache_set *set);

/*
 * Divides the `bytes` that one of kmalloc's large classes has on a node, or on all with NO_NODE,
 * into large blocks and dirty pages. Returns the bytes of the blocks.
 */
size_t large_class_count(struct cache *cache, unsigned node, size_t bytes,
                         struct kmem_totals *totals);

#endif
