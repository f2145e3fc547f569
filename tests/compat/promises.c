/* SPDX-License-Identifier: MIT */
/*
 * What the man pages of release 1.0 promise about when callbacks run, when a call may fail, and
 * what is kept. Usage: promises [NAME]. Without a name it lists the names.
 */
#include "support/require.h"

#include <errno.h>
#include <pthread.h>
#include <slub/slub.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>
#include <urcu/urcu-memb.h>

#define SIZE 200
#define COUNT 2000
#define WARMED 10000
#define BUILT 0x5a
#define QUIET_NOWAIT (GFP_NOWAIT | __GFP_NOWARN)
#define QUIET_ATOMIC (GFP_ATOMIC | __GFP_NOWARN)

static void *objects[WARMED];
static atomic_size_t constructed, destructed, shrinker_calls, messages;

static struct kmem_cache *make(slab_flags_t flags)
{
    return kmem_cache_create("promised", SIZE, 0, flags | SLAB_PANIC, NULL);
}

static struct kmem_cache_stats stats_of(struct kmem_cache *cache)
{
    struct kmem_cache_stats stats;

    require(kmem_cache_get_stats(cache, &stats) == 0);
    return stats;
}

/* Fills `objects` until an allocation fails, and returns how many it got. */
static size_t take(struct kmem_cache *cache, gfp_t gfp, size_t most)
{
    size_t count = 0;

    while (count < most && (objects[count] = kmem_cache_alloc(cache, gfp)))
        count++;
    return count;
}

static void give(struct kmem_cache *cache, size_t count)
{
    for (size_t i = 0; i < count; i++)
        kmem_cache_free(cache, objects[i]);
}

static void warm(struct kmem_cache *cache, size_t count)
{
    require(take(cache, GFP_KERNEL, count) == count);
    give(cache, count);
}

static bool is_filled(const void *object, int byte)
{
    return *(const unsigned char *)object == byte &&
           memcmp(object, (const char *)object + 1, SIZE - 1) == 0;
}

static void grow_elsewhere(void)
{
    for (size_t i = 0; i < 32 * MIB / 8192; i++)
        require(kmalloc(8192, GFP_KERNEL));
}

static void let_everything_decay(void)
{
    kmem_set_decay(0);
    for (int step = 0; step < 10; step++) {
        usleep(2000);
        kmem_reap();
    }
}

/* Both callbacks use another cache, and make one, which would hang under a lock of the library. */
static void use_the_library(void)
{
    kfree(kmalloc(100, GFP_KERNEL));
    if ((constructed + destructed) % 256 == 0)
        require(kmem_cache_destroy(make(0)) == 0);
}

static void construct(void *object, void *context)
{
    require(context == objects);
    memset(object, BUILT, SIZE);
    constructed++;
    use_the_library();
}

static void destruct(void *object, void *context)
{
    require(context == objects && object);
    destructed++;
    use_the_library();
}

static struct kmem_cache *make_constructed(slab_flags_t flags)
{
    const struct kmem_cache_args args = {.ctor = construct, .dtor = destruct, .context = objects};

    return kmem_cache_create_args("constructed", SIZE, &args, flags | SLAB_PANIC);
}

static void state_survives_a_free(void)
{
    struct kmem_cache *const cache = make_constructed(0);

    require(take(cache, GFP_KERNEL, 10) == 10);
    void *const changed = memset(objects[3], 1, SIZE);
    const size_t before = constructed;
    for (int round = 0; round < 100; round++) {
        give(cache, 10);
        require(take(cache, GFP_KERNEL, 10) == 10);
        for (size_t i = 0; i < 10; i++)
            require(is_filled(objects[i], objects[i] == changed ? 1 : BUILT));
    }
    require(constructed == before && destructed == 0);
}

static void objects_with_only_a_destructor_start_as_zeros(void)
{
    const struct kmem_cache_args args = {.dtor = destruct, .context = objects};
    struct kmem_cache *const cache = kmem_cache_create_args("zeros", SIZE, &args, SLAB_PANIC);
    struct kmem_cache *const dirty = make_constructed(0);

    warm(dirty, COUNT);
    require(kmem_cache_destroy(dirty) == 0 && take(cache, GFP_KERNEL, COUNT) == COUNT);
    for (size_t i = 0; i < COUNT; i++)
        require(is_filled(objects[i], 0));
}

