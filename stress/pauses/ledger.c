/* SPDX-License-Identifier: MIT */
/* The ledger of held objects. */
#include "pauses/ledger.h"

#include "common/expect.h"
#include "common/stamp.h"

#include <pthread.h>
#include <unistd.h>

#define SHEAF_CAPACITY 6

struct kmem_cache *cache;

/* The lock is never held across a call of the library. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static ticket_t tickets[32 * PER_SLAB];
static size_t held, serial;

static size_t object_size(void)
{
    return (size_t)sysconf(_SC_PAGESIZE) / PER_SLAB;
}

static void *enter(void *object)
{
    expect(object, "an allocation failed");
    must(pthread_mutex_lock(&lock));
    expect(held < LENGTH(tickets), "the ledger is full");
    tickets[held++] = stamp_write(object, object_size(), ++serial);
    must(pthread_mutex_unlock(&lock));
    return object;
}

static void *strike(void *object)
{
    size_t index = 0;

    must(pthread_mutex_lock(&lock));
    while (index < held && ticket_address(tickets[index]) != object)
        index++;
    expect(index < held, "%p is not in the ledger", object);
    stamp_cancel(tickets[index], object_size());
    tickets[index] = tickets[--held];
    must(pthread_mutex_unlock(&lock));
    return object;
}

void ledger_open(slab_flags_t flags)
{
    const struct kmem_cache_args args = {
        .sheaf_capacity = flags & SLAB_NO_SHEAVES ? 0 : SHEAF_CAPACITY,
    };

    cache = kmem_cache_create_args("paused", object_size(), &args, flags);
    expect(cache, "cannot create a cache");
    must(kmem_cache_set_tunable(cache, KMEM_TUNE_ORDER, 0));
    must(kmem_cache_set_tunable(cache, KMEM_TUNE_MIN_PARTIAL, 0));
    must(kmem_cache_set_tunable(cache, KMEM_TUNE_CPU_PARTIAL, 0));
    expect((flags & SLAB_RED_ZONE) || audit_stats(cache).objects_per_slab == PER_SLAB,
           "the slabs have another shape");
}

void ledger_close(void)
{
    void *more[8 * PER_SLAB];

    audit_held(cache, held);
    take_each(more, LENGTH(more)); /* brings out what is both held and on a list */
    while (held)
        give(ticket_address(tickets[0]));
    audit_empty(cache);
    must(kmem_cache_destroy(cache));
}

void *take(void)
{
    return enter(kmem_cache_alloc(cache, GFP_KERNEL));
}

void give(void *object)
{
    kmem_cache_free(cache, strike(object));
}

void take_each(void **objects, size_t count)
{
    for (size_t i = 0; i < count; i++)
        objects[i] = take();
}

void give_each(void **objects, size_t count)
{
    for (size_t i = 0; i < count; i++)
        give(objects[i]);
}

void take_bulk(void **objects, size_t count)
{
    expect(kmem_cache_alloc_bulk(cache, GFP_KERNEL, count, objects) == count, "a bulk call failed");
    for (size_t i = 0; i < count; i++)
        enter(objects[i]);
}

void give_bulk(void **objects, size_t count)
{
    for (size_t i = 0; i < count; i++)
        strike(objects[i]);
    kmem_cache_free_bulk(cache, count, objects);
}

void *take_nolock(void)
{
    void *const object = kmem_cache_alloc_nolock(cache);

    return object ? enter(object) : NULL;
}

void give_nolock(void *object)
{
    if (object)
        kmem_cache_free_nolock(cache, strike(object));
}

void shrink(void)
{
    kmem_cache_shrink(cache);
}

uint64_t counter(enum kmem_counter which)
{
    return audit_stats(cache).counters[which];
}
