/* SPDX-License-Identifier: MIT */
/* The program's own ways of making room. */
#include "support/test.h"

#include <pthread.h>
#include <stdatomic.h>
#include <urcu/urcu-memb.h>

#define SIZE 1024
#define FULL 1024 /* objects, by a limit or a budget */

/* Objects that may be evicted, newest first. */
struct store {
    struct kmem_cache *cache;
    pthread_mutex_t lock;
    size_t count;
    atomic_size_t calls;
    void *objects[FULL];
};

static size_t evict(size_t wanted, void *context)
{
    struct store *const store = context;

    require(wanted > 0);
    pthread_mutex_lock(&store->lock);
    const size_t count = wanted < store->count ? wanted : store->count;
    store->count -= count;
    free_each(store->cache, store->objects + store->count, count);
    pthread_mutex_unlock(&store->lock);
    store->calls++;
    return count;
}

static void keep(struct store *store, void *object)
{
    pthread_mutex_lock(&store->lock);
    require(store->count < FULL);
    store->objects[store->count++] = object;
    pthread_mutex_unlock(&store->lock);
}

static struct store *fill_store(slab_flags_t flags, kmem_shrinker_fn *shrinker)
{
    static struct store store = {.lock = PTHREAD_MUTEX_INITIALIZER};

    store.cache = make_cache(SIZE, flags | SLAB_RECLAIM_ACCOUNT);
    require(kmem_cache_set_limit(store.cache, flags & SLAB_ACCOUNT ? 0 : FULL) == 0);
    require(kmem_cache_add_shrinker(store.cache, shrinker, &store) == 0);
    while (store.count < FULL)
        keep(&store, alloc_one(store.cache));
    require(store.calls == 0);
    return &store;
}

/* It is at the budget if SLAB_ACCOUNT is given, and else at its limit. */
static struct store *make_full_store(slab_flags_t flags, kmem_shrinker_fn *shrinker)
{
    kmem_set_budget((size_t)FULL * SIZE);
    return fill_store(flags, shrinker);
}

static void check_eviction(struct store *store)
{
    const gfp_t gentle[] = {GFP_NOWAIT, GFP_ATOMIC, __GFP_NORETRY};
    void *objects[100];

    log_capture();
    for (size_t i = 0; i < ARRAY_SIZE(gentle); i++)
        assert_fails(kmem_cache_alloc(store->cache, gentle[i] | __GFP_NOWARN), ENOMEM);
    assert_count(store->calls, ==, 0);
    alloc_one(store->cache);
    assert_count(store->count, ==, FULL - 1);
    assert_count(kmem_cache_alloc_bulk(store->cache, GFP_KERNEL, 100, objects), ==, 100);
    assert_count(store->count, ==, FULL - 101);
    alloc_many(store->cache, FULL - 101);
    assert_quiet();
    assert_fails(kmem_cache_alloc(store->cache, GFP_KERNEL), ENOMEM);
    assert_count(counter_of(store->cache, KMEM_COUNT_SHRINKER_CALL), ==, store->calls);
}

TEST_MODES_AND_NODES(shrinkers, evict_just_enough_at_a_limit)
{
    check_eviction(make_full_store(mode, evict));
}

TEST_MODES_AND_NODES(shrinkers, evict_just_enough_at_the_budget)
{
    check_eviction(make_full_store(mode | SLAB_ACCOUNT, evict));
}

TEST_MODES(shrinkers, free_budget_for_another_cache_though_scattered)
{
    struct store *const store = make_full_store(mode | SLAB_ACCOUNT, evict);
    uint64_t seed = 1;

    shuffle(&seed, store->objects, FULL);
    alloc_one(make_cache(64, mode | SLAB_ACCOUNT));
    assert_count(store->count, <, FULL);
}

TEST_MODES(shrinkers, are_spared_the_limit_of_another_cache)
{
    const struct store *const store = make_full_store(mode, evict);
    struct kmem_cache *const other = make_cache(SIZE, mode);

    kmem_cache_set_limit(other, 1);
    alloc_one(other);
    assert_fails(kmem_cache_alloc(other, __GFP_NOWARN), ENOMEM);
    assert_count(store->calls, ==, 0);
}

