/* SPDX-License-Identifier: MIT */
/* Growth takes unused memory first, so the peak follows what is live. */
#include "support/test.h"

#include <stdatomic.h>
#include <sys/resource.h>

#define PHASE (32 * MIB)
#define TYPES 5

static atomic_size_t built, destroyed;

static void build(void *object, void *context)
{
    (void)context;
    *(char *)object = 1;
    built++;
}

static void destroy(void *object, void *context)
{
    (void)object;
    (void)context;
    destroyed++;
}

static struct kmem_cache *make_constructed(size_t size, slab_flags_t flags)
{
    const struct kmem_cache_args args = {.ctor = build, .dtor = destroy};

    return kmem_cache_create_args("constructed", size, &args, flags);
}

static struct kmem_cache *make_kmalloc(size_t size, slab_flags_t flags)
{
    (void)flags;
    return kmalloc_cache((size_t)128 << size / 104 % TYPES, GFP_KERNEL);
}

/* Without growth that pays, the last phase would end with all five resident. */
static void check_turns(struct kmem_cache *(*make)(size_t, slab_flags_t), slab_flags_t flags,
                        size_t survivors_one_in)
{
    const size_t before = resident_bytes();
    struct kmem_cache *caches[TYPES];
    uint64_t seed = 1;

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (size_t type = 0; type < TYPES; type++)
        caches[type] = make(256 + 104 * type, flags);
    for (size_t phase = 0; phase < (size_t)2 * TYPES; phase++) {
        struct kmem_cache *const cache = caches[phase % TYPES];
        const size_t count = PHASE / kmem_cache_size(cache);
        void **const objects = alloc_touched(cache, count);

        kmem_rcu_barrier();
        assert_count(resident_bytes() - before, <, PHASE * 7 / 4);
        if (phase % 2)
            shuffle(&seed, objects, count);
        for (size_t i = 0; survivors_one_in && i < count; i += survivors_one_in)
            objects[i] = NULL;
        free_many(cache, objects, count);
    }
}

TEST_MODES(growth, types_that_take_turns_share_their_memory)
{
    check_turns(make_cache, mode, 0);
}

TEST_MODES(growth, so_they_do_when_a_few_objects_outlive_each_turn)
{
    check_turns(make_cache, mode, 1000);
}

TEST_MODES(growth, so_do_types_with_destructors)
{
    check_turns(make_constructed, mode | SLAB_DESTRUCT_ANYWHERE, 0);
    assert_count(destroyed, >, built / 2);
}

TEST(growth, so_do_the_classes_of_kmalloc)
{
    check_turns(make_kmalloc, 0, 0);
}

TEST_MODES(growth, sends_typesafe_slabs_on_their_way)
{
    struct kmem_cache *const typesafe = make_cache(1000, mode | SLAB_TYPESAFE_BY_RCU);

    kmem_set_decay(KMEM_DECAY_NEVER);
    free_many(typesafe, alloc_touched(typesafe, PHASE / 1000), PHASE / 1000);
    alloc_touched(make_cache(512, mode), PHASE / 512 * 2);
    kmem_rcu_barrier();
    assert_count(stats_of(typesafe).bytes, <, PHASE / 4);
}

TEST_MODES(growth, takes_from_threads_that_sleep)
{
    struct kmem_cache *const cache = make_cache(1024, mode);

    kmem_set_decay(KMEM_DECAY_NEVER);
    for (int thread = 0; thread < 200; thread++)
        worker_warm(worker_start(), cache, 400);
    assert_count(stats_of(cache).bytes, <, 200 * 400 * KIB / 4);
}

TEST(growth, leaves_two_small_caches_that_take_turns_alone)
{
    struct kmem_cache *const caches[] = {make_cache(128, 0), make_cache(200, 0)};

    kmem_set_decay(KMEM_DECAY_NEVER);
    static void *objects[8000];
    struct rusage before = {0}, after;

    for (size_t turn = 0; turn < 200; turn++) {
        struct kmem_cache *const cache = caches[turn % 2];

        require(turn != 100 || getrusage(RUSAGE_SELF, &before) == 0);
        for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
            objects[i] = memset(alloc_one(cache), 1, 128);
        free_each(cache, objects, ARRAY_SIZE(objects));
    }
    require(getrusage(RUSAGE_SELF, &after) == 0);
    assert_count((size_t)(after.ru_minflt - before.ru_minflt), <, 100);
}

TEST(growth, the_sheaves_of_a_barn_are_bounded_too)
{
    struct kmem_cache *const cache = make_cache(16, 0);

    kmem_set_decay(KMEM_DECAY_NEVER);
    free_many(cache, alloc_many(cache, PHASE / 16), PHASE / 16);
    /* Sheaves for all would take half of it. The library's other blocks fit in 1 MiB. */
    assert_count(totals_of(NUMA_NO_NODE).metadata_bytes, <, ((3 + 1) << 20) + PHASE / 10);
}

TEST(growth, only_an_allocation_that_may_reclaim_runs_the_destructors_of_others)
{
    struct kmem_cache *const idle = make_constructed(1000, SLAB_DESTRUCT_ANYWHERE), *const busy =
                                                                                        make_cache(
                                                                                            1024,
                                                                                            0);
    const size_t count = PHASE / 1024;
    void **const objects = make_array(count);

    kmem_set_decay(KMEM_DECAY_NEVER);
    free_many(idle, alloc_many(idle, count), count);
    const size_t before = destroyed;
    assert_count(alloc_until_failure(busy, __GFP_NORETRY, objects, count), ==, count);
    kmem_set_decay(0);
    free_each(busy, objects, count);
    assert_count(destroyed, ==, before);
    cr_assert(eventually((free_many(busy, alloc_many(busy, 2000), 2000), destroyed == built)));
}

TEST_MODES(growth, leaves_what_a_raised_min_partial_keeps)
{
    struct kmem_cache *const warmed = make_cache(200, mode), *const other = make_cache(KIB, 0);
    void **const objects = alloc_many(warmed, 10000);

    tune(warmed, KMEM_TUNE_MIN_PARTIAL, 1000);
    kmem_set_decay(KMEM_DECAY_NEVER);
    free_each(warmed, objects, 10000);
    alloc_many(other, 32 * MIB / KIB);
    assert_count(alloc_until_failure(warmed, GFP_NOWAIT, objects, 10000), ==, 10000);
}
