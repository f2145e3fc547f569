/* SPDX-License-Identifier: MIT */
/* The calls that concern the whole process: reclaim, NUMA nodes, the profile and guard pages. */
#include "base/log.h"
#include "cache/copies.h"
#include "options/options.h"
#include "os/topology.h"
#include "page/extent.h"
#include "rcu/grace.h"
#include "reclaim/decay.h"
#include "reclaim/shrink.h"
#include "runtime/background.h"
#include "runtime/init.h"
#include "slab/budget.h"

#include "debug/profile.h"
#include "sample/guard.h"
#include "sample/sampler.h"
#include <limits.h>
#include <slub/debug.h>
#include <slub/numa.h>
#include <slub/reclaim.h>

int kmem_version(void)
{
    return SLUB_VERSION;
}

size_t kmem_cache_shrink(struct kmem_cache *handle)
{
    if (handle)
        handle_check(handle);
    runtime_init();
    /* Deferred frees may empty slabs, and the shrink may defer TYPESAFE slabs. */
    const void *const owner = handle ? slabs_of(handle->cache) : NULL;
    rcu_replace_worker(owner);
    const size_t bytes = cache_shrink(handle ? handle->cache : NULL);
    rcu_replace_worker(owner);
    return bytes;
}

size_t kmem_reclaim(size_t bytes)
{
    runtime_init();
    rcu_replace_worker(NULL);
    return shrink_by(bytes);
}

void kmem_set_budget(size_t bytes)
{
    runtime_init();
    budget.limit = (long)min_size(bytes, LONG_MAX);
}

void kmem_set_decay(uint64_t milliseconds)
{
    runtime_init();
    options.decay_ms = milliseconds;
    decay_reschedule();
    background_wake();
}

size_t kmem_reap(void)
{
    runtime_init();
    rcu_replace_worker(NULL);
    return decay_step().bytes;
}

int kmem_set_background(bool enabled)
{
    runtime_init();
    return background_set(enabled);
}

size_t kmem_nodes(int *nodes, size_t capacity)
{
    runtime_init();
    for (unsigned node = 0; node < min_size(node_count, capacity); node++)
        nodes[node] = topology_os_node(node);
    return node_count;
}

int kmem_thread_node(void)
{
    runtime_init();
    return topology_os_node(thread_node(thread_state()->record));
}

int kmem_thread_bind(int os_node)
{
    runtime_init();
    if (os_node != NUMA_NO_NODE && topology_node(os_node) == NO_NODE)
        return refuse(EINVAL, NULL, "unknown node %d", os_node);
    struct thread *const self = thread_get(true);
    return self ? thread_bind(self, os_node) : -ENOMEM;
}

int kmem_object_node(const void *object)
{
    const struct slab *const slab = slab_of(object);
    const struct extent *const extent = extent_of(object);

    return slab ? topology_os_node(slab->node) : extent ? topology_os_node(extent->node) : -ENOENT;
}

/* Sampling needs the background thread, which calls sampler_tick(). */
static int start_ticks(void)
{
    background_wake();
    return background_is_running() ? 0 : background_set(true);
}

int kmem_set_profile(size_t mean_bytes)
{
    runtime_init();
    int error = sampler_set_profile(mean_bytes);
    if (!error && mean_bytes && (error = start_ticks()))
        sampler_set_profile(0);
    return error;
}

int kmem_profile_write(int fd)
{
    runtime_init();
    return fd < 0 ? -EBADF : profile_write(fd);
}

int kmem_set_guard(uint64_t milliseconds)
{
    runtime_init();
    int error = sampler_set_guard(milliseconds);
    if (!error && milliseconds && (error = start_ticks()))
        sampler_set_guard(0);
    return error;
}

bool kmem_guard_report(const void *address)
{
    return QUIETLY(guard_report(address, ACCESS_UNKNOWN));
}
