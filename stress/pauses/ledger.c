/* SPDX-License-Identifier: MIT */
/* The ledger of held objects. */
#include "pauses/ledger.h"

#include "base/testpoint.h"
#include "common/expect.h"
#include "common/stamp.h"

#include <pthread.h>
#include <unistd.h>

#define SHEAF_CAPACITY 6
#define SEAL ((uintptr_t)0x5ea1ed)

struct kmem_cache *cache;

/* The lock is never held across a call of the library. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static ticket_t tickets[32 * PER_SLAB];
static size_t held, serial;
static bool is_constructed;

size_t page_bytes(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

/* A constructed object ends in a seal, and its free pointer comes after that. */
static size_t stamped_bytes(void)
{
    return page_bytes() / PER_SLAB - (is_constructed ? 2 * sizeof(uintptr_t) : 0);
}

static uintptr_t *seal_of(void *object)
{
    return (uintptr_t *)((uintptr_t)object + stamped_bytes());
}

static void construct(void *object, void *context)
{
    (void)context;
    *seal_of(object) = SEAL;
    PAUSE(PAUSE_IN_CALLBACK);
}

static void destruct(void *object, void *context)
{
    (void)context;
    expect(*seal_of(object) == SEAL, "%p is destroyed twice, or was never constructed", object);
    *seal_of(object) = ~SEAL;
    PAUSE(PAUSE_IN_CALLBACK);
}

static void *enter(void *object)
{
    expect(object, "an allocation failed");
    expect(!is_constructed || *seal_of(object) == SEAL, "%p is not a constructed object", object);
    must(pthread_mutex_lock(&lock));
    expect(held < LENGTH(tickets), "the ledger is full");
    tickets[held++] = stamp_write(object, stamped_bytes(), ++serial);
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
    stamp_cancel(tickets[index], stamped_bytes());
    tickets[index] = tickets[--held];
    must(pthread_mutex_unlock(&lock));
    return object;
}

void ledger_open(slab_flags_t flags)
{
    is_constructed = flags & CONSTRUCTED;
    const size_t size = stamped_bytes() + (is_constructed ? sizeof(SEAL) : 0);
    const struct kmem_cache_args args = {
        .sheaf_capacity = flags & SLAB_NO_SHEAVES ? 0 : SHEAF_CAPACITY,
        .ctor = is_constructed ? construct : NULL,
        .dtor = is_constructed ? destruct : NULL,
    };

    cache = kmem_cache_create_args("paused", size, &args, flags);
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

void *take_nowait(void)
{
    return enter(kmem_cache_alloc(cache, GFP_NOWAIT));
}

void take_wide_slab(void **objects)
{
    void *taken[WIDE];

    must(kmem_cache_set_tunable(cache, KMEM_TUNE_ORDER, 2));
    take_each(taken, WIDE);
    for (size_t i = 0; i < WIDE; i++)
        objects[(uintptr_t)taken[i] / (page_bytes() / PER_SLAB) % WIDE] = taken[i];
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

void *relocate(void *object)
{
    return enter(kmem_relocate(strike(object)));
}

void shrink(void)
{
    kmem_cache_shrink(cache);
}

uint64_t counter(enum kmem_counter which)
{
    return audit_stats(cache).counters[which];
}

void expect_slabs(size_t frozen, size_t partial, size_t all)
{
    const struct kmem_cache_stats stats = audit_stats(cache);

    expect(stats.cpu_slabs == frozen && stats.partial_slabs == partial && stats.slabs == all,
           "%zu frozen and %zu partial slabs of %zu, not %zu and %zu of %zu", stats.cpu_slabs,
           stats.partial_slabs, stats.slabs, frozen, partial, all);
}

void expect_pages(size_t resident)
{
    const size_t pages = audit_stats(cache).resident_bytes / page_bytes();

    expect(pages == resident, "%zu pages are kept, not %zu", pages, resident);
}
