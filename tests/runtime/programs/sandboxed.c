/* SPDX-License-Identifier: MIT */
/* Works with system calls refused. Usage: sandboxed FLAGS early|late CALL... */
#include "support/caches.h"
#include "support/process.h"
#include "support/require.h"
#include "support/threads.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static atomic_bool done;
static atomic_size_t rounds, affinity_calls;

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's are reserved */
int sched_setaffinity(pid_t thread, size_t bytes, const cpu_set_t *cpus)
{
    affinity_calls++;
    return (int)syscall(SYS_sched_setaffinity, thread, bytes, cpus);
}

static unsigned number_of(const char *name)
{
    static const struct {
        const char *name;
        unsigned number;
    } calls[] = {
        {"mbind", SYS_mbind},
        {"get_mempolicy", SYS_get_mempolicy},
        {"set_mempolicy", SYS_set_mempolicy},
        {"membarrier", SYS_membarrier},
        {"getrandom", SYS_getrandom},
        {"sched_setaffinity", SYS_sched_setaffinity},
    };
    size_t i = 0;

    while (strcmp(calls[i].name, name) != 0)
        require(++i < ARRAY_SIZE(calls));
    return calls[i].number;
}

/* In every thread, and across exec. */
static void refuse_call(unsigned number)
{
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    const struct sock_fprog program = {ARRAY_SIZE(filter), filter};

    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program) != 0)
        exit(EXIT_SKIP);
    require(syscall(number, 0L, 0L, 0L, 0L, 0L, 0L) == -1 && errno == EPERM);
}

static void refuse_calls(char **names)
{
    for (; *names; names++)
        refuse_call(number_of(*names));
}

static void churn(void *cache)
{
    void *objects[300];

    for (; !done; rounds++) {
        for (size_t i = 0; i < ARRAY_SIZE(objects); i++) {
            objects[i] = alloc_one(cache);
            *(void **)objects[i] = &objects[i];
        }
        for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
            require(*(void **)objects[i] == &objects[i]);
        free_each(cache, objects, ARRAY_SIZE(objects));
    }
}

static void shrink_under_load(struct kmem_cache *cache)
{
    struct worker **const crew = crew_start(2, churn, cache);

    for (int shrinks = 0; shrinks < 20; shrinks++) {
        const size_t seen = rounds;

        require(eventually(rounds > seen));
        kmem_cache_shrink(cache);
    }
    done = true;
    crew_stop(crew);
}

/* A sleeping thread has used each cache. */
static void check_promises(struct kmem_cache *shrunk, struct kmem_cache *limited)
{
    void *objects[33];

    free_many(shrunk, alloc_touched(shrunk, 50000), 50000);
    require(kmem_cache_shrink(shrunk) > 0 && stats_of(shrunk).slabs == 0);
    require(kmem_cache_set_limit(limited, 32) == 0);
    require(alloc_until_failure(limited, __GFP_NOWARN, objects, 33) == 32);
    free_each(limited, objects, 32);
    shrink_under_load(shrunk);
    destroy_cache(shrunk);
    destroy_cache(limited);
}

/* A library that never had membarrier() has no sheaves, and so no cause to visit other CPUs. */
static void reclaim_in_place(struct worker *sleeper, struct kmem_cache *cache)
{
    affinity_calls = 0;
    worker_warm(sleeper, cache, 1000);
    kmem_set_decay(0);
    require(eventually((kmem_reap(), stats_of(cache).slabs == 0)));
    kmem_set_decay(KMEM_DECAY_NEVER);
    worker_warm(sleeper, cache, 1000);
    kmem_cache_shrink(cache);
    require(stats_of(cache).slabs == 0 && affinity_calls == 0);
}

int main(int count, char **arguments)
{
    static char again[] = "again";

    require(count > 3);
    if (strcmp(arguments[2], "early") == 0) {
        refuse_calls(arguments + 3);
        arguments[2] = again;
        require(execv("/proc/self/exe", arguments) == 0);
    }
    const slab_flags_t flags = (slab_flags_t)strtoul(arguments[1], NULL, 0);
    const bool late = strcmp(arguments[2], "late") == 0;
    struct kmem_cache *const shrunk = make_cache(256, flags);
    /* liburcu-memb itself aborts if it loses membarrier() after it has started. */
    struct kmem_cache *const limited = make_cache(256, late ? flags : flags | SLAB_TYPESAFE_BY_RCU);
    struct worker *const sleeper = worker_start();

    if (!late)
        reclaim_in_place(sleeper, shrunk);
    worker_warm(sleeper, shrunk, 1000);
    worker_warm(sleeper, limited, 1000);
    if (late)
        refuse_calls(arguments + 3);
    check_promises(shrunk, limited);
    worker_stop(sleeper);
    return 0;
}
