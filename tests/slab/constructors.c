/* SPDX-License-Identifier: MIT */
/* Constructors and destructors. */
#include "support/test.h"

#include <stdatomic.h>

#define SIZE 200
#define COUNT 3000

struct calls {
    atomic_size_t constructed, destructed;
};

static void fill(void *object)
{
    memset(object, 'c', SIZE);
}

static void construct(void *object, void *context)
{
    fill(object);
    ((struct calls *)context)->constructed++;
}

static void destruct(void *object, void *context)
{
    require(is_filled(object, 'c', SIZE));
    memset(object, 'd', SIZE);
    ((struct calls *)context)->destructed++;
}

static struct kmem_cache *make_counted(struct calls *calls, slab_flags_t flags)
{
    const struct kmem_cache_args args = {.ctor = construct, .dtor = destruct, .context = calls};

    return kmem_cache_create_args("counted", SIZE, &args, flags);
}

TEST_MODES_AND_NODES(constructors, run_once_for_each_object_of_a_slab)
{
    const slab_flags_t variants[] = {0, SLAB_TYPESAFE_BY_RCU, SLAB_FREELIST_RANDOM, SLAB_POISON};

    for (size_t i = 0; i < ARRAY_SIZE(variants); i++) {
        struct calls calls = {0};
        struct kmem_cache *const cache = make_counted(&calls, mode | variants[i]);
        void **const objects = alloc_many(cache, COUNT);

        assert_count(calls.constructed, ==, stats_of(cache).total_objects);
        free_each(cache, objects, COUNT - 1);
        kmem_cache_shrink(cache);
        kmem_rcu_barrier();
        assert_count(calls.destructed, >, COUNT / 2);
        assert_count(calls.constructed - calls.destructed, ==, stats_of(cache).total_objects);
        free_many(cache, objects, COUNT);
        destroy_cache(cache);
        assert_count(calls.destructed, ==, calls.constructed);
    }
}

TEST_MODES(constructors, what_the_user_wrote_survives_a_free)
{
    struct kmem_cache *const cache = kmem_cache_create("kept", SIZE, 0, mode, fill);
    void **const objects = alloc_many(cache, COUNT);

    cr_assert(are_disjoint(objects, COUNT, SIZE));
    for (size_t i = 0; i < COUNT; i++) {
        require(is_filled(objects[i], 'c', SIZE));
        memset(objects[i], 'u', SIZE);
    }
    for (size_t i = 1; i < COUNT - 1; i += 2)
        kmem_cache_free(cache, objects[i]);
    kmem_cache_shrink(cache);

    const size_t room = stats_of(cache).total_objects - stats_of(cache).active_objects;
    size_t written = 0;
    for (size_t i = 0; i < room; i++) {
        void *const object = alloc_one(cache);

        written += is_filled(object, 'u', SIZE);
        require(is_filled(object, 'u', SIZE) || is_filled(object, 'c', SIZE));
    }
    assert_count(written, ==, COUNT / 2 - 1);
}

TEST_MODES(constructors, freeptr_offset_lends_eight_bytes_and_no_more)
{
    struct calls calls = {0};
    const struct kmem_cache_args args = {
        .ctor = construct, .context = &calls, .freeptr_offset = 16, .use_freeptr_offset = true};
    struct kmem_cache *const cache = kmem_cache_create_args("lent", SIZE, &args, mode);

    assert_count(stats_of(cache).stride, ==, SIZE);
    alloc_one(cache);
    free_many(cache, alloc_many(cache, COUNT), COUNT);
    kmem_cache_shrink(cache);
    for (size_t i = 0; i < COUNT; i++) {
        const char *const object = alloc_one(cache);

        require(is_filled(object, 'c', 16) && is_filled(object + 24, 'c', SIZE - 24));
    }
}

