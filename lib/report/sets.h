/* SPDX-License-Identifier: MIT */
/* In the statistics each of the program's sets is one line, and kmalloc's are in the totals. */
#ifndef REPORT_SETS_H
#define REPORT_SETS_H

#include "cache/set.h"

/* Whether a cache has a line in the reports. An anchor's line describes its whole set. */
static inline bool cache_has_line(const struct cache *cache)
{
    return !cache->set || cache_is_anchor(cache);
}

/* Adds a member's figures to the line of its set, which has started as that of the anchor. */
void set_add_member(struct kmem_cache_stats *line, const struct kmem_cache_stats *member);

/* Adds the extents and the limit, and turns the sizes into means. */
void set_finish_line(struct kmem_cache_stats *line, const struct cache_set *set);

/*
 * `lines[count]` describes the cache. If that holds the stand-ins of one class of a set, and an
 * earlier line has those of another, this adds it to the earlier line and returns true.
 */
bool set_add_samples(const struct cache *cache, struct kmem_cache_stats *lines, size_t count);

/*
 * Divides the `bytes` that one of kmalloc's large classes has on a node, or on all with NO_NODE,
 * into large blocks and dirty pages. Returns the bytes of the blocks.
 */
size_t large_class_count(struct cache *cache, unsigned node, size_t bytes,
                         struct kmem_totals *totals);

#endif