static size_t evict_after_grace(size_t wanted, void *context)
{
    struct store *const store = context;
    size_t count = 0;

    for (; count < wanted && store->count; count++)
        require(kfree_rcu(store->objects[--store->count]) == 0);
    return count;
}

/* No grace period ends during the first allocation. Returns how many objects that cost. */
static size_t evicted_under_a_reader(const struct store *store, struct kmem_cache *cache)
{
    urcu_memb_register_thread();
    urcu_memb_read_lock();
    assert_fails(kmem_cache_alloc(cache, __GFP_NOWARN), ENOMEM);
    urcu_memb_read_unlock();
    urcu_memb_unregister_thread();
    kmem_rcu_barrier();
    alloc_one(cache);
    return FULL - store->count;
}

TEST_MODES(shrinkers, one_that_uses_kfree_rcu_is_asked_once)
{
    const struct store *const store = make_full_store(mode, evict_after_grace);

    assert_count(evicted_under_a_reader(store, store->cache), ==, 1);
}

TEST_MODES(shrinkers, eviction_stops_when_a_typesafe_slab_is_on_its_way)
{
    const struct store *const store = fill_store(mode | SLAB_ACCOUNT | SLAB_TYPESAFE_BY_RCU, evict);

    kmem_set_budget(totals_of(NUMA_NO_NODE).accounted_bytes);
    assert_count(evicted_under_a_reader(store, make_cache(64, mode | SLAB_ACCOUNT)), <, FULL / 2);
}

static size_t only_claim_to_free(size_t wanted, void *store)
{
    (void)wanted;
    ((struct store *)store)->calls++;
    return SIZE_MAX;
}

TEST_MODES(shrinkers, one_that_lies_does_not_hang_the_caller)
{
    const struct store *const store = make_full_store(mode, only_claim_to_free);

    assert_fails(kmem_cache_alloc(store->cache, __GFP_NOWARN), ENOMEM);
    assert_count(store->calls, >, 0);
}

static size_t free_nothing(size_t wanted, void *calls)
{
    (void)wanted;
    ++*(size_t *)calls;
    return 0;
}

TEST_MODES(shrinkers, the_next_is_asked_when_one_has_nothing)
{
    struct store *const store = make_full_store(mode, evict);
    size_t calls = 0;

    cr_assert_eq(kmem_cache_remove_shrinker(store->cache, evict, store), 0);
    cr_assert_eq(kmem_cache_add_shrinker(store->cache, free_nothing, &calls), 0);
    assert_fails(kmem_cache_alloc(store->cache, __GFP_NOWARN), ENOMEM);
    cr_assert_eq(kmem_cache_add_shrinker(store->cache, evict, store), 0);
    alloc_one(store->cache);
    assert_count(calls, ==, 2);
}

static size_t use_the_whole_library(size_t wanted, void *context)
{
    struct store *const store = context;
    struct kmem_cache *const other = make_cache(64, SLAB_RECLAIM_ACCOUNT);

    require(!kmem_cache_alloc(store->cache, __GFP_NOWARN)); /* and no shrinker runs for it */
    require(kmem_cache_remove_shrinker(store->cache, use_the_whole_library, store) == -EDEADLK);
    require(kmem_cache_add_shrinker(other, evict, store) == 0);
    kmem_cache_free(other, alloc_one(other));
    destroy_cache(other);
    kmem_cache_shrink(NULL);
    kmem_reap();
    require(stats_of(store->cache).active_objects == FULL);
    require(kmem_cache_set_limit(store->cache, FULL) == 0);
    return evict(wanted, store);
}

TEST_MODES(shrinkers, hold_no_library_lock)
{
    const struct store *const store = make_full_store(mode, use_the_whole_library);

    log_capture();
    alloc_one(store->cache);
    assert_count(store->calls, ==, 1);
}