TEST_MODES(constructors, a_constructed_object_cannot_be_zeroed)
{
    struct kmem_cache *const cache = kmem_cache_create("kept", SIZE, 0, mode, fill);

    kmem_cache_free(cache, alloc_one(cache));
    log_capture();
    assert_fails(kmem_cache_zalloc(cache, GFP_KERNEL), EINVAL);
    assert_logged("cannot be zeroed");
    cr_assert(is_filled(alloc_one(cache), 'c', SIZE));
}

static void expect_zeros(void *object, void *context)
{
    require(is_filled(object, 0, SIZE));
    ((struct calls *)context)->destructed++;
}

TEST_MODES(constructors, a_destructor_without_one_finds_zeros)
{
    struct calls calls = {0};
    const struct kmem_cache_args args = {.dtor = expect_zeros, .context = &calls};
    struct kmem_cache *const cache = kmem_cache_create_args("bare", SIZE, &args, mode);
    char *const block = kmalloc(MIB, GFP_KERNEL);
    const uintptr_t soiled = (uintptr_t)memset(block, 0xee, MIB);

    kfree(block);
    void *const object = alloc_one(cache);
    const size_t total = stats_of(cache).total_objects;
    assert_count((uintptr_t)object - soiled, <, MIB);
    kmem_cache_free(cache, object);
    destroy_cache(cache);
    assert_count(calls.destructed, ==, total);
}

static void attach_part(void *object, void *parts)
{
    *(void **)object = alloc_one(parts);
}

static void detach_part(void *object, void *parts)
{
    kmem_cache_free(parts, *(void **)object);
}

static struct kmem_cache *make_owner_of(struct kmem_cache *parts, slab_flags_t flags)
{
    const struct kmem_cache_args args = {
        .ctor = attach_part, .dtor = detach_part, .context = parts};

    return kmem_cache_create_args("owner", SIZE, &args, flags);
}

static void grow_and_shrink(void *cache)
{
    for (int round = 0; round < 10; round++) {
        free_many(cache, alloc_many(cache, COUNT), COUNT);
        kmem_cache_shrink(round % 2 ? cache : NULL);
    }
}

TEST_MODES_AND_NODES(constructors, may_use_other_caches)
{
    struct kmem_cache *const inner = make_cache(SIZE, mode);
    struct kmem_cache *const middle = make_owner_of(inner, mode | SLAB_TYPESAFE_BY_RCU);
    struct kmem_cache *const outer = make_owner_of(middle, mode);

    kmem_set_decay(0);
    cr_assert_eq(kmem_set_background(true), 0);
    run_threads(3, grow_and_shrink, outer);
    destroy_cache(outer);
    destroy_cache(middle);
    destroy_cache(inner);
}

static void use_the_whole_library(void *object, void *calls)
{
    struct kmem_cache *const cache = make_cache(64, 0);

    (void)object;
    kmem_cache_free(cache, alloc_one(cache));
    kmem_cache_shrink(NULL);
    kmem_reap();
    kmem_rcu_barrier();
    totals_of(NUMA_NO_NODE);
    destroy_cache(cache);
    ++*(atomic_size_t *)calls;
}

TEST_MODES(constructors, hold_no_library_lock)
{
    for (slab_flags_t rcu = 0; rcu <= SLAB_TYPESAFE_BY_RCU; rcu += SLAB_TYPESAFE_BY_RCU) {
        atomic_size_t calls = 0;
        const struct kmem_cache_args args = {
            .ctor = use_the_whole_library, .dtor = use_the_whole_library, .context = &calls};
        struct kmem_cache *const cache = kmem_cache_create_args("busy", 16000, &args, mode | rcu);

        free_many(cache, alloc_many(cache, 20), 20);
        kmem_cache_shrink(cache);
        kmem_set_decay(0);
        free_many(cache, alloc_many(cache, 20), 20);
        kmem_reap();
        free_many(cache, alloc_many(cache, 20), 20);
        destroy_cache(cache);
        assert_count(calls, >=, 80);
    }
}
