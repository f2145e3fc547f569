/* SPDX-License-Identifier: MIT */
/* The stops of the tour. */
#include "mappings/tour.h"

#include "common/audit.h"
#include "common/expect.h"
#include "common/stamp.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/uio.h>
#include <unistd.h>

#define OBJECT_SIZE 8000U
#define OBJECTS 600 /* more than one chunk */

enum {
    PLAIN,
    TRACKED,
    LOCKED,
    CACHES
};

unsigned tour_mode;

static struct kmem_cache *caches[CACHES];

static bool got(bool success)
{
    expect(success || errno == ENOMEM, "a call failed with error %d, not ENOMEM", errno);
    return success;
}

static bool did(int result)
{
    expect(result >= 0 || result == -ENOMEM, "a call returned %d, not -ENOMEM", result);
    return result >= 0;
}

static bool create_caches(void)
{
    const slab_flags_t flags[CACHES] = {SLAB_RECLAIM_ACCOUNT, SLAB_STORE_USER, SLAB_CACHE_DMA};

    for (size_t each = 0; each < CACHES; each++) {
        if (!caches[each])
            caches[each] = kmem_cache_create("tour", OBJECT_SIZE, 0, flags[each] | tour_mode, NULL);
        if (!got(caches[each]))
            return false;
    }
    return true;
}

static bool fill(struct kmem_cache *cache, size_t wanted)
{
    ticket_t tickets[OBJECTS];
    size_t count = 0;

    for (; count < wanted; count++) {
        void *const object = kmem_cache_alloc(cache, __GFP_NOWARN);

        if (!got(object))
            break;
        tickets[count] = stamp_write(object, OBJECT_SIZE, count);
    }
    audit_held(cache, count);
    for (size_t i = 0; i < count; i++)
        kmem_cache_free(cache, stamp_cancel(tickets[i], OBJECT_SIZE));
    return count == wanted;
}

static bool allocate_singly(void)
{
    return fill(caches[PLAIN], OBJECTS / 2);
}

static bool allocate_in_bulk(void)
{
    void *objects[OBJECTS];
    const size_t count = kmem_cache_alloc_bulk(caches[PLAIN], __GFP_NOWARN, OBJECTS, objects);

    if (got(count == OBJECTS))
        kmem_cache_free_bulk(caches[PLAIN], count, objects);
    audit_held(caches[PLAIN], 0);
    return count == OBJECTS;
}

static void *free_and_fill(void *object)
{
    kfree(object);
    return fill(caches[PLAIN], 8) ? caches[PLAIN] : NULL;
}

static bool start_thread(void)
{
    pthread_t thread;
    void *filled;

    must(pthread_create(&thread, NULL, free_and_fill,
                        kmem_cache_alloc(caches[PLAIN], __GFP_NOWARN)));
    must(pthread_join(thread, &filled));
    return filled;
}

static bool reserve(void)
{
    const bool done = did(kmem_cache_reserve(caches[PLAIN], (size_t)2 * OBJECTS));

    must(kmem_cache_reserve(caches[PLAIN], 0));
    return done;
}

static size_t evict_nothing(size_t wanted, void *context)
{
    (void)wanted;
    (void)context;
    return 0;
}

static bool add_shrinker(void)
{
    return did(kmem_cache_add_shrinker(caches[PLAIN], evict_nothing, NULL)) &&
           did(kmem_cache_remove_shrinker(caches[PLAIN], evict_nothing, NULL));
}

static bool free_after_grace(void)
{
    void *const object = kmem_cache_alloc(caches[PLAIN], __GFP_NOWARN);

    if (!got(object))
        return false;
    must(kfree_rcu(object)); /* with no memory it waits instead */
    kmem_rcu_barrier();
    return true;
}

static bool grow_block(void)
{
    size_t size = 24;
    void *block = kmalloc(size, __GFP_NOWARN), *larger = block;

    for (; got(larger) && size < (4U << 20); size *= 8) {
        const ticket_t ticket = stamp_write(block, size, size);

        stamp_cancel(ticket, size);
        larger = krealloc(block, 8 * size, __GFP_NOWARN);
        block = larger ? larger : block;
        stamp_check_copy(ticket, block, size);
    }
    kfree(block);
    return larger;
}

static bool track_and_report(void)
{
    const int sink = open("/dev/null", O_WRONLY | O_CLOEXEC);
    const bool done = fill(caches[TRACKED], 8) &&
                      did(kmem_cache_report_sites(caches[TRACKED], sink, KMEM_SITES_FREE)) &&
                      did(kmem_report(sink, KMEM_FORMAT_JSON));

    must(close(sink));
    return done;
}

static bool sample(void)
{
    const bool done =
        did(kmem_set_profile(OBJECT_SIZE)) && fill(caches[PLAIN], 8) && did(kmem_set_guard(1000));

    must(kmem_set_profile(0));
    must(kmem_set_guard(0));
    must(kmem_set_background(false));
    return done;
}

static bool list_regions(void)
{
    struct iovec region;

    return did(kmem_cache_regions(caches[LOCKED], &region, 1));
}

static bool (*const stops[])(void) = {
    create_caches,    allocate_singly, allocate_in_bulk, start_thread, reserve, add_shrinker,
    free_after_grace, grow_block,      track_and_report, list_regions, sample,
};

const size_t tour_length = LENGTH(stops);

bool tour(size_t first, size_t end)
{
    bool complete = true;

    for (size_t stop = first; stop < end && (stop == 0 || caches[CACHES - 1]); stop++)
        complete &= stops[stop]();
    return complete;
}

void tour_recover(void)
{
    expect(tour(0, tour_length), "the library did not recover");
    for (size_t each = 0; each < CACHES; each++) {
        audit_empty(caches[each]);
        must(kmem_cache_destroy(caches[each]));
    }
    audit_totals();
}
