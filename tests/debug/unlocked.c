/* SPDX-License-Identifier: MIT */
/* The log callback and abort() run with no lock held, so both may use the library. */
#include "support/test.h"

#include <signal.h>
#include <unistd.h>

static struct kmem_cache *cache;

static void use_the_cache(void)
{
    free_many(cache, alloc_many(cache, 3000), 3000);
    kmem_cache_shrink(NULL);
    require(stats_of(cache).counters[KMEM_COUNT_FAULT] == 1);
}

static void log_and_use(enum kmem_log_level level, const char *message, void *unused)
{
    (void)unused;
    require(level == KMEM_LOG_FAULT && strstr(message, "double free"));
    use_the_cache();
}

static void on_abort(int signal)
{
    (void)signal;
    use_the_cache();
    _exit(42);
}

/* Each kind of cache finds this under a lock of its own. */
static void free_twice(void *flags)
{
    cache = make_cache(64, *(slab_flags_t *)flags);
    void *const object = alloc_one(cache);

    kmem_set_log(log_and_use, NULL);
    require(sigaction(SIGABRT, &(struct sigaction){.sa_handler = on_abort}, NULL) == 0);
    kmem_cache_free(cache, object);
    kmem_cache_free(cache, object);
}

TEST(unlocked, a_dying_process_can_use_the_cache_that_had_the_fault)
{
    slab_flags_t kinds[] = {0, SLAB_NO_SHEAVES, SLAB_CONSISTENCY_CHECKS | SLAB_STORE_USER};

    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
        const struct outcome *const outcome = run_child(free_twice, &kinds[i]);

        cr_assert(outcome->status == 42, "flags %#x: %d: %s", kinds[i], outcome->status,
                  outcome->output);
    }
}
