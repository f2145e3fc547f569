/* SPDX-License-Identifier: MIT */
/* Makes a TYPESAFE cache, and forks before it has any thread. Usage: prefork FLAGS */
#include "support/caches.h"
#include "support/process.h"
#include "support/require.h"

static void release_slabs(void *cache)
{
    free_many(cache, alloc_touched(cache, 5000), 5000);
    kmem_cache_shrink(cache);
    require(eventually(stats_of(cache).slabs == 0));
}

int main(int count, char **arguments)
{
    require(count == 2);
    const slab_flags_t flags = (slab_flags_t)strtoul(arguments[1], NULL, 0);
    struct kmem_cache *const cache = make_cache(256, flags | SLAB_TYPESAFE_BY_RCU);

    kmem_cache_free(cache, alloc_one(cache));
    const struct outcome *const outcome = run_child(release_slabs, cache);
    fputs(outcome->output, stdout);
    return outcome->status;
}
