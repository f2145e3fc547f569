/* SPDX-License-Identifier: MIT */
/* Memory comes back on request, and stays bounded without one. */
#include "support/test.h"

#include <pthread.h>
#include <stdatomic.h>

#define THREADS 16

static size_t resident_since(size_t before)
{
    const size_t now = resident_bytes();

    return now > before ? now - before : 0;
}

static void check_spike(size_t size, slab_flags_t flags)
{
    const size_t share = 250 * MIB / size / THREADS, count = share * THREADS;
    struct worker *workers[THREADS];
    uint64_t seed = 1;

    for (size_t i = 0; i < THREADS; i++)
        workers[i] = worker_start();
    const size_t before = resident_bytes();
    struct kmem_cache *const cache = make_cache(size, flags);
    void **const objects = make_array(count);
    for (size_t i = 0; i < THREADS; i++) {
        void **const batch = worker_alloc(workers[i], cache, share);

        memcpy(objects + i * share, batch, share * sizeof(void *));
        free_many(cache, memset(batch, 0, share * sizeof(void *)), share);
    }
    for (size_t i = 0; i < count; i++)
        memset(objects[i], 1, size);
    shuffle(&seed, objects, count);
    const size_t peak = resident_since(before) - count * sizeof(void *);
    for (size_t i = 0; i < THREADS; i++)
        worker_free(workers[i], cache, objects + i * share, share);
    free_many(cache, objects, count);

    kmem_cache_shrink(cache);
    kmem_rcu_barrier();
    const size_t left = resident_since(before);
    note("%zu-byte objects, flags %#x: %zu KiB at the peak, %zu KiB after a shrink (%.2f%%)", size,
         flags, peak / KIB, left / KIB, 100.0 * (double)left / (double)peak);
    assert_count(peak, >=, 249 * MIB);
    assert_count(stats_of(cache).slabs, ==, 0);
    assert_count(left, <, peak / 200);
}

TEST_MODES(shrink, leaves_half_a_percent_of_250_mib_freed_by_sleeping_threads)
{
    check_spike(256, mode);
}

TEST_MODES(shrink, leaves_as_little_of_small_objects)
{
    check_spike(64, mode);
}

TEST_MODES(shrink, leaves_as_little_of_a_typesafe_cache)
{
    check_spike(1000, mode | SLAB_TYPESAFE_BY_RCU);
}

TEST_MODES_AND_NODES(shrink, returns_the_bytes_it_gave_back_and_spares_live_objects)
{
    struct kmem_cache *const cache = make_cache(1024, mode);
    const size_t count = 16 * KIB;

    kmem_set_decay(KMEM_DECAY_NEVER);
    void **const objects = alloc_touched(cache, count);
    free_each(cache, objects + 1, count - 1);
    const size_t before = resident_bytes(), returned = kmem_cache_shrink(cache);
    assert_count(returned, >, 15 * MIB);
    assert_count(returned, <, 17 * MIB);
    assert_count(before - resident_bytes(), >, 15 * MIB);
    assert_count(stats_of(cache).slabs, ==, 1);
    assert_count(totals_of(NUMA_NO_NODE).dirty_bytes, ==, 0);
    assert_count(kmem_cache_shrink(cache), ==, 0);
    cr_assert(is_filled(objects[0], 0xee, 1024));
}

TEST_MODES(shrink, of_null_reaches_every_cache)
{
    struct kmem_cache *const caches[] = {make_cache(64, mode), make_cache(5000, mode)};
    struct worker *const sleeper = worker_start();

    worker_warm(sleeper, caches[0], 1000);
    worker_warm(sleeper, caches[1], 1000);
    kfree(kmalloc(100, GFP_KERNEL));
    kmem_cache_shrink(NULL);
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
    worker_warm(sleeper, caches[0], 1000);
}

TEST_MODES(shrink, destroy_lets_go_of_all_that_a_cache_had)
{
    size_t settled = 0;

    for (int round = 0; round < 2000; round++) {
        struct kmem_cache *const cache = make_cache(128, mode);

        free_many(cache, alloc_touched(cache, 1000), 1000);
        destroy_cache(cache);
        if (round == 10)
            settled = resident_bytes();
    }
    assert_count(resident_since(settled), <, 256 * KIB);
}

