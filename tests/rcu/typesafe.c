/* SPDX-License-Identifier: MIT */
/* SLAB_TYPESAFE_BY_RCU: readers hold back slabs, in each flavour of liburcu. */
#include "support/test.h"

#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>
#include <urcu/urcu-memb.h>

#define SIZE 512
#define COUNT 2000

/* Their headers cannot share a file. */
extern const struct rcu_flavor_struct urcu_mb_flavor, urcu_qsbr_flavor, urcu_bp_flavor;

static const struct rcu_flavor_struct *flavor = &urcu_memb_flavor;
static atomic_size_t destructed;

#define TEST_FLAVOR(name, which)                                                                   \
    TEST_MODES(typesafe, name##_##which)                                                           \
    {                                                                                              \
        flavor = &urcu_##which##_flavor;                                                           \
        cr_assert_eq(kmem_rcu_set_flavor(flavor), 0);                                              \
        name(mode);                                                                                \
    }

#define TEST_FLAVORS(name)                                                                         \
    static void name(slab_flags_t mode);                                                           \
    TEST_FLAVOR(name, memb)                                                                        \
    TEST_FLAVOR(name, mb)                                                                          \
    TEST_FLAVOR(name, qsbr)                                                                        \
    TEST_FLAVOR(name, bp)                                                                          \
    static void name(slab_flags_t mode)

static void destruct(void *object, void *context)
{
    (void)context;
    memset(object, 0xdd, SIZE);
    destructed++;
}

static struct kmem_cache *make_typesafe(slab_flags_t mode)
{
    const struct kmem_cache_args args = {.dtor = destruct};

    return kmem_cache_create_args("typesafe", SIZE, &args, mode | SLAB_TYPESAFE_BY_RCU);
}

static void begin_reading(void *unused)
{
    (void)unused;
    flavor->register_thread();
    flavor->read_lock();
}

static void end_reading(void *unused)
{
    (void)unused;
    flavor->read_unlock();
    flavor->unregister_thread();
}

static struct worker *park_reader(void)
{
    struct worker *const reader = worker_start();

    worker_run(reader, begin_reading, NULL);
    return reader;
}

/* Frees them all and shrinks, and leaves the array as it is. */
static void **make_stale_objects(struct kmem_cache *cache)
{
    void **const objects = alloc_touched(cache, COUNT);

    kmem_cache_free_bulk(cache, COUNT, objects);
    kmem_cache_shrink(cache);
    return objects;
}

static void assert_held_back(struct kmem_cache *cache, void **objects)
{
    sleep_ms(50); /* many grace periods, if the reader were ignored */
    kmem_set_decay(0);
    kmem_reap();
    kmem_cache_shrink(NULL);
    alloc_touched(make_cache(SIZE / 2, 0), COUNT);
    assert_count(destructed, ==, 0);
    assert_count(counter_of(cache, KMEM_COUNT_SLAB_FREE), ==, 0);
    assert_count(stats_of(cache).retired_slabs, ==, stats_of(cache).slabs);
    for (size_t i = 0; i < COUNT; i++)
        require(is_filled(objects[i], 0xee, SIZE) && ksize(objects[i]) == SIZE);
}

TEST_FLAVORS(a_reader_holds_back_slabs)
{
    struct kmem_cache *const cache = make_typesafe(mode);
    struct worker *const reader = park_reader();
    void **const objects = make_stale_objects(cache);

    assert_held_back(cache, objects);
    worker_run(reader, end_reading, NULL);
    cr_assert(eventually(stats_of(cache).slabs == 0));
    assert_count(destructed, >=, COUNT);
    cr_assert_not(is_resident(objects[COUNT / 2]));
    destroy_cache(cache);
}

TEST_FLAVORS(a_reader_may_free_and_shrink)
{
    struct kmem_cache *const cache = make_typesafe(mode);

    begin_reading(NULL);
    assert_held_back(cache, make_stale_objects(cache));
    end_reading(NULL);
    kmem_rcu_barrier();
    assert_count(stats_of(cache).slabs, ==, 0);
}

static void destroy(void *cache)
{
    destroy_cache(cache);
}

TEST_FLAVORS(destroy_waits_for_readers)
{
    struct kmem_cache *const cache = make_typesafe(mode);
    struct worker *const reader = park_reader(), *const destroyer = worker_start();
    void *const object = *alloc_touched(cache, 1);

    kmem_cache_free(cache, object);
    worker_begin(destroyer, destroy, cache);
    sleep_ms(50);
    cr_assert(worker_is_busy(destroyer));
    cr_assert(is_filled(object, 0xee, SIZE));
    worker_run(reader, end_reading, NULL);
    worker_stop(destroyer);
    assert_count(destructed, >, 0);
}

TEST_FLAVORS(waiting_in_a_read_section_never_hangs)
{
    struct kmem_cache *const cache = make_typesafe(mode);

    begin_reading(NULL);
    make_stale_objects(cache);
    log_capture();
    kmem_rcu_barrier();
    if (flavor == &urcu_qsbr_flavor) { /* any online thread reads, so it goes offline to wait */
        destroy_cache(cache);
        assert_quiet();
        cr_assert(flavor->read_ongoing());
        end_reading(NULL);
        return;
    }
    assert_logged("kmem_rcu_barrier() cannot wait inside a read section");
    cr_assert_eq(kmem_cache_destroy(cache), -EDEADLK);
    assert_logged("cannot be destroyed inside a read section");
    kmem_cache_free(cache, alloc_one(cache));
    end_reading(NULL);
    destroy_cache(cache);
}

TEST_MODES(typesafe, the_default_is_memb_and_an_object_is_reused_at_once)
{
    struct kmem_cache *const cache = make_typesafe(mode);

    park_reader();
    void *const object = *alloc_touched(cache, 1);
    kmem_cache_free(cache, object);
    cr_assert_eq(alloc_one(cache), object);
    kmem_cache_free(cache, object);
    assert_held_back(cache, make_stale_objects(cache));
}

TEST(typesafe, the_flavour_is_fixed_by_first_use)
{
    log_capture();
    cr_assert_eq(kmem_rcu_set_flavor(NULL), -EINVAL);
    make_cache(SIZE, 0);
    cr_assert_eq(kmem_rcu_set_flavor(&urcu_mb_flavor), 0);
    cr_assert_eq(kmem_rcu_set_flavor(&urcu_bp_flavor), 0);
    make_typesafe(0);
    cr_assert_eq(kmem_rcu_set_flavor(&urcu_bp_flavor), 0);
    cr_assert_eq(kmem_rcu_set_flavor(&urcu_mb_flavor), -EBUSY);
    assert_logged("already in use");
}

static void use_suspended_cache(void *cache)
{
    log_capture();
    make_stale_objects(cache);
    const size_t slabs = stats_of(cache).slabs;
    for (int round = 0; round < 5; round++)
        make_stale_objects(cache);
    require(stats_of(cache).slabs == slabs);
    kmem_rcu_barrier();
    destroy_cache(cache);
    require(destructed == 0);
}

/* The reader is gone in the child, but liburcu would wait for it for ever. */
TEST_FLAVORS(fork_does_not_wait_and_the_child_reuses_its_slabs)
{
    struct kmem_cache *const cache = make_typesafe(mode);
    struct worker *const reader = park_reader();

    assert_held_back(cache, make_stale_objects(cache));
    assert_silent_success(run_child(use_suspended_cache, cache));
    worker_run(reader, end_reading, NULL);
    destroy_cache(cache);
}

static void resume_and_release(void *cache)
{
    require(kmem_rcu_set_flavor(flavor) == 0);
    make_stale_objects(cache);
    require(eventually(stats_of(cache).slabs == 0));
    destroy_cache(cache);
}

TEST_FLAVORS(a_child_resumes_grace_periods_by_naming_the_flavour)
{
    struct kmem_cache *const cache = make_typesafe(mode);

    make_stale_objects(cache);
    kmem_rcu_barrier();
    assert_silent_success(run_child(resume_and_release, cache));
}

/* If a thread of the library left it unblocked, the signal would end the process. */
static void wait_for_own_signal(void *unused)
{
    struct kmem_cache *const cache = make_typesafe(0);
    sigset_t signals;
    int received;

    (void)unused;
    require(kmem_rcu_set_flavor(flavor) == 0);
    require(kmem_set_background(true) == 0);
    make_stale_objects(cache);
    require(eventually(stats_of(cache).slabs == 0));
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    kill(getpid(), SIGTERM);
    sleep_ms(20);
    require(sigwait(&signals, &received) == 0);
}

TEST(typesafe, the_library_threads_take_no_signals)
{
    assert_silent_success(run_child(wait_for_own_signal, NULL));
}
