/* SPDX-License-Identifier: MIT */
/* Hosts that are short of something: address space, mappings, cores, stack. */
#include "support/test.h"

#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>

static void check_mappings(size_t size, slab_flags_t mode)
{
    struct kmem_cache *const cache = make_cache(size, mode);
    const size_t per_slab = stats_of(cache).objects_per_slab, count = 4096 * MIB / size;
    const size_t before = mapping_count();
    void **const objects = make_array(count);

    /* Advice still splits mappings, but a free pointer no longer costs 2 MiB of memory. */
    require(prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0) == 0);
    if (alloc_until_failure(cache, __GFP_NOWARN, objects, count) < count)
        cr_skip_test("this host does not grant 4 GiB of address space");
    cr_assert(are_disjoint(objects, count, size));
    for (size_t i = 0; i < count; i += 2 * per_slab)
        free_each(cache, objects + i, per_slab);
    kmem_cache_shrink(cache);
    note("every other slab of 4 GiB freed, %zu KiB objects: %zu more mappings", size / KIB,
         mapping_count() - before);
    assert_count(stats_of(cache).bytes, ==, 2048 * MIB);
    assert_count(mapping_count(), <, before + 64);
}

TEST_MODES_AND_NODES(mappings, stay_few_when_every_other_slab_is_freed)
{
    check_mappings(128 * KIB, mode);
}

TEST_MODES(mappings, stay_few_with_the_largest_objects)
{
    check_mappings(KMEM_MAX_SIZE, mode);
}

/* These objects earn huge pages, and that advice, unlike a purge, can split a mapping. */
TEST_MODES(mappings, stay_few_when_chunks_gain_and_lose_huge_pages)
{
    struct kmem_cache *const cache = make_cache(4 * KIB, mode);
    const struct kmem_cache_stats empty = stats_of(cache);
    const size_t count = 512 * MIB / (4 * KIB), slab_bytes = empty.objects_per_slab * 4 * KIB;
    const size_t before = mapping_count();
    void **const objects = alloc_many(cache, count);

    assert_count(mapping_count(), <, before + 24);
    for (size_t i = 0; i < count; i++) {
        if ((uintptr_t)objects[i] / slab_bytes % 2)
            kmem_cache_free(cache, objects[i]);
    }
    kmem_cache_shrink(cache);
    assert_count(stats_of(cache).bytes, <, 260 * MIB);
    assert_count(mapping_count(), <, before + 24);
}

TEST_MODES(mappings, stay_few_when_nodes_grow_in_turn)
{
    use_nodes(3);
    struct kmem_cache *const cache = make_cache(KMEM_MAX_SIZE, mode | SLAB_MEM_SPREAD);
    const size_t before = mapping_count();

    alloc_many(cache, 300);
    assert_count(mapping_count(), <, before + 64);
}

#define CROWD 64

struct crowd {
    struct kmem_cache *cache;
    void *_Atomic table[256];
    atomic_size_t started, finished;
};

/* Nobody stops until all have done their share, so a thread that starves hangs the test. */
static void trade(void *context)
{
    struct crowd *const crowd = context;
    uint64_t seed = crowd->started++;

    for (size_t round = 1; crowd->finished < CROWD; round++) {
        void *objects[100];

        require(alloc_until_failure(crowd->cache, GFP_KERNEL, objects, 100) == 100);
        for (size_t i = 0; i < 100; i++)
            objects[i] = atomic_exchange(&crowd->table[random_below(&seed, 256)], objects[i]);
        free_each(crowd->cache, objects, 100);
        if (round % 100 == 0)
            kmem_cache_shrink(crowd->cache);
        crowd->finished += round == 300;
        if (round > 300)
            sched_yield();
    }
}

static void keep_to_two_cpus(void)
{
    cpu_set_t cpus;

    require(sched_getaffinity(0, sizeof(cpus), &cpus) == 0);
    for (size_t cpu = 0; CPU_COUNT(&cpus) > 2; cpu++)
        CPU_CLR(cpu, &cpus);
    require(sched_setaffinity(0, sizeof(cpus), &cpus) == 0);
}

TEST_MODES(resources, each_of_64_threads_on_two_cores_gets_its_work_done)
{
    struct crowd crowd = {.cache = make_cache(512, mode)};

    keep_to_two_cpus();
    run_threads(CROWD, trade, &crowd);
    for (size_t i = 0; i < ARRAY_SIZE(crowd.table); i++)
        kmem_cache_free(crowd.cache, crowd.table[i]);
    destroy_cache(crowd.cache);
}

struct errand {
    slab_flags_t mode;
    bool cancelled, finished;
};

static void *live_a_whole_life(void *context)
{
    struct errand *const errand = context;

    if (errand->cancelled)
        pthread_cancel(pthread_self());
    struct kmem_cache *const cache = make_cache(512, errand->mode | SLAB_TYPESAFE_BY_RCU);
    free_many(cache, alloc_touched(cache, 5000), 5000);
    kmem_cache_shrink(NULL);
    kmem_reap();
    destroy_cache(cache);
    errand->finished = true;
    return NULL;
}

static void run_errand(struct errand errand, size_t stack_bytes)
{
    pthread_attr_t attributes;
    pthread_t thread;

    pthread_attr_init(&attributes);
    require(pthread_attr_setstacksize(&attributes, stack_bytes) == 0);
    require(pthread_create(&thread, &attributes, live_a_whole_life, &errand) == 0);
    require(pthread_join(thread, NULL) == 0);
    cr_assert(errand.finished);
}

TEST_MODES(resources, the_smallest_stack_will_do_once_the_library_has_started)
{
    kmem_nodes(NULL, 0);
    run_errand((struct errand){.mode = mode}, (size_t)PTHREAD_STACK_MIN);
}

TEST_MODES(resources, no_call_is_a_cancellation_point)
{
    run_errand((struct errand){.mode = mode, .cancelled = true}, MIB);
}

TEST_MODES(resources, the_library_starts_with_no_descriptor_to_spare)
{
    struct rlimit before;

    require(getrlimit(RLIMIT_NOFILE, &before) == 0);
    require(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, before.rlim_max}) == 0);
    struct errand errand = {.mode = mode};
    live_a_whole_life(&errand);
    require(setrlimit(RLIMIT_NOFILE, &before) == 0);
    assert_count(kmem_nodes(NULL, 0), >=, 1);
}

/* Locked pages cannot be given back, and must not then be taken for zeroed ones. */
TEST_MODES(resources, mlockall_does_no_harm)
{
    struct kmem_cache *const cache = make_cache(512, mode);
    void **const objects = alloc_touched(cache, 5000);

    if (mlockall(MCL_CURRENT | MCL_ONFAULT) != 0)
        cr_skip_test("mlockall: %s", strerror(errno));
    log_capture();
    free_many(cache, objects, 5000);
    const size_t before = resident_bytes(), returned = kmem_cache_shrink(cache);
    assert_count(resident_bytes() + returned, <, before + 64 * KIB);
    cr_assert(is_filled(kzalloc(MIB, GFP_KERNEL), 0, MIB));
    free_many(cache, alloc_touched(cache, 5000), 5000);
    destroy_cache(cache);
    assert_quiet();
}