static void check_idle_caches(slab_flags_t flags, void (*ctor)(void *))
{
    const size_t before = resident_bytes();

    for (size_t i = 0; i < 1000; i++) {
        const size_t size = 16 + i % 64 * 16;

        memset(alloc_one(kmem_cache_create("idle", size, 0, flags, ctor)), 1, size);
    }
    note("1,000 %s caches, flags %#x: %zu KiB", ctor ? "constructed" : "plain", flags,
         resident_since(before) / KIB);
    assert_count(resident_since(before), <, 16 * MIB);
}

TEST_MODES(bounds, a_thousand_caches_with_one_object_cost_under_16_mib)
{
    check_idle_caches(mode, NULL);
}

static void write_first_byte(void *object)
{
    *(char *)object = 1;
}

TEST_MODES(bounds, so_do_a_thousand_with_constructors)
{
    check_idle_caches(mode, write_first_byte);
}

#define PRODUCERS 8
#define BATCH 500
#define BATCHES 4000

/* Holds one batch. */
struct mailbox {
    struct kmem_cache *cache;
    pthread_mutex_t turn;
    pthread_barrier_t full, empty;
    void **batch;
};

static void produce(void *context)
{
    struct mailbox *const mailbox = context;
    void *batch[BATCH];

    for (int round = 0; round < BATCHES / PRODUCERS; round++) {
        require(alloc_until_failure(mailbox->cache, GFP_KERNEL, batch, BATCH) == BATCH);
        pthread_mutex_lock(&mailbox->turn);
        mailbox->batch = batch;
        pthread_barrier_wait(&mailbox->full);
        pthread_barrier_wait(&mailbox->empty);
        pthread_mutex_unlock(&mailbox->turn);
    }
}

TEST_MODES_AND_NODES(bounds, many_producers_and_one_thread_that_only_frees)
{
    struct mailbox mailbox = {.cache = make_cache(256, mode), .turn = PTHREAD_MUTEX_INITIALIZER};

    kmem_set_decay(KMEM_DECAY_NEVER);
    pthread_barrier_init(&mailbox.full, NULL, 2);
    pthread_barrier_init(&mailbox.empty, NULL, 2);
    struct worker **const producers = crew_start(PRODUCERS, produce, &mailbox);
    for (int round = 0; round < BATCHES; round++) {
        pthread_barrier_wait(&mailbox.full);
        free_each(mailbox.cache, mailbox.batch, BATCH);
        pthread_barrier_wait(&mailbox.empty);
    }
    crew_stop(producers);
    /* 488 MiB went through. Address space never shrinks, so this is the most there ever was. */
    assert_count(totals_of(NUMA_NO_NODE).mapped_bytes, <=, 24 * MIB);
    destroy_cache(mailbox.cache);
}

static void *_Atomic heirloom;

/* Leaves one object for a later thread to free. */
static void *live_briefly(void *cache)
{
    void *objects[8];

    require(alloc_until_failure(cache, GFP_KERNEL, objects, 8) == 8);
    objects[0] = atomic_exchange(&heirloom, objects[0]);
    free_each(cache, objects, 8);
    return NULL;
}

static void run_brief_threads(struct kmem_cache *cache, size_t count)
{
    pthread_t threads[20];
    pthread_attr_t attributes;

    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 256 * KIB);
    for (size_t done = 0; done < count; done += ARRAY_SIZE(threads)) {
        for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
            require(pthread_create(&threads[i], &attributes, live_briefly, cache) == 0);
        for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
            require(pthread_join(threads[i], NULL) == 0);
    }
}

TEST_MODES(bounds, a_hundred_thousand_short_threads)
{
    struct kmem_cache *const cache = make_cache(256, mode);

    kmem_set_decay(KMEM_DECAY_NEVER);
    run_brief_threads(cache, 100);
    const size_t before = resident_bytes(), mappings = mapping_count();
    run_brief_threads(cache, 100000);
    note("100,000 threads, flags %#x: %zu KiB more", mode, resident_since(before) / KIB);
    assert_count(resident_since(before), <, 2 * MIB);
    assert_count(mapping_count(), <, mappings + 40);
    assert_count(totals_of(NUMA_NO_NODE).mapped_bytes, <=, 16 * MIB); /* no run of needless slabs */
    assert_count(stats_of(cache).active_objects, ==, 1);
}
