/* SPDX-License-Identifier: MIT */
/* The calls that allocate and free a cache's objects, and their fast paths. */
#define SLUB_NO_INLINE

#include "api/direct.h"
#include "cache/alloc.h"
#include "cache/free.h"
#include "sys/topology.h"

#include <string.h>

NOINLINE static void *alloc_slowly(const struct kmem_cache *handle, gfp_t gfp, int os_node,
                                   const void *caller)
{
    const struct request request = {gfp, os_node, handle->size, caller};
    void *object;

    return cache_alloc(handle->cache, &request, &object, 1) ? object : NULL;
}

static inline void *take_at_hand(struct kmem_slot *slot)
{
    void *object;

    return kmem_slot_pop(slot, &object) ? object : direct_alloc(slot);
}

/* These two are out of line, so that the fast paths save no registers for them. */
NOINLINE static void *alloc_missed(const struct kmem_cache *handle, gfp_t gfp,
                                   struct kmem_slot *slot, const void *caller)
{
    const struct layout *const layout = layout_of(handle->cache);
    const gfp_t harmless = (layout->keeps_contents ? 0 : __GFP_ZERO) |
                           (layout->flags & SLAB_CACHE_DMA ? GFP_DMA : 0) |
                           (layout->flags & SLAB_RECLAIM_ACCOUNT ? __GFP_RECLAIMABLE : 0);
    void *const object = kmem_gfp_is_plain(gfp & ~harmless) ? take_at_hand(slot) : NULL;

    if (!object)
        return alloc_slowly(handle, gfp, NUMA_NO_NODE, caller);
    return gfp & __GFP_ZERO ? memset(object, 0, layout->size) : object;
}

NOINLINE static void free_missed(const struct kmem_cache *handle, void *object,
                                 const struct kmem_slot *slot, const void *caller)
{
    if (object && !direct_free(slot, object))
        cache_free(handle->cache, &object, 1, caller);
}

void *kmem_cache_alloc_slow(struct kmem_cache *handle, gfp_t gfp, struct kmem_slot *slot)
{
    void *const object = kmem_gfp_is_plain(gfp) ? direct_pop(slot) : NULL;

    return likely(object) ? object : alloc_missed(handle, gfp, slot, CALLER());
}

void kmem_cache_free_slow(struct kmem_cache *handle, void *object, struct kmem_slot *slot)
{
    if (unlikely(!direct_push(slot, object)))
        free_missed(handle, object, slot, CALLER());
}

void *kmem_cache_alloc(struct kmem_cache *handle, gfp_t gfp)
{
    struct kmem_slot *const slot = kmem_slot_of(handle);
    void *object;

    if (kmem_gfp_is_plain(gfp) && kmem_slot_pop(slot, &object))
        return object;
    return alloc_missed(handle, gfp, slot, CALLER());
}

void kmem_cache_free(struct kmem_cache *handle, void *object)
{
    struct kmem_slot *const slot = kmem_slot_of(handle);

    if (!kmem_is_home(object) || !kmem_slot_push(slot, object))
        free_missed(handle, object, slot, CALLER());
}

void *kmem_cache_zalloc(struct kmem_cache *handle, gfp_t gfp)
{
    return alloc_missed(handle, gfp | __GFP_ZERO, kmem_slot_of(handle), CALLER());
}

void *kmem_cache_alloc_node(struct kmem_cache *handle, gfp_t gfp, int os_node)
{
    struct kmem_slot *const slot = kmem_slot_of(handle);
    const struct local *const local = slot_owner(slot);

    /* What is at hand is of this thread's node, but for a few objects. */
    if (local && kmem_gfp_is_plain(gfp) && !local->depot->slabs.spreads &&
        (os_node == NUMA_NO_NODE || topology_node(os_node) == local->cpu.node)) {
        void *const object = take_at_hand(slot);

        if (object && (node_count == 1 || slab_node_of(object) == local->cpu.node))
            return object;
        if (object)
            free_missed(handle, object, slot, CALLER());
    }
    return alloc_slowly(handle, gfp, os_node, CALLER());
}

size_t kmem_cache_alloc_bulk(struct kmem_cache *handle, gfp_t gfp, size_t count, void **objects)
{
    void **entries;

    if (count - 1 < KMEM_MAX_SHEAF_CAPACITY && kmem_gfp_is_plain(gfp) &&
        kmem_slot_claim(kmem_slot_of(handle), count, &entries)) {
        memcpy(objects, entries, count * sizeof(void *));
        return count;
    }
    const struct request request = {gfp, NUMA_NO_NODE, handle->size, CALLER()};
    return count && cache_alloc(handle->cache, &request, objects, count) ? count : 0;
}

/* kmem_slot_push() for as many as it would take, with one store to `top`. Returns how many. */
static size_t push_many(struct kmem_slot *slot, void *const *objects, size_t count)
{
    const uintptr_t top = __atomic_load_n(&slot->top, __ATOMIC_RELAXED);
    const uintptr_t limit = __atomic_load_n(&slot->limit, __ATOMIC_RELAXED);
    const struct kmem_thread thread = kmem_this_thread;
    void **const entries = (void **)top;
    size_t pushed = 0;

    if (top >= limit)
        return 0;
    count = min_size(count, (limit - top) / sizeof(void *));
    for (const void *last = entries[-1]; pushed < count; pushed++) {
        void *const object = objects[pushed];

        if (unlikely((uintptr_t)object - thread.home >= thread.span || object == last))
            break;
        last = entries[pushed] = object;
    }
    /* Pairs with a thread that drains the sheaf. */
    __atomic_store_n(&slot->top, top + pushed * sizeof(void *), __ATOMIC_RELEASE);
    return pushed;
}

void kmem_cache_free_bulk(struct kmem_cache *handle, size_t count, void **objects)
{
    const size_t pushed = push_many(kmem_slot_of(handle), objects, count);

    if (pushed < count)
        cache_free(handle->cache, objects + pushed, count - pushed, CALLER());
}
