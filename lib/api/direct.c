/* SPDX-License-Identifier: MIT */
#include "api/direct.h"

bool direct_free_to_slab(struct local *local, void *object)
{
    struct cache *const cache = container_of(local->depot, struct cache, depot);
    const bool freed = cpu_free_to_slab(slabs_of(cache), &local->cpu, object);

    if (peek(&slabs_of(cache)->retired))
        cache_tidy(cache);
    return freed;
}
