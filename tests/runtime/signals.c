/* SPDX-License-Identifier: MIT */
/* The nolock calls, from a handler that has interrupted the library. */
#include "support/test.h"

#include <signal.h>
#include <stdatomic.h>
#include <sys/time.h>

#define SIZE 1024
#define MAIN_MOST 150
#define HANDLER_MOST 12

static struct kmem_cache *cache;
static void *handler_holds[HANDLER_MOST];
static void *_Atomic gift; /* allocated outside the handler, and freed inside */
static atomic_size_t interruptions, successes;
static uint64_t handler_seed;
static size_t rarity = 1;

/* An object names its holder at both ends, so one that is handed out twice shows. */
static void stamp(void **holder, void *object)
{
    void **const words = object;

    words[0] = words[SIZE / sizeof(void *) - 1] = holder;
    *holder = object;
}

static void *unstamp(void **holder)
{
    void **const words = *holder;

    require(words[0] == holder && words[SIZE / sizeof(void *) - 1] == holder);
    words[SIZE / sizeof(void *) - 1] = *holder = NULL;
    return words;
}

static void interrupt(int signal)
{
    const int saved_errno = errno;

    (void)signal;
    if (random_below(&handler_seed, rarity))
        return;
    for (size_t calls = 1 + random_below(&handler_seed, 4); calls; calls--) {
        void **const holder = &handler_holds[random_below(&handler_seed, HANDLER_MOST)];
        void *object;

        if (*holder) {
            kmem_cache_free_nolock(cache, unstamp(holder));
        } else if ((object = kmem_cache_alloc_nolock(cache))) {
            stamp(holder, object);
            successes++;
        } else {
            require(errno == EAGAIN || errno == ENOMEM);
        }
    }
    kmem_cache_free_nolock(cache, atomic_exchange(&gift, NULL));
    interruptions++;
    errno = saved_errno;
}

static void use_library(uint64_t *seed, size_t most)
{
    const size_t count = 1 + random_below(seed, most);
    void *objects[MAIN_MOST], *batch[5];

    for (size_t i = 0; i < count; i++)
        stamp(&objects[i], alloc_one(cache));
    kmem_cache_free(cache, atomic_exchange(&gift, alloc_one(cache)));
    require(kmem_cache_alloc_bulk(cache, GFP_KERNEL, ARRAY_SIZE(batch), batch));
    kmem_cache_free_bulk(cache, ARRAY_SIZE(batch), batch);
    if (count % 8 == 0)
        kmem_cache_shrink(cache);
    if (count % 8 == 1)
        require(kmem_thread_bind((int)random_below(seed, kmem_nodes(NULL, 0))) == 0);
    for (size_t i = 0; i < count; i++)
        kmem_cache_free(cache, unstamp(&objects[i]));
}

static void handle(int signal, slab_flags_t flags)
{
    const struct sigaction action = {.sa_handler = interrupt, .sa_flags = SA_RESTART};

    cache = make_cache(SIZE, flags);
    tune(cache, KMEM_TUNE_ORDER, page_size() > 4096 ? 0 : 1); /* small slabs change state often */
    require(sigaction(signal, &action, NULL) == 0);
}

static void assert_nothing_lost(void)
{
    for (size_t i = 0; i < HANDLER_MOST; i++) {
        if (handler_holds[i])
            kmem_cache_free(cache, unstamp(&handler_holds[i]));
    }
    kmem_cache_free(cache, gift);
    note("%zu interruptions, %zu objects", (size_t)interruptions, (size_t)successes);
    assert_count(successes, >, interruptions / 10);
    cr_assert_eq(kmem_cache_reserve(cache, 0), 0);
    kmem_cache_shrink(cache);
    kmem_rcu_barrier();
    assert_count(stats_of(cache).active_objects, ==, 0);
    assert_count(stats_of(cache).slabs, ==, 0);
    destroy_cache(cache);
}

static void set_timer(long microseconds)
{
    const struct itimerval timer = {{0, microseconds}, {0, microseconds}};

    require(setitimer(ITIMER_REAL, &timer, NULL) == 0);
}

static void run_under_timer(void)
{
    set_timer(100);
    for (uint64_t seed = 1; interruptions < 2000;)
        use_library(&seed, MAIN_MOST);
    set_timer(0);
    assert_nothing_lost();
}

TEST_MODES_AND_NODES(signals, from_a_timer)
{
    handle(SIGALRM, mode);
    run_under_timer();
}

TEST_MODES(signals, in_a_typesafe_cache)
{
    handle(SIGALRM, mode | SLAB_TYPESAFE_BY_RCU);
    run_under_timer();
}

TEST_MODES(signals, in_a_debugged_cache)
{
    handle(SIGALRM, mode | SLAB_CONSISTENCY_CHECKS | SLAB_RED_ZONE | SLAB_POISON | SLAB_STORE_USER);
    run_under_timer();
}

TEST_MODES(signals, under_a_limit_that_is_just_enough)
{
    handle(SIGALRM, mode);
    kmem_cache_set_limit(cache, MAIN_MOST + HANDLER_MOST + 1 + 5);
    run_under_timer();
}

#ifdef __x86_64__
/* With the trap flag set, the processor raises SIGTRAP after every instruction. */
static void toggle_single_step(void)
{
    __builtin_ia32_writeeflags_u64(__builtin_ia32_readeflags_u64() ^ 0x100);
}
#else
static void toggle_single_step(void)
{
    cr_skip_test("only x86-64 lets a program step through itself");
}
#endif

TEST_MODES(signals, between_any_two_instructions)
{
    use_nodes(2);
    handle(SIGTRAP, mode);
    rarity = 25; /* or no cmpxchg would ever succeed */
    toggle_single_step();
    for (uint64_t seed = 1; interruptions < 2500;)
        use_library(&seed, 30);
    toggle_single_step();
    assert_nothing_lost();
}

static void use_only_nolock(void *object)
{
    kmem_cache_free_nolock(cache, object);
    require(kmem_cache_alloc_nolock(cache) == object);
}

TEST_MODES(signals, nolock_maps_nothing_and_serves_a_thread_new_to_the_library)
{
    use_nodes(1);
    cache = make_cache(MIB, mode);
    log_capture();
    assert_fails(kmem_cache_alloc_nolock(cache), EAGAIN);
    assert_count(totals_of(NUMA_NO_NODE).mapped_bytes, ==, 0);
    void *const object = alloc_one(cache);
    kmem_cache_shrink(cache);
    run_threads(1, use_only_nolock, object);
    assert_quiet();
}
