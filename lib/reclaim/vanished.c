/* SPDX-License-Identifier: MIT */
#include "reclaim/vanished.h"

#include "cache/registry.h"
#include "slab/sweep.h"
#include "thread/drain.h"

void thread_take_back(struct thread *thread, bool may_destruct)
{
    for (size_t slot = 0; (slot = thread_next_slot(thread, slot)) < MAX_SLOTS; slot++) {
        struct cache *const cache = cache_pin(slot);
        struct sweep sweep = sweep_step(may_destruct ? DESTRUCT_ALL : DESTRUCT_OWN, NULL);

        if (!cache) /* destroyed, and this thread's share with it */
            continue;
        depot_detach(&cache->depot, thread);
        slabs_release_surplus(slabs_of(cache), &sweep);
        cache_unpin(cache);
    }
    thread_retire(thread);
}

bool vanished_take_back_one(void)
{
    struct thread *const thread = thread_take_vanished();

    if (thread)
        thread_take_back(thread, false);
    return thread != NULL;
}
