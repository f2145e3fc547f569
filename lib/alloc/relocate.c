/* SPDX-License-Identifier: MIT */
/* Moving an object out of a sparse slab, so that its pages can go back. */
#include "alloc/free.h"
#include "page/zone.h"
#include "slab/batch.h"
#include "thread/drain.h"

#include <slub/reclaim.h>
#include <string.h>

/* An object that has its pages to itself frees nothing by moving. */
static bool may_move(const struct layout *layout)
{
    return !layout->keeps_contents && !layout->record && !(layout->flags & SLAB_CACHE_DMA) &&
           layout->stride % page_size != 0 && layout->stride < 4 * page_size;
}

/* The objects in barns are free, but make their slabs look full. */
static void empty_barns(struct cache *cache)
{
    struct sweep sweep = sweep_all();

    if (depot_in_barns(&cache->depot))
        depot_sweep_barns(&cache->depot, &sweep);
}

/* The program holds one object throughout, so nothing is charged or refunded. */
void *kmem_relocate(void *object)
{
    struct slab *const source = slab_of(object);

    if (!source || !slab_for_free(source->cache, object) || zone_is_away(object) ||
        !may_move(&source->cache->layout))
        return object;
    struct cache *const cache = cache_of(source);
    const int saved_errno = errno;
    empty_barns(cache);
    void *const copy = slabs_take_from_fuller(source);
    if (copy) {
        sanitizer_acquire(copy);
        memcpy(copy, object, layout_of(cache)->size);
        sanitizer_release(object);
        sanitizer_release(source);
        slabs_put(slabs_of(cache), &object, 1);
        cache_housekeep(cache, DESTRUCT_OWN);
    }
    errno = saved_errno;
    return copy ? copy : object;
}
