/* SPDX-License-Identifier: MIT */
/*
 * The forking thread takes every lock, so the child finds each structure between two changes.
 * What a lock-free step has half done costs the child that one object or slab, no more.
 *
 * This is the order of all locks. No thread holds locks of two caches, or two of one rank.
 *
 *    0  start_lock              start-up
 *    1  registry_lock           the caches, their handles and their shrinkers
 *    2  cache.inspect_lock      patterns, records and the quarantine
 *    3  cache.lock              the reserve, and turning a limit tight or loose
 *    4  depot.lock              the list of threads' shares; one drain at a time
 *    5  kmem_cache_cpu.lock     its slabs, and its thread's sheaves
 *    6  barn.lock               a node's sheaves
 *    7  kmem_cache_node.lock    a node's lists of slabs
 *    8  threads_lock            the threads' records
 *    9  the stack store's lock
 *   10  kept_lock               large mappings kept for reuse
 *   11  a metadata class's lock
 *   12  arena.lock              free pages
 *   13  the RCU lock            work that is past its grace period
 *
 * A signal handler only tries locks, in any order. Three more are held while the program's
 * callbacks run: the RCU runner's, the reaper's and the background thread's. A fork does not wait
 * for those, and the child resets them.
 */
#include "runtime/fork.h"

#include "cache/registry.h"
#include "debug/stack.h"
#include "page/extent.h"
#include "page/pages.h"
#include "reclaim/decay.h"
#include "reclaim/shrinker.h"
#include "runtime/background.h"
#include "runtime/exit.h"
#include "thread/drain.h"

struct lock start_lock;

static void each_cache(void (*visit)(struct cache *cache))
{
    registry_for_each (cache)
        visit(cache);
}

static void lock_cache(struct cache *cache)
{
    lock_acquire(&cache->inspect_lock);
    lock_acquire(&cache->lock);
    lock_acquire(&cache->depot.lock);
    depot_each_inner_lock(&cache->depot, lock_acquire);
}

static void unlock_cache(struct cache *cache)
{
    depot_each_inner_lock(&cache->depot, lock_release);
    lock_release(&cache->depot.lock);
    lock_release(&cache->lock);
    lock_release(&cache->inspect_lock);
}

static void each_lower_lock(lock_action *action)
{
    threads_each_lock(action);
    stack_each_lock(action);
    extent_each_lock(action);
    meta_each_lock(action);
    pages_each_lock(action);
}

static void before_fork(void)
{
    lock_acquire(&start_lock);
    lock_acquire(&registry_lock);
    each_cache(lock_cache);
    each_lower_lock(lock_acquire);
    rcu_before_fork(background_is_running());
}

static void unlock_all(bool in_child)
{
    rcu_after_fork(in_child);
    each_lower_lock(lock_release);
    each_cache(unlock_cache);
    lock_release(&registry_lock);
    lock_release(&start_lock);
}

static void in_parent(void)
{
    unlock_all(false);
}

static void forget_users(struct cache *cache)
{
    cache->pins = 0;
    cache->rcu_freers = 0;
    shrinkers_forget_calls(cache);
}

static void in_child(void)
{
    each_cache(forget_users);
    unlock_all(true);
    decay_after_fork(background_after_fork() ? background_resume : NULL);
    if (thread_state()->record)
        thread_close_slots(thread_state()->record); /* so that its next call resumes it */
    for (struct thread *thread; (thread = thread_other());)
        thread_vanished(thread);
}

/*
 * As early as can be: the program's own handlers must take their locks before these do, and must
 * find the library usable.
 */
__attribute__((constructor(101))) void fork_init(void)
{
    static atomic_bool registered; /* start-up calls this too, in case it comes first */

    if (!atomic_exchange(&registered, true))
        pthread_atfork(before_fork, in_parent, in_child);
}
