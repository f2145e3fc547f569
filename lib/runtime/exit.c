/* SPDX-License-Identifier: MIT */
#include "runtime/exit.h"

#include "cache/registry.h"
#include "kmalloc/kfree_rcu.h"
#include "slab/life.h"
#include "thread/drain.h"

static void give_back(struct thread *thread, bool may_destruct)
{
    kfree_rcu_abandon_batch(thread);
    for (size_t slot = 0; (slot = thread_next_slot(thread, slot)) < MAX_SLOTS; slot++) {
        struct cache *const cache = cache_pin(slot);

        if (!cache) /* destroyed, and this thread's share with it */
            continue;
        depot_detach(&cache->depot, thread);
        if (may_destruct)
            slab_release_retired(slabs_of(cache));
        cache_unpin(cache);
    }
    thread_retire(thread);
}

void thread_exits(void *record)
{
    thread_leave();
    give_back(record, true);
}

void thread_vanished(struct thread *thread)
{
    give_back(thread, false);
}