static void only_its_own_allocations_run_a_constructor(void)
{
    struct kmem_cache *const cache = make_constructed(0);

    require(constructed == 0 && take(cache, GFP_KERNEL, COUNT) == COUNT);
    const size_t before = constructed;
    give(cache, COUNT - 1);
    grow_elsewhere();
    let_everything_decay();
    kmem_cache_shrink(NULL);
    take(cache, QUIET_NOWAIT, COUNT);
    take(cache, QUIET_ATOMIC, COUNT);
    require(kmem_cache_alloc_nolock(cache) || errno == EAGAIN);
    require(constructed == before);
}

static void a_shrink_and_a_destroy_run_the_destructors(void)
{
    struct kmem_cache *const cache = make_constructed(0);

    warm(cache, COUNT);
    kmem_cache_shrink(cache);
    require(destructed == constructed && stats_of(cache).slabs == 0);
    require(take(cache, GFP_KERNEL, 1) == 1);
    require(kmem_cache_destroy(cache) == -EBUSY && is_filled(objects[0], BUILT));
    give(cache, 1);
    warm(cache, COUNT);
    require(kmem_cache_destroy(cache) == 0 && destructed == constructed);
}

static void nowait_has_exactly_the_slabs_of_the_cache(void)
{
    struct kmem_cache *const caches[] = {make(0), make(SLAB_NO_SHEAVES), make_constructed(0)};

    for (size_t i = 0; i < ARRAY_SIZE(caches); i++) {
        require(take(caches[i], QUIET_NOWAIT, 1) == 0 && errno == ENOMEM);
        warm(caches[i], 1);
        const size_t total = stats_of(caches[i]).total_objects;
        require(total < COUNT && take(caches[i], QUIET_NOWAIT, COUNT) == total);
    }
}

static pthread_barrier_t barrier;

static void *warm_and_sleep(void *cache)
{
    warm(cache, 32);
    pthread_barrier_wait(&barrier);
    pause();
    return NULL;
}

static void leave_objects_with_a_sleeper(struct kmem_cache *cache)
{
    pthread_t thread;

    pthread_barrier_init(&barrier, NULL, 2);
    require(pthread_create(&thread, NULL, warm_and_sleep, cache) == 0);
    pthread_barrier_wait(&barrier);
}

static void a_shrink_reaches_a_sleeping_thread(void)
{
    struct kmem_cache *const cache = make(0);

    leave_objects_with_a_sleeper(cache);
    require(kmem_cache_shrink(cache) > 0 && stats_of(cache).slabs == 0);
}

static void a_limit_is_exact(void)
{
    struct kmem_cache *const cache = make(0);

    require(kmem_cache_set_limit(cache, 32) == 0);
    leave_objects_with_a_sleeper(cache);
    require(!kmem_cache_alloc_bulk(cache, __GFP_NOFAIL | __GFP_NOWARN, 33, objects));
    require(take(cache, __GFP_NOWARN, COUNT) == 32 && errno == ENOMEM);
    require(!kmem_cache_alloc_nolock(cache) && errno == ENOMEM);
    give(cache, 2);
    require(!kmem_cache_alloc_bulk(cache, __GFP_NOWARN, 3, objects));
    require(kmem_cache_alloc_bulk(cache, GFP_KERNEL, 2, objects) == 2);
    require(kmem_cache_set_limit(cache, 31) == 0);
    give(cache, 1);
    require(stats_of(cache).active_objects == 31 && take(cache, __GFP_NOWARN, 1) == 0);
}

static void a_budget_binds_only_accounted_slabs(void)
{
    struct kmem_cache *const accounted = make(SLAB_ACCOUNT);

    require(take(accounted, GFP_KERNEL, 1) == 1);
    const size_t total = stats_of(accounted).total_objects;
    kmem_set_budget(1);
    require(take(accounted, __GFP_NOWARN, COUNT) == total - 1 && errno == ENOMEM);
    warm(make(0), COUNT);
    grow_elsewhere();
}

