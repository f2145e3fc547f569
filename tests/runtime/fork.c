/* SPDX-License-Identifier: MIT */
/* fork() at any moment. */
#include "support/test.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

#define COUNT 3000

static atomic_bool done;
static atomic_size_t rounds;

static void use_cache(void *cache)
{
    void **const objects = alloc_touched(cache, COUNT);

    require(are_disjoint(objects, COUNT, kmem_cache_size(cache)));
    free_many(cache, objects, COUNT);
    kmem_cache_shrink(cache);
}

static void keep_busy(void *cache)
{
    for (uint64_t seed = rounds++; !done; rounds++) {
        const size_t count = 1 + random_below(&seed, COUNT);

        free_many(cache, alloc_many(cache, count), count);
        if (count % 4 == 0)
            kmem_cache_shrink(count % 8 ? cache : NULL);
        if (count % 5 == 0)
            run_threads(1, use_cache, cache);
        destroy_cache(make_cache(count, 0));
        stats_of(cache);
    }
}

struct inheritance {
    struct kmem_cache *cache;
    void **objects;
};

static void live_on(void *context)
{
    const struct inheritance *const inherited = context;
    struct kmem_cache *const fresh = make_cache(64, 0);

    log_capture();
    use_cache(inherited->cache);
    run_threads(1, use_cache, inherited->cache);
    for (size_t i = 0; i < 100; i++)
        require(is_filled(inherited->objects[i], 0xee, 200));
    free_many(inherited->cache, inherited->objects, 100);
    use_cache(fresh);
    destroy_cache(fresh);
    kmem_reap();
    kmem_cache_shrink(NULL);
    require(stats_of(inherited->cache).cpu_slabs == 0);
    require(kmem_cache_validate(inherited->cache) == 0);
}

static void fork_under_load(slab_flags_t flags)
{
    struct kmem_cache *const cache = make_cache(200, flags);
    struct inheritance inheritance = {cache, alloc_touched(cache, 100)};
    struct worker **const crew = crew_start(2, keep_busy, cache);

    kmem_set_decay(1);
    cr_assert_eq(kmem_set_background(true), 0);
    for (int child = 0; child < 40; child++) {
        const size_t seen = rounds;

        cr_assert(eventually(rounds > seen));
        assert_silent_success(run_child(live_on, &inheritance));
    }
    done = true;
    crew_stop(crew);
    free_many(cache, inheritance.objects, 100);
    destroy_cache(cache);
}

TEST_MODES_AND_NODES(fork, while_other_threads_are_in_the_library)
{
    fork_under_load(mode);
}

TEST_MODES(fork, while_they_use_a_typesafe_cache)
{
    fork_under_load(mode | SLAB_TYPESAFE_BY_RCU);
}

static void take_whole_limit(void *cache)
{
    void *objects[33];

    require(alloc_until_failure(cache, __GFP_NOWARN, objects, 33) == 32);
    free_each(cache, objects, 32);
    destroy_cache(cache);
}

TEST_MODES(fork, the_child_gets_what_vanished_threads_had_cached)
{
    struct kmem_cache *const cache = make_cache(200, mode);

    kmem_cache_set_limit(cache, 32);
    worker_warm(worker_start(), cache, 20);
    assert_silent_success(run_child(take_whole_limit, cache));
}

static void go_idle(void *cache)
{
    kmem_cache_free(cache, alloc_one(cache));
    require(eventually(stats_of(cache).slabs == 0));
    require(kmem_set_background(false) == 0);
}

TEST_MODES(fork, the_background_thread_resumes_in_the_child)
{
    kmem_set_decay(20);
    cr_assert_eq(kmem_set_background(true), 0);
    assert_silent_success(run_child(go_idle, make_cache(200, mode)));
}

static void only_reap(void *unused)
{
    (void)unused;
    const size_t threads = thread_count();
    kmem_reap();
    require(thread_count() == threads + 1);
}

TEST(fork, it_resumes_in_a_child_that_only_reaps)
{
    cr_assert_eq(kmem_set_background(true), 0);
    assert_silent_success(run_child(only_reap, NULL));
}

