/* SPDX-License-Identifier: MIT */
/* Both samplers at a high rate, started and stopped under load, in a process that forks. */
#include "scenarios/scenarios.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* NULL unless the program has ThreadSanitizer. */
void __tsan_init(void) __attribute__((weak));

static int sink;

static void prepare(void)
{
    prepare_assortment();
    pool_add((struct shape){"debugged", 64, .flags = SLAB_RED_ZONE | SLAB_STORE_USER});
    pool_add((struct shape){"typesafe", 256, SLAB_TYPESAFE_BY_RCU, .constructed = true});
    struct pool *const limited = pool_add((struct shape){"limited", 128, .cramped = true});
    limited->limit = 500;
    limited->may_fail = true;
    must(kmem_cache_set_limit(limited->cache, (size_t)limited->limit));
    sink = open("/dev/null", O_WRONLY | O_CLOEXEC);
    expect(sink >= 0, "cannot open /dev/null");
    must(kmem_set_profile(1024));
    must(kmem_set_guard(1));
}

/* Its samples must go with it, and its guarded objects must stay closed without it. */
static void use_short_lived_cache(void)
{
    struct pool fresh;

    pool_open(&fresh, (struct shape){"fresh", 400, .flags = 0});
    for (size_t turn = 0; turn < 64; turn++)
        kfree(kmem_cache_alloc(fresh.cache, GFP_KERNEL));
    must(kmem_cache_destroy(fresh.cache));
}

__attribute__((noreturn)) static void live_as_child(struct worker *worker)
{
    library_log_only_faults(); /* it would warn that no grace period ends here */
    /* ThreadSanitizer and QEMU allow the child of a threaded process no thread. */
    if (__tsan_init || getenv("STRESS_EMULATED"))
        must(kmem_set_background(false));
    for (size_t moves = 0; moves < 64; moves++)
        worker_mingle(worker);
    worker_empty(worker);
    use_short_lived_cache();
    must(kmem_profile_write(sink));
    for (size_t each = 0; each < pool_count; each++)
        must(kmem_cache_validate(pools[each].cache));
    _exit(EXIT_SUCCESS);
}

static void step(struct worker *worker)
{
    struct hand *const hand = any_hand(worker);

    worker_mingle(worker);
    if (one_in(worker, 8))
        hand_churn(worker, hand, &nolock_calls);
    if (one_in(worker, 16) && hand->count) {
        void *const object = pool_surrender(hand->pool, hand->tickets[--hand->count]);

        must(kmem_describe(sink, object));
        kfree(object);
    }
    if (one_in(worker, 128))
        worker_disturb(worker);
    if (one_in(worker, 256))
        must(kmem_set_profile(one_in(worker, 8) ? 0 : (size_t)64 << pick(worker, 8)));
    if (one_in(worker, 512))
        must(kmem_profile_write(sink));
    if (one_in(worker, 512))
        use_short_lived_cache();
    if (one_in(worker, worker->index == 0 ? 128 : 2048)) {
        const pid_t child = child_start();

        if (child == 0)
            live_as_child(worker);
        expect(child_passed(child), "the child of a fork failed");
    }
}

static void finish(void)
{
    static const char nothing[] = "heap profile: 0: 0 ";
    char header[sizeof(nothing)] = "";
    FILE *const file = tmpfile();

    for (size_t each = 0; each < pool_count; each++)
        pool_free_mail(&pools[each], MAILBOXES);
    expect(file, "cannot make a file");
    must(kmem_profile_write(fileno(file)));
    expect(pread(fileno(file), header, sizeof(header) - 1, 0) > 0 && strcmp(header, nothing) == 0,
           "nothing is held, but the profile starts with \"%s\"", header);
    must(fclose(file));
    must(close(sink));
}

const struct scenario sampled_scenario = {
    .name = "sampled",
    .summary = "the profile and guard pages at a high rate, with forks",
    .prepare = prepare,
    .step = step,
    .leave = stop_background,
    .finish = finish,
};
