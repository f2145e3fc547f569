/* SPDX-License-Identifier: MIT */
/* Calls kfree_rcu(), and forks before the RCU thread has run. Usage: hasty-fork FLAGS */
#include "support/caches.h"
#include "support/process.h"
#include "support/require.h"

#include <dlfcn.h>
#include <pthread.h>
#include <unistd.h>

typedef void *thread_fn(void *argument);
typedef int create_fn(pthread_t *, const pthread_attr_t *, thread_fn *, void *);

static bool in_child;

static void *wait_for_ever(void *unused)
{
    pause();
    return unused;
}

/* The parent's threads never get their turn, as on a busy machine. */
/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's are reserved */
int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, thread_fn *run,
                   void *argument)
{
    create_fn *const real = (create_fn *)dlsym(RTLD_NEXT, "pthread_create");

    return real(thread, attributes, in_child ? run : wait_for_ever, argument);
}

/* The object joins the batch that the parent began. */
static void defer_another(void *cache)
{
    in_child = true;
    require(stats_of(cache).active_objects == 1);
    require(kfree_rcu(alloc_one(cache)) == 0);
    require(eventually(stats_of(cache).active_objects == 0));
}

int main(int count, char **arguments)
{
    require(count == 2);
    struct kmem_cache *const cache = make_cache(64, (slab_flags_t)strtoul(arguments[1], NULL, 0));

    require(kfree_rcu(alloc_one(cache)) == 0);
    const struct outcome *const outcome = run_child(defer_another, cache);
    fputs(outcome->output, stdout);
    return outcome->status;
}
