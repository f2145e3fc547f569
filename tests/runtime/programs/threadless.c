/* SPDX-License-Identifier: MIT */
/* Defers memory while no thread can start. Usage: threadless FLAGS memb|qsbr */
#include "support/caches.h"
#include "support/log.h"
#include "support/process.h"
#include "support/require.h"

#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <urcu/urcu-memb.h>

#define MANY 20000

/* One file can include the header of only one flavour. */
extern const struct rcu_flavor_struct urcu_qsbr_flavor;

static atomic_bool may_start;
static atomic_size_t refusals, destructed;
static struct kmem_cache *cache;

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's are reserved */
int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                   void *context)
{
    __typeof__(pthread_create) *const create = dlsym(RTLD_NEXT, "pthread_create");

    if (may_start)
        return create(thread, attributes, run, context);
    refusals++;
    return EAGAIN;
}

static void defer(size_t count)
{
    while (count--)
        require(kfree_rcu(alloc_one(cache)) == 0);
}

static size_t waiting(void)
{
    return stats_of(cache).active_objects;
}

static void reclaim_in_every_way(void)
{
    kmem_reap();
    kmem_cache_shrink(cache);
    kmem_cache_shrink(NULL);
    kmem_reclaim(SIZE_MAX);
}

static void check_each_call(void)
{
    defer(MANY);
    require(refusals > 0 && refusals < 100 && waiting() == MANY);
    kmem_reap();
    require(waiting() == 0);
    defer(MANY);
    require(kmem_cache_shrink(cache) > 0 && stats_of(cache).slabs == 0);
    defer(MANY);
    require(kmem_reclaim(SIZE_MAX) > 0 && waiting() == 0);
    defer(1);
    require(kmem_rcu_pause() == 0);
    reclaim_in_every_way();
    require(waiting() == 1 && kmem_rcu_resume() == 0);
}

static void destruct(void *object, void *context)
{
    (void)object;
    (void)context;
    destructed++;
}

static void check_destructors(const struct rcu_flavor_struct *flavor)
{
    struct kmem_cache *const typesafe = kmem_cache_create_args(
        "typesafe", 64, &(struct kmem_cache_args){.dtor = destruct}, SLAB_TYPESAFE_BY_RCU);

    kmem_cache_free(typesafe, alloc_one(typesafe));
    flavor->thread_online();
    flavor->read_lock();
    reclaim_in_every_way();
    require(waiting() == 1 && destructed == 0);
    flavor->read_unlock();
    flavor->thread_offline();
    kmem_cache_shrink(cache);
    require(waiting() == 0 && destructed == 0);
    kmem_cache_shrink(typesafe);
    require(destructed > 0);
}

int main(int count, char **arguments)
{
    require(count == 3);
    const struct rcu_flavor_struct *const flavor =
        strcmp(arguments[2], "qsbr") == 0 ? &urcu_qsbr_flavor : &urcu_memb_flavor;

    log_capture();
    require(kmem_rcu_set_flavor(flavor) == 0);
    flavor->register_thread();
    flavor->thread_offline();
    cache = make_cache(64, (slab_flags_t)strtoul(arguments[1], NULL, 0));
    check_each_call();
    check_destructors(flavor);
    require(log_count() == 1 && strstr(log_text(), "cannot start the thread slub-rcu"));
    may_start = true;
    require(eventually((defer(1), thread_count() > 1)) && eventually(waiting() == 0));
    return 0;
}
