/* SPDX-License-Identifier: MIT */
/* Which calls run a cache's destructors, and how many one call may run. */
#include "support/test.h"

#include <stdatomic.h>

#define SIZE 64
#define COUNT 5000
#define MANY 400000
/* A step of housekeeping, and the one slab with which it ends. */
#define MOST_PER_CALL 5000

static atomic_size_t destructed;

static void count_destruction(void *object, void *context)
{
    (void)object;
    (void)context;
    destructed++;
}

static struct kmem_cache *make_destructed(slab_flags_t flags)
{
    const struct kmem_cache_args args = {.dtor = count_destruction};

    kmem_set_decay(KMEM_DECAY_NEVER);
    return kmem_cache_create_args("destructed", SIZE, &args, flags | SLAB_PANIC);
}

/* Half of its memory is unused, but in slabs that are in use, which no free releases. */
static struct kmem_cache *leave_unused_pages(slab_flags_t flags)
{
    struct kmem_cache *const cache = make_destructed(flags);
    void **const objects = alloc_many(cache, COUNT);

    for (size_t i = 0; i < COUNT; i += 500)
        free_each(cache, objects + i, 250);
    destructed = 0;
    return cache;
}

static void take_slow_paths(struct kmem_cache *cache)
{
    free_many(cache, alloc_many(cache, 20000), 20000);
}

static void grow_elsewhere(void)
{
    struct kmem_cache *const other = make_cache(256, 0);

    free_many(other, alloc_many(other, 32 * MIB / 256), 32 * MIB / 256);
    for (size_t size = 64 * KIB; size <= 16 * MIB; size *= 2)
        kfree(kmalloc(size, GFP_KERNEL));
}

/* Calls on another cache, until decay has gone round and released that one's slabs. */
static void decay_elsewhere(void)
{
    struct kmem_cache *const witness = make_cache(SIZE, 0), *const other = make_cache(256, 0);

    kmem_set_decay(1);
    for (int round = 0; round < 2; round++) {
        kmem_cache_free(witness, alloc_one(witness));
        cr_assert(eventually((take_slow_paths(other), stats_of(witness).slabs == 0)));
    }
}

TEST_MODES(destructors, stay_out_of_the_growth_and_decay_of_other_caches)
{
    leave_unused_pages(mode);
    kmem_set_decay(60000);
    grow_elsewhere();
    decay_elsewhere();
    assert_count(destructed, ==, 0);
}

TEST_MODES(destructors, that_may_run_anywhere_do_so_in_growth)
{
    leave_unused_pages(mode | SLAB_DESTRUCT_ANYWHERE);
    kmem_set_decay(60000);
    grow_elsewhere();
    assert_count(destructed, >, 0);
}

TEST_MODES(destructors, and_in_decay)
{
    struct kmem_cache *const other = make_cache(256, 0);

    leave_unused_pages(mode | SLAB_DESTRUCT_ANYWHERE);
    kmem_set_decay(1);
    cr_assert(eventually((take_slow_paths(other), destructed > 0)));
}

static struct kmem_cache *leave_pages_that_others_have_passed(void)
{
    struct kmem_cache *const cache = leave_unused_pages(0);

    decay_elsewhere();
    assert_count(destructed, ==, 0);
    return cache;
}

static void use_once(void *cache)
{
    kmem_cache_free(cache, alloc_one(cache));
}

/* A thread's first call is a slow path. The threads stay, since an exit may run destructors too. */
TEST(destructors, run_in_calls_on_their_own_cache)
{
    struct kmem_cache *const cache = leave_pages_that_others_have_passed();

    for (size_t calls = 0; !destructed; calls++) {
        assert_count(calls, <, 500);
        worker_run(worker_start(), use_once, cache);
        sleep_ms(2);
    }
}

TEST(destructors, run_in_a_reap)
{
    leave_pages_that_others_have_passed();
    cr_assert(eventually((kmem_reap(), destructed > COUNT / 4)));
}

TEST(destructors, run_in_a_shrink)
{
    kmem_cache_shrink(leave_pages_that_others_have_passed());
    assert_count(destructed, >, COUNT / 4);
}

TEST(destructors, run_in_the_background_thread)
{
    leave_pages_that_others_have_passed();
    cr_assert_eq(kmem_set_background(true), 0);
    cr_assert(eventually(destructed > COUNT / 4));
}

static struct kmem_cache *free_many_at_random(slab_flags_t flags)
{
    struct kmem_cache *const cache = make_destructed(flags);
    void **const objects = alloc_many(cache, MANY);
    uint64_t seed = 1;

    shuffle(&seed, objects, MANY);
    for (size_t i = 0; i < MANY; i++) {
        const size_t before = destructed;

        kmem_cache_free(cache, objects[i]);
        require(destructed - before <= 2 * MOST_PER_CALL);
    }
    return cache;
}

static bool reap_a_few(struct kmem_cache *cache)
{
    const size_t before = destructed;

    kmem_reap();
    assert_count(destructed - before, <=, MOST_PER_CALL);
    return stats_of(cache).slabs == 0;
}

TEST_MODES(destructors, a_reap_runs_a_bounded_number)
{
    struct kmem_cache *const cache = free_many_at_random(mode);

    kmem_set_decay(1);
    cr_assert(eventually(reap_a_few(cache)));
    assert_count(destructed, >=, MANY);
}

TEST(destructors, so_does_an_allocation_of_any_size)
{
    free_many_at_random(SLAB_DESTRUCT_ANYWHERE);
    kmem_set_decay(60000);
    const size_t at_start = destructed;
    for (int block = 0; block < 8; block++) {
        const size_t before = destructed;

        cr_assert(kmalloc(64 * MIB, GFP_KERNEL));
        assert_count(destructed - before, <=, 2 * MOST_PER_CALL); /* for growth, and for decay */
    }
    assert_count(destructed, >, at_start);
}
