/* SPDX-License-Identifier: MIT */
#include "cache/registry.h"

#include "base/lockdep.h"
#include "cache/set.h"
#include "thread/drain.h"
#include <string.h>

_Static_assert(MAX_SLOTS <= 1 << (64 - MAP_SLOT_SHIFT), "a slot fits in an entry of the page map");

struct lock registry_lock = LOCK_INIT(RANK_REGISTRY);
struct cache *_Atomic registry[MAX_SLOTS];

static size_t lowest_free = FIRST_FREE_SLOT; /* no slot below this one is free */
static size_t end;                           /* no slot from this one on has been used */
static atomic_size_t counts[PURPOSES];       /* without those that have fixed slots */
static uint64_t last_id;

void registry_init(size_t first_slot)
{
    lowest_free = first_slot;
}

bool registry_has_room(enum purpose purpose)
{
    static const size_t most[PURPOSES] = {[FOR_PROGRAM] = MAX_PROGRAM_CACHES,
                                          [FOR_SIZES] = (size_t)MAX_SIZE_CACHES,
                                          [FOR_TUNING] = MAX_TUNING_CACHES};

    return peek(&counts[purpose]) < most[purpose];
}

bool registry_add(struct cache *cache, size_t slot)
{
    if (!slot) {
        if (!registry_has_room(cache->purpose))
            return false;
        while (lowest_free < MAX_SLOTS && registry[lowest_free])
            lowest_free = slot_from(lowest_free + 1);
        slot = lowest_free;
    }
    if (slot == MAX_SLOTS || registry[slot])
        return false;
    tally(&counts[cache->purpose], slot >= FIRST_FREE_SLOT);
    slabs_of(cache)->slot = slot;
    list_for_each (handle, &cache->handles, struct kmem_cache, link)
        handle->head.slot_offset = slot * sizeof(struct kmem_slot);
    cache->id = ++last_id;
    end = max_size(end, slot + 1);
    sanitizer_release(cache);
    registry[slot] = cache;
    return true;
}

void registry_hide(struct cache *cache)
{
    lock_acquire(&registry_lock);
    cache->dying = true;
    lock_release(&registry_lock);
    wait_for_zero(&cache->pins);
    sanitizer_acquire(&cache->pins);
}

void cache_each_lock(struct cache *cache, lock_action *action)
{
    action(&cache->walk_lock);
    action(&cache->inspect_lock);
    action(&cache->lock);
    depot_each_upper_lock(&cache->depot, action);
}

void registry_remove(struct cache *cache)
{
    lock_acquire(&registry_lock);
    cache_each_lock(cache, lockdep_forget);
    depot_each_lower_lock(&cache->depot, lockdep_forget);
    registry[slabs_of(cache)->slot] = NULL;
    untally(&counts[cache->purpose], 1);
    lowest_free = min_size(lowest_free, slabs_of(cache)->slot);
    lock_release(&registry_lock);
}

struct cache *registry_from(size_t slot)
{
    while (slot < end && !peek(&registry[slot]))
        slot = slot_from(slot + 1);
    return slot < end ? peek(&registry[slot]) : NULL;
}

static struct cache *pin_between(size_t slot, size_t last)
{
    lock_acquire(&registry_lock);
    struct cache *cache = registry_from(slot);
    while (cache && cache->dying)
        cache = registry_after(cache);
    if (cache && slabs_of(cache)->slot > last)
        cache = NULL;
    if (cache)
        cache->pins++;
    lock_release(&registry_lock);
    return cache;
}

struct cache *cache_pin(size_t slot)
{
    return pin_between(slot, slot);
}

struct cache *cache_pin_from(size_t slot)
{
    return pin_between(slot, MAX_SLOTS);
}

void cache_unpin(struct cache *cache)
{
    sanitizer_release(&cache->pins);
    cache->pins--;
}

struct cache *cache_pin_next(struct cache *cache)
{
    const size_t slot = slabs_of(cache)->slot;

    cache_unpin(cache);
    return cache_pin_from(slot + 1);
}

#define NAME_CHAINS 1024

/* The handles of each chain are in the order in which they were made. */
static struct list name_chains[NAME_CHAINS];

static struct list *chain_of(const char *name)
{
    uint64_t hash = 0;

    for (; *name; name++)
        hash = hash * 131 + (unsigned char)*name;
    struct list *const chain = &name_chains[mix_bits(hash) % NAME_CHAINS];
    if (!chain->next)
        list_init(chain);
    return chain;
}

void find_add(struct kmem_cache *handle)
{
    list_add_tail(chain_of(handle->name), &handle->name_link);
}

struct kmem_cache *find_by_name(const char *name)
{
    list_for_each (handle, chain_of(name), struct kmem_cache, name_link) {
        if (!handle->cache->set && strcmp(handle->name, name) == 0)
            return handle;
    }
    return NULL;
}

struct kmem_cache *find_common(const char *name)
{
    list_for_each (handle, chain_of(name), struct kmem_cache, name_link) {
        if (handle->common && !handle->cache->set && strcmp(handle->name, name) == 0)
            return handle;
    }
    return NULL;
}

struct cache_set *find_common_set(const char *name, slab_flags_t flags)
{
    list_for_each (handle, chain_of(name), struct kmem_cache, name_link) {
        struct cache_set *const set = handle->cache->set;

        if (set && set->flags == flags && strcmp(handle->name, name) == 0)
            return set;
    }
    return NULL;
}
