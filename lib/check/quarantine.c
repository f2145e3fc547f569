/* SPDX-License-Identifier: MIT */
#include "check/quarantine.h"
#include "page/meta.h"

#define QUARANTINE_OBJECTS 250
#define QUARANTINE_BYTES MIB

/* A ring. Its objects are free and refunded. */
struct quarantine {
    size_t oldest, count;
    void *objects[QUARANTINE_OBJECTS];
};

static void *take_oldest(struct quarantine *quarantine)
{
    if (!quarantine || !quarantine->count)
        return NULL;
    void *const object = quarantine->objects[quarantine->oldest];
    quarantine->objects[quarantine->oldest] = NULL; /* a stale pointer would hide a leak */
    quarantine->oldest = (quarantine->oldest + 1) % QUARANTINE_OBJECTS;
    quarantine->count--;
    return object;
}

static void *exchange(struct cache *cache, void *object)
{
    const size_t room =
        min_size(QUARANTINE_OBJECTS, QUARANTINE_BYTES / layout_of(cache)->stride + 1);

    if (!cache->quarantine)
        cache->quarantine = meta_zalloc(sizeof(struct quarantine), true);
    struct quarantine *const quarantine = cache->quarantine;
    if (!quarantine)
        return object;
    void *const oldest = quarantine->count == room ? take_oldest(quarantine) : NULL;
    quarantine->objects[(quarantine->oldest + quarantine->count++) % QUARANTINE_OBJECTS] = object;
    return oldest;
}

void *quarantine_exchange(struct cache *cache, void *object)
{
    if (!sanitizer_checks_memory() || cache_has(cache, SLAB_TYPESAFE_BY_RCU) ||
        (cache->depot.bypass & BYPASS_RESERVE))
        return object;
    lock_acquire(&cache->inspect_lock);
    void *const reusable = exchange(cache, object);
    lock_release(&cache->inspect_lock);
    return reusable;
}

void *quarantine_take(struct cache *cache)
{
    if (!sanitizer_checks_memory())
        return NULL;
    lock_acquire(&cache->inspect_lock);
    void *const object = take_oldest(cache->quarantine);
    lock_release(&cache->inspect_lock);
    return object;
}

void quarantine_destroy(struct cache *cache)
{
    if (cache->quarantine)
        meta_free(cache->quarantine, sizeof(struct quarantine));
}