static atomic_bool entered, may_leave;

static size_t evict_when_allowed(size_t wanted, void *store)
{
    entered = true;
    require(eventually(may_leave));
    return evict(wanted, store);
}

static void alloc_from_store(void *store)
{
    alloc_one(((struct store *)store)->cache);
}

static void remove_slow_shrinker(void *store)
{
    require(kmem_cache_remove_shrinker(((struct store *)store)->cache, evict_when_allowed, store) ==
            0);
}

TEST_MODES(shrinkers, removal_waits_for_a_call_but_not_in_a_forked_child)
{
    struct store *const store = make_full_store(mode, evict_when_allowed);
    struct worker *const caller = worker_start(), *const remover = worker_start();

    worker_begin(caller, alloc_from_store, store);
    cr_assert(eventually(entered));
    assert_silent_success(run_child(remove_slow_shrinker, store));
    worker_begin(remover, remove_slow_shrinker, store);
    sleep_ms(30);
    cr_assert(worker_is_busy(remover));
    may_leave = true;
    worker_stop(remover);
    assert_count(store->calls, ==, 1);
    worker_stop(caller);
}

static void keep_adding(void *context)
{
    struct store *const store = context;

    for (int i = 0; i < 50000; i++)
        keep(store, alloc_one(store->cache));
}

TEST_MODES(shrinkers, racing_threads_never_fail_while_there_is_something_to_evict)
{
    run_threads(4, keep_adding, make_full_store(mode, evict));
}

TEST_MODES(shrinkers, nor_do_they_at_the_budget)
{
    run_threads(4, keep_adding, make_full_store(mode | SLAB_ACCOUNT, evict));
}

TEST(shrinkers, bad_arguments_are_named)
{
    struct kmem_cache *const cache = make_cache(SIZE, SLAB_RECLAIM_ACCOUNT);

    log_capture();
    cr_assert_eq(kmem_cache_add_shrinker(make_cache(SIZE, 0), evict, NULL), -EINVAL);
    assert_logged("needs SLAB_RECLAIM_ACCOUNT");
    cr_assert_eq(kmem_cache_add_shrinker(cache, NULL, NULL), -EINVAL);
    assert_logged("the shrinker is NULL");
    cr_assert_eq(kmem_cache_add_shrinker(cache, evict, NULL), 0);
    cr_assert_eq(kmem_cache_remove_shrinker(cache, evict, cache), -ENOENT);
    assert_logged("no such shrinker");
    destroy_cache(cache);
}

static bool may_be_cancelled(void)
{
    int state;

    require(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state) == 0);
    require(pthread_setcancelstate(state, NULL) == 0);
    return state == PTHREAD_CANCEL_ENABLE;
}

static void count_call(void *object, void *calls)
{
    (void)object;
    require(!may_be_cancelled());
    ++*(size_t *)calls;
}

static size_t count_eviction(size_t wanted, void *calls)
{
    (void)wanted;
    count_call(NULL, calls);
    return 0;
}

TEST(shrinkers, and_other_callbacks_leave_the_thread_cancellable)
{
    size_t calls = 0, evictions = 0;
    const struct kmem_cache_args args = {.ctor = count_call, .dtor = count_call, .context = &calls};
    struct kmem_cache *const cache =
        kmem_cache_create_args("test", SIZE, &args, SLAB_RECLAIM_ACCOUNT);
    void *const object = alloc_one(cache);

    cr_assert(calls > 0 && may_be_cancelled());
    require(kmem_cache_set_limit(cache, 1) == 0);
    require(kmem_cache_add_shrinker(cache, count_eviction, &evictions) == 0);
    assert_fails(kmem_cache_alloc(cache, __GFP_NOWARN), ENOMEM);
    cr_assert(evictions > 0 && may_be_cancelled());
    kmem_cache_free(cache, object);
    calls = 0;
    destroy_cache(cache);
    cr_assert(calls > 0 && may_be_cancelled());
}
