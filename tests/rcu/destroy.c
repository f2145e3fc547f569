/* SPDX-License-Identifier: MIT */
/* A destroy has nothing to do with the destructors of other caches. */
#include "support/test.h"

#include <pthread.h>
#include <stdatomic.h>
#include <urcu/urcu-memb.h>

#define SIZE 256

static pthread_mutex_t program_lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_bool other_is_destructing;
static atomic_size_t own_destructed;
static __thread bool holds_lock;

static void destruct_other(void *object, void *context)
{
    (void)object;
    (void)context;
    require(!holds_lock); /* it would wait for itself */
    other_is_destructing = true;
    pthread_mutex_lock(&program_lock);
    pthread_mutex_unlock(&program_lock);
}

static void destruct_own(void *object, void *context)
{
    (void)object;
    (void)context;
    own_destructed++;
}

static struct kmem_cache *make_with(void (*destructor)(void *, void *), slab_flags_t flags)
{
    const struct kmem_cache_args args = {.dtor = destructor};

    return kmem_cache_create_args("test", SIZE, &args, flags | SLAB_PANIC);
}

static void lock(void)
{
    pthread_mutex_lock(&program_lock);
    holds_lock = true;
}

static void unlock(void)
{
    holds_lock = false;
    pthread_mutex_unlock(&program_lock);
}

static void defer_slab(struct kmem_cache *cache)
{
    kmem_cache_free(cache, alloc_one(cache));
    kmem_cache_shrink(cache);
}

/* Its free releases its slab. */
static void *make_last_object(struct kmem_cache *cache)
{
    void *const object = alloc_one(cache);

    tune(cache, KMEM_TUNE_MIN_PARTIAL, 0);
    kmem_cache_shrink(cache);
    return object;
}

static void expect_both_gone(struct kmem_cache *own, struct kmem_cache *other)
{
    destroy_cache(own);
    assert_count(own_destructed, >, 0);
    unlock();
    cr_assert(eventually(stats_of(other).slabs == 0));
}

TEST_MODES(destroy, leaves_the_slabs_of_another_cache_to_the_rcu_thread)
{
    struct kmem_cache *const own = make_with(destruct_own, mode | SLAB_TYPESAFE_BY_RCU);
    struct kmem_cache *const other = make_with(destruct_other, mode | SLAB_TYPESAFE_BY_RCU);

    lock();
    defer_slab(own);
    defer_slab(other);
    expect_both_gone(own, other);
}

TEST_MODES(destroy, does_not_wait_for_the_destructor_of_another_cache)
{
    struct kmem_cache *const own = make_with(destruct_own, mode | SLAB_TYPESAFE_BY_RCU);
    struct kmem_cache *const other = make_with(destruct_other, mode | SLAB_TYPESAFE_BY_RCU);

    lock();
    urcu_memb_register_thread();
    urcu_memb_read_lock();
    defer_slab(other);
    defer_slab(own);
    urcu_memb_read_unlock();
    cr_assert(eventually(other_is_destructing));
    expect_both_gone(own, other);
}

static void destroy_after_mixed_batch(slab_flags_t mode, bool let_it_block)
{
    struct kmem_cache *const own = make_with(destruct_own, mode);
    struct kmem_cache *const other = make_with(destruct_other, SLAB_NO_SHEAVES);
    void *const objects[] = {alloc_one(own), make_last_object(other), alloc_one(own)};

    lock();
    for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
        cr_assert_eq(kfree_rcu(objects[i]), 0);
    cr_assert(!let_it_block || eventually(other_is_destructing));
    expect_both_gone(own, other);
}

TEST_MODES(destroy, finishes_a_kfree_rcu_batch_without_the_destructors_of_other_caches)
{
    destroy_after_mixed_batch(mode, false);
}

TEST_MODES(destroy, is_not_held_by_such_a_batch_in_the_rcu_thread)
{
    destroy_after_mixed_batch(mode, true);
}

static atomic_uint arrived;

static void meet_then_wait(void *object, void *first)
{
    (void)object;
    if (atomic_exchange((atomic_bool *)first, false)) {
        arrived++;
        require(eventually(arrived == 2));
        kmem_rcu_barrier();
    }
}

TEST(destroy, two_destructors_may_call_a_barrier_at_once)
{
    static atomic_bool first[2] = {true, true};
    struct kmem_cache *caches[2];

    for (unsigned i = 0; i < 2; i++) {
        const struct kmem_cache_args args = {.dtor = meet_then_wait, .context = &first[i]};

        caches[i] = kmem_cache_create_args("test", SIZE, &args, SLAB_TYPESAFE_BY_RCU);
        defer_slab(caches[i]);
        cr_assert(eventually(arrived >= 1));
    }
    destroy_cache(caches[1]);
    destroy_cache(caches[0]);
}
