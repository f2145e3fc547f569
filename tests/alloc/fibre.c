/* SPDX-License-Identifier: MIT */
/* A fibre moves to a second thread inside a loop. Each thread must get back what it freed last. */
#include "../support/require.h"

#include <pthread.h>
#include <slub/slub.h>
#include <ucontext.h>

struct pair {
    void *object, *block;
};

static struct kmem_cache *cache;
static ucontext_t fibre, host;
static struct pair seen_by_fibre;

__attribute__((always_inline)) static inline struct pair take_and_give_back(void)
{
    const struct pair pair = {kmem_cache_alloc(cache, GFP_KERNEL), kmalloc(64, GFP_KERNEL)};

    kmem_cache_free(cache, pair.object);
    kfree(pair.block);
    return pair;
}

/* Called through a pointer: a compiler that sees swapcontext() may grow careful. */
static void switch_to_host(void)
{
    require(swapcontext(&fibre, &host) == 0);
}

static void (*volatile yield)(void) = switch_to_host;

static void run_fibre(void)
{
    for (;;) {
        seen_by_fibre = take_and_give_back();
        yield();
    }
}

static void *host_fibre(void *unused)
{
    const struct pair own = take_and_give_back();

    require(own.object && own.block && swapcontext(&host, &fibre) == 0);
    require(seen_by_fibre.object == own.object && seen_by_fibre.block == own.block);
    return unused;
}

int main(void)
{
    static char stack[256 * KIB];
    pthread_t thread;

    kmem_set_decay(KMEM_DECAY_NEVER);
    cache = kmem_cache_create("fibre", 64, 0, SLAB_PANIC, NULL);
    require(getcontext(&fibre) == 0);
    fibre.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof(stack)};
    makecontext(&fibre, run_fibre, 0);
    host_fibre(NULL);
    require(pthread_create(&thread, NULL, host_fibre, NULL) == 0);
    require(pthread_join(thread, NULL) == 0);
    host_fibre(NULL);
    return 0;
}
