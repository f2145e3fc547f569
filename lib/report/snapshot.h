/* SPDX-License-Identifier: MIT */
/* The statistics of all caches, copied out so that no lock is held while they are written. */
#ifndef REPORT_SNAPSHOT_H
#define REPORT_SNAPSHOT_H

#include "cache/cache.h"

struct snapshot {
    struct kmem_cache_stats *caches; /* largest first */
    size_t count;
    size_t mapped_bytes;
};

/* Returns 0 or -ENOMEM. */
int snapshot_take(struct snapshot *snapshot);
void snapshot_release(struct snapshot *snapshot);

/* Leaves `aliases` NULL. */
void stats_read(struct cache *cache, struct kmem_cache_stats *stats);

/* Of a node, or of all with NO_NODE. */
void totals_read(unsigned node, struct kmem_totals *totals);

#endif
