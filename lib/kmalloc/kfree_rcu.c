/* SPDX-License-Identifier: MIT */
/*
 * kfree_rcu(). A thread's batch is queued when it gets its first block, so it never waits for that
 * thread. The thread adds to it until the RCU thread seals it, just before the grace period.
 */

#include "alloc/free.h"
#include "base/log.h"
#include "base/testpoint.h"
#include "cache/registry.h"
#include "check/debugged.h"
#include "kmalloc/kfree.h"
#include "page/meta.h"
#include "sample/guard.h"

#include <slub/kmalloc.h>

#define BATCH_BLOCKS 250

/* A batch's state is one word, so that a block and its bytes join it together or not at all. */
#define COUNT_MASK ((size_t)0xff)
#define SEALED ((size_t)0x100)
#define BYTES_SHIFT 9

struct free_batch {
    struct rcu_work work;
    atomic_size_t state;
    atomic_uint holders; /* the thread, and the queue */
    unsigned untidy;     /* after the free, `blocks` holds this many slots of caches to tidy */
    void *blocks[BATCH_BLOCKS];
};

static void drop(struct free_batch *batch)
{
    sanitizer_release(batch);
    if (--batch->holders == 0) {
        sanitizer_acquire(batch);
        meta_free(batch, sizeof(*batch));
    }
}

static void seal(struct rcu_work *work)
{
    struct free_batch *const batch = container_of(work, struct free_batch, work);

    work->bytes = atomic_fetch_or(&batch->state, SEALED) >> BYTES_SHIFT & RCU_MAX_BYTES;
}

static void note_untidy(struct free_batch *batch, size_t slot)
{
    for (size_t i = 0; i < batch->untidy; i++) {
        if ((uintptr_t)batch->blocks[i] == slot)
            return;
    }
    batch->blocks[batch->untidy++] = (void *)slot;
}

/* Frees the blocks from `first` on that are of one cache, and returns their number. */
static size_t free_run(struct free_batch *batch, size_t first, size_t count, bool as_helper)
{
    void *const *const blocks = batch->blocks + first;
    struct slab *const slab = slab_of(blocks[0]);
    size_t length = 1;

    if (!slab) {
        kfree_block(blocks[0], NULL);
        return length;
    }
    if (!kfree_accepts(slab, blocks[0]))
        return length;
    while (first + length < count && !slab->cache->large &&
           map_slot(map_get(blocks[length])) == slab->cache->slot)
        length++;
    /* A destroy that sees the last of them go must not free the cache under this call. */
    struct cache *const cache = cache_of(slab);
    cache->rcu_freers++;
    cache_put(cache, blocks, length, NULL);
    PAUSE(PAUSE_RCU_FREED);
    if (!as_helper && !slabs_of(cache)->dtor)
        cache_housekeep(cache, DESTRUCT_OWN);
    else if (peek(&slabs_of(cache)->has_surplus))
        note_untidy(batch, slabs_of(cache)->slot);
    cache->rcu_freers--;
    return length;
}

/* A destructor may block, so none runs while the batch holds another cache's objects or count. */
static void tidy(struct rcu_work *work, bool as_helper)
{
    struct free_batch *const batch = container_of(work, struct free_batch, work);

    (void)as_helper;
    for (size_t i = 0; i < batch->untidy; i++) {
        struct cache *const cache = cache_pin((uintptr_t)batch->blocks[i]);

        if (cache) {
            cache_housekeep(cache, DESTRUCT_OWN);
            cache_unpin(cache);
        }
    }
    drop(batch);
}

static void finish(struct rcu_work *work, bool as_helper)
{
    struct free_batch *const batch = container_of(work, struct free_batch, work);
    const size_t count = batch->state & COUNT_MASK;

    sanitizer_acquire(batch);
    batch->untidy = 0;
    for (size_t done = 0; done < count;)
        done += free_run(batch, done, count, as_helper);
    if (!batch->untidy) {
        drop(batch);
        return;
    }
    *work = (struct rcu_work){.finish = tidy};
    rcu_follow_up(work);
}

static bool append(struct free_batch *batch, void *block, size_t bytes)
{
    size_t state = peek(&batch->state);
    const size_t count = state & (COUNT_MASK | SEALED);

    if (count >= BATCH_BLOCKS) /* or sealed */
        return false;
    batch->blocks[count] = block;
    sanitizer_release(batch);
    return atomic_compare_exchange_strong(&batch->state, &state,
                                          state + (bytes << BYTES_SHIFT) + 1);
}

void kfree_rcu_abandon_batch(struct thread *thread)
{
    struct free_batch *const batch = thread->free_batch;

    if (batch) {
        thread->free_batch = NULL;
        drop(batch);
    }
}

static int free_after_waiting(void *block)
{
    if (!rcu_wait_for_readers())
        return refuse(ENOMEM, NULL,
                      "kfree_rcu() has no memory, and cannot wait for a grace period");
    kfree_block(block, NULL);
    return 0;
}

int kfree_rcu_queue(void *block, const void *caller)
{
    const struct slab *const slab = slab_of(block);
    const size_t bytes = slab ? slab->cache->layout.stride : ksize(block);
    struct thread *const self = thread_get(true);

    if (slab && cache_has(cache_of(slab), SLAB_STORE_USER))
        debugged_note_free(cache_of(slab), block, caller);
    else if (guard_pool_has(block))
        guard_note_free(block, caller);
    rcu_use();
    if (self && self->free_batch && append(self->free_batch, block, bytes)) {
        rcu_defer_more(bytes);
        return 0;
    }
    if (self)
        kfree_rcu_abandon_batch(self);
    rcu_help();
    struct free_batch *const batch = meta_alloc(sizeof(*batch), true);
    if (!batch)
        return free_after_waiting(block);
    batch->work = (struct rcu_work){
        .seal = seal, .finish = finish, .bytes = bytes & RCU_MAX_BYTES, .is_plain = true};
    batch->blocks[0] = block;
    atomic_init(&batch->state, (bytes << BYTES_SHIFT) + 1);
    atomic_init(&batch->holders, self ? 2 : 1);
    if (self)
        self->free_batch = batch;
    rcu_defer(&batch->work);
    return 0;
}