static void a_reserve_stays_and_is_refilled(void)
{
    struct kmem_cache *const cache = make(0);

    require(kmem_cache_reserve(cache, 500) == 0);
    for (int round = 0; round < 2; round++) {
        grow_elsewhere();
        let_everything_decay();
        kmem_cache_shrink(NULL);
        require(take(cache, QUIET_ATOMIC, 500) == 500);
        give(cache, 500);
    }
    require(kmem_cache_set_limit(cache, 100) == 0 && take(cache, QUIET_ATOMIC, 500) == 100);
}

static void locked_slabs_stay(void)
{
    struct kmem_cache *const cache = make(SLAB_CACHE_DMA);

    warm(cache, 10);
    grow_elsewhere();
    let_everything_decay();
    kmem_cache_shrink(NULL);
    require(take(cache, QUIET_NOWAIT, 10) == 10);
}

static void nothing_decays_when_decay_is_off(void)
{
    struct kmem_cache *const cache = make_constructed(0);

    kmem_set_decay(KMEM_DECAY_NEVER);
    warm(cache, 100);
    for (int step = 0; step < 10; step++)
        require(kmem_reap() == 0);
    require(destructed == 0 && take(cache, QUIET_NOWAIT, 100) == 100);
}

static void a_signal_handlers_stock_stays_until_it_decays(void)
{
    struct kmem_cache *const cache = make(0);

    kmem_set_decay(KMEM_DECAY_NEVER);
    warm(cache, 100);
    grow_elsewhere();
    for (size_t i = 0; i < 100; i++)
        require(kmem_cache_alloc_nolock(cache));
}

static void a_few_empty_slabs_stay_until_they_decay(void)
{
    struct kmem_cache *const cache = make(0);

    kmem_set_decay(KMEM_DECAY_NEVER);
    warm(cache, 100);
    grow_elsewhere();
    require(take(cache, QUIET_NOWAIT, 100) == 100);
}

static void a_raised_min_partial_keeps_warmed_objects(void)
{
    struct kmem_cache *const cache = make(0);

    kmem_set_decay(KMEM_DECAY_NEVER);
    require(kmem_cache_set_tunable(cache, KMEM_TUNE_MIN_PARTIAL, 1000) == 0);
    warm(cache, WARMED);
    grow_elsewhere();
    require(take(cache, QUIET_NOWAIT, WARMED) == WARMED);
    give(cache, WARMED);
    require(kmem_cache_shrink(cache) > 0 && stats_of(cache).slabs == 0);
}

static void another_caches_calls_run_no_destructor(void)
{
    struct kmem_cache *const cache = make_constructed(0), *const other = make(0);

    warm(cache, COUNT);
    const size_t before = destructed;
    require(before < constructed);
    grow_elsewhere();
    kmem_set_decay(0);
    for (int step = 0; step < 20; step++) {
        usleep(2000);
        warm(other, WARMED);
    }
    require(destructed == before);
    while (destructed < constructed)
        let_everything_decay();
}

static size_t free_one(size_t wanted, void *cache)
{
    require(wanted > 0 && kmem_cache_remove_shrinker(cache, free_one, cache) == -EDEADLK);
    const size_t calls = ++shrinker_calls;
    require(!kmem_cache_alloc(cache, __GFP_NOWARN) && shrinker_calls == calls);
    kmem_cache_free(cache, objects[calls]);
    return 1;
}

static void a_shrinker_runs_only_for_an_allocation_that_would_fail(void)
{
    struct kmem_cache *const cache = make(SLAB_RECLAIM_ACCOUNT);

    require(kmem_cache_add_shrinker(cache, free_one, cache) == 0);
    require(kmem_cache_set_limit(cache, 32) == 0 && take(cache, GFP_KERNEL, 32) == 32);
    require(kmem_set_background(true) == 0);
    grow_elsewhere();
    let_everything_decay();
    kmem_cache_shrink(NULL);
    require(!kmem_cache_alloc(cache, QUIET_NOWAIT) && !kmem_cache_alloc(cache, QUIET_ATOMIC));
    require(!kmem_cache_alloc(cache, __GFP_NORETRY | __GFP_NOWARN) && shrinker_calls == 0);
    require(kmem_cache_alloc(cache, GFP_KERNEL) && shrinker_calls == 1);
}