static void use_new_cache(void *unused)
{
    (void)unused;
    use_cache(make_cache(200, 0));
}

static void fork_during_start(void *delay)
{
    struct worker *const starter = worker_start();

    worker_begin(starter, use_new_cache, NULL);
    usleep(*(unsigned *)delay);
    const struct outcome *const outcome = run_child(use_new_cache, NULL);
    require(outcome->status == 0 && !outcome->output[0]);
}

TEST(fork, while_another_thread_starts_the_library)
{
    for (unsigned microseconds = 0; microseconds < 3000; microseconds += 15)
        assert_silent_success(run_child(fork_during_start, &microseconds));
}

static struct kmem_cache *shared_cache;
static pthread_mutex_t program_lock = PTHREAD_MUTEX_INITIALIZER;

static void use_shared_cache(void)
{
    use_cache(shared_cache);
}

static void fork_with_handlers(void *mode)
{
    require(pthread_atfork(use_shared_cache, use_shared_cache, use_shared_cache) == 0);
    shared_cache = make_cache(200, *(slab_flags_t *)mode);
    require(run_child(use_cache, shared_cache)->status == 0);
}

TEST_MODES(fork, atfork_handlers_older_than_the_first_cache_may_allocate)
{
    assert_silent_success(run_child(fork_with_handlers, &mode));
}

static atomic_bool preparing, locked;

static void take_program_lock(void)
{
    preparing = true;
    pthread_mutex_lock(&program_lock);
}

static void drop_program_lock(void)
{
    pthread_mutex_unlock(&program_lock);
}

static void allocate_under_program_lock(void *cache)
{
    pthread_mutex_lock(&program_lock);
    locked = true;
    require(eventually(preparing));
    use_cache(cache);
    pthread_mutex_unlock(&program_lock);
}

static void fork_with_program_lock(void *mode)
{
    require(pthread_atfork(take_program_lock, drop_program_lock, drop_program_lock) == 0);
    struct kmem_cache *const cache = make_cache(200, *(slab_flags_t *)mode);
    worker_begin(worker_start(), allocate_under_program_lock, cache);
    require(eventually(locked));
    require(run_child(use_cache, cache)->status == 0);
}

TEST_MODES(fork, atfork_handlers_may_wait_for_a_thread_that_allocates)
{
    assert_silent_success(run_child(fork_with_program_lock, &mode));
}

static pid_t offspring = -1;

static void fork_once(void *object, void *context)
{
    (void)object;
    (void)context;
    if (offspring < 0)
        offspring = fork();
}

static size_t fork_and_free_nothing(size_t wanted, void *context)
{
    (void)wanted;
    fork_once(NULL, context);
    return 0;
}

/* The child returns from the callback into the library, as its parent does. */
static void finish_in_both(struct kmem_cache *cache)
{
    int status;

    destroy_cache(cache);
    if (offspring == 0)
        _exit(0);
    cr_assert(offspring > 0);
    const bool exited = eventually(waitpid(offspring, &status, WNOHANG) == offspring);
    if (!exited)
        kill(offspring, SIGKILL);
    cr_assert(exited && status == 0);
}

TEST_MODES(fork, from_a_destructor)
{
    const struct kmem_cache_args args = {.dtor = fork_once};
    struct kmem_cache *const cache = kmem_cache_create_args("forking", 200, &args, mode);

    kmem_cache_free(cache, alloc_one(cache));
    kmem_cache_shrink(NULL);
    finish_in_both(cache);
}

TEST_MODES(fork, from_a_shrinker)
{
    struct kmem_cache *const cache = make_cache(200, mode | SLAB_RECLAIM_ACCOUNT);
    void *const object = alloc_one(cache);

    kmem_cache_set_limit(cache, 1);
    cr_assert_eq(kmem_cache_add_shrinker(cache, fork_and_free_nothing, NULL), 0);
    require(!kmem_cache_alloc(cache, __GFP_NOWARN));
    kmem_cache_free(cache, object);
    finish_in_both(cache);
}
