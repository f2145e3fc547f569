/* SPDX-License-Identifier: MIT */
#include "reclaim/reserve.h"

#include "cache/llist.h"
#include "reclaim/growth.h"
#include "slab/batch.h"
#include "thread/drain.h"

/* A write that changes nothing: the object may be constructed, or have readers. */
static void fault_in(const struct layout *layout, char *object)
{
    if (sanitizer_checks_memory())
        return;
    for (char *byte = object; byte < object + layout->size;
         byte += page_size - (uintptr_t)byte % page_size)
        __atomic_fetch_or((volatile char *)byte, 0, __ATOMIC_RELAXED);
}

/* With the lock held. True if the reserve has just begun to want objects. */
static bool update_bypass(struct cache *cache)
{
    if (peek(&cache->reserve.count) < cache->reserve_target)
        return !(atomic_fetch_or(&cache->depot.bypass, BYPASS_RESERVE) & BYPASS_RESERVE);
    cache->depot.bypass &= ~(unsigned)BYPASS_RESERVE;
    return false;
}

static void unlock_after_change(struct cache *cache)
{
    const bool began_to_want = update_bypass(cache);

    lock_release(&cache->lock);
    if (began_to_want)
        depot_stop(&cache->depot);
}

enum shortage reserve_take(struct cache *cache, struct batch *batch, unsigned node)
{
    size_t missing = batch->wanted - batch->taken;
    struct llist passed = {.count = 0};

    if (peek(&cache->reserve.count) < missing)
        return SHORT_OF_SLABS;
    if (!batch->charged_last && !depot_charge(&cache->depot, missing, missing))
        return SHORT_OF_LIMIT;
    lock_acquire(&cache->lock);
    while (missing && peek(&cache->reserve.count) >= missing) {
        void *const object = llist_pop(cache, &cache->reserve);

        if (node != NO_NODE && slab_node_of(object) != node) {
            llist_push(cache, &passed, object);
            continue;
        }
        batch->objects[batch->taken++] = object;
        tally(&slabs_of(cache)->counters[KMEM_COUNT_RESERVE_GET], 1);
        missing--;
    }
    while (peek(&passed.top))
        llist_push(cache, &cache->reserve, llist_pop(cache, &passed));
    unlock_after_change(cache);
    depot_refund(&cache->depot, batch->charged_last ? 0 : missing);
    return missing ? SHORT_OF_SLABS : SHORT_OF_NOTHING;
}

bool reserve_or_free(struct cache *cache, struct share *share, void *object)
{
    if (share && !cpu_check_free(slabs_of(cache), &share->cpu, object))
        return false;
    if (cache->depot.bypass & BYPASS_RESERVE) {
        fault_in(layout_of(cache), object);
        lock_acquire(&cache->lock);
        const bool wanted = peek(&cache->reserve.count) < cache->reserve_target;
        const bool taken = wanted && llist_push(cache, &cache->reserve, object);
        unlock_after_change(cache);
        if (wanted)
            return taken;
    }
    return share && peek(&share->cpu.keeps_slabs) ? cpu_free(slabs_of(cache), &share->cpu, object)
                                                  : slabs_put(slabs_of(cache), &object, 1);
}

static enum shortage gather(struct cache *cache, struct llist *list, size_t count)
{
    const unsigned node = thread_node(thread_state()->record);
    enum shortage shortage = SHORT_OF_NOTHING;

    while (!shortage && peek(&list->count) < count) {
        void *object;

        if (slabs_take(slabs_of(cache), node, &object, 1, 0)) {
            fault_in(layout_of(cache), object);
            llist_push(cache, list, object);
        } else {
            shortage = cache_grow(cache, node, GFP_KERNEL, true);
        }
    }
    return shortage;
}

enum shortage reserve_resize(struct cache *cache, size_t target)
{
    const size_t present = min_size(target, peek(&cache->reserve.count));
    struct llist spare = {.count = 0};
    const enum shortage shortage = gather(cache, &spare, target - present);

    if (!shortage) {
        lock_acquire(&cache->lock);
        cache->reserve_target = target;
        while (peek(&cache->reserve.count) < target && peek(&spare.top))
            llist_push(cache, &cache->reserve, llist_pop(cache, &spare));
        while (peek(&cache->reserve.count) > target)
            llist_push(cache, &spare, llist_pop(cache, &cache->reserve));
        unlock_after_change(cache);
    }
    for (void *object; (object = llist_pop(cache, &spare));)
        slabs_put(slabs_of(cache), &object, 1);
    return shortage;
}