/* A call that waited for a grace period would hang here. */
static void a_reader_keeps_what_it_may_see(void)
{
    struct kmem_cache *const typesafe = make(SLAB_TYPESAFE_BY_RCU), *const limited = make(0);

    require(kmem_cache_set_limit(limited, 1) == 0 && take(typesafe, GFP_KERNEL, COUNT) == COUNT);
    void *const deferred = memset(kmem_cache_alloc(limited, GFP_KERNEL), BUILT, SIZE);
    for (size_t i = 0; i < COUNT; i++)
        memset(objects[i], BUILT, SIZE);
    urcu_memb_register_thread();
    urcu_memb_read_lock();
    give(typesafe, COUNT - 1);
    require(kfree_rcu(deferred) == 0 && !kmem_cache_alloc(limited, __GFP_NOWARN));
    grow_elsewhere();
    let_everything_decay();
    kmem_cache_shrink(NULL);
    for (size_t i = 0; i < COUNT; i++)
        require(is_filled(objects[i], BUILT));
    require(is_filled(deferred, BUILT) && kmem_cache_destroy(typesafe) == -EDEADLK);
    urcu_memb_read_unlock();
    kmem_rcu_barrier();
    require(kmem_cache_alloc(limited, GFP_KERNEL));
}

static void a_failure_or_a_free_changes_nothing_else(void)
{
    struct kmem_cache *const cache = make_constructed(0);
    void *const block = memset(kmalloc(SIZE, GFP_KERNEL), BUILT, SIZE);

    require(!krealloc(block, PTRDIFF_MAX, __GFP_NOWARN) && is_filled(block, BUILT));
    require(!kmem_cache_zalloc(cache, GFP_KERNEL) && errno == EINVAL && messages == 1);
    require(take(cache, GFP_KERNEL, COUNT) == COUNT);
    errno = EILSEQ;
    give(cache, COUNT);
    require(kfree_rcu(block) == 0 && errno == EILSEQ);
}

static void count_message(enum kmem_log_level level, const char *message, void *context)
{
    (void)context;
    require(level != KMEM_LOG_FAULT && message[0]);
    messages++;
}

#define PROMISE(name)                                                                              \
    {                                                                                              \
#name, name                                                                                \
    }

static const struct {
    const char *name;
    void (*check)(void);
} promises[] = {
    PROMISE(state_survives_a_free),
    PROMISE(objects_with_only_a_destructor_start_as_zeros),
    PROMISE(only_its_own_allocations_run_a_constructor),
    PROMISE(a_shrink_and_a_destroy_run_the_destructors),
    PROMISE(nowait_has_exactly_the_slabs_of_the_cache),
    PROMISE(a_shrink_reaches_a_sleeping_thread),
    PROMISE(a_limit_is_exact),
    PROMISE(a_budget_binds_only_accounted_slabs),
    PROMISE(a_reserve_stays_and_is_refilled),
    PROMISE(locked_slabs_stay),
    PROMISE(nothing_decays_when_decay_is_off),
    PROMISE(a_signal_handlers_stock_stays_until_it_decays),
    PROMISE(a_few_empty_slabs_stay_until_they_decay),
    PROMISE(a_raised_min_partial_keeps_warmed_objects),
    PROMISE(another_caches_calls_run_no_destructor),
    PROMISE(a_shrinker_runs_only_for_an_allocation_that_would_fail),
    PROMISE(a_reader_keeps_what_it_may_see),
    PROMISE(a_failure_or_a_free_changes_nothing_else),
};

int main(int count, char **arguments)
{
    alarm(120);
    kmem_set_log(count_message, NULL);
    for (size_t i = 0; i < ARRAY_SIZE(promises); i++) {
        if (count == 1) {
            puts(promises[i].name);
        } else if (strcmp(arguments[1], promises[i].name) == 0) {
            promises[i].check();
            return EXIT_SUCCESS;
        }
    }
    return count == 1 ? EXIT_SUCCESS : EXIT_FAILURE;
}
