/* SPDX-License-Identifier: MIT */
#include "reclaim/shrink.h"

#include "cache/registry.h"
#include "page/extent.h"
#include "page/pages.h"
#include "reclaim/deferred.h"
#include "slab/life.h"
#include "slab/node.h"
#include "thread/drain.h"

void shrink_slabs(struct cache *cache)
{
    slabs_of(cache)->shrinks++;
    deferred_flush(cache);
    depot_drain(&cache->depot, 0, SIZE_MAX);
    for (unsigned node = 0; node < node_count; node++) {
        node_retire_empty(slabs_of(cache), node, 0, SIZE_MAX);
        node_sort_partial(slabs_of(cache), node);
    }
    /* TYPESAFE slabs miss the purge that follows a shrink, so they see to their own. */
    slab_release_retired(slabs_of(cache), cache_has(cache, SLAB_TYPESAFE_BY_RCU));
}

size_t cache_shrink(struct cache *only)
{
    if (only) {
        shrink_slabs(only);
    } else {
        for_each_cache (cache)
            shrink_slabs(cache);
    }
    const size_t unmapped = extent_decay(0, 0);
    return unmapped + pages_purge();
}
