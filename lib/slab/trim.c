/* SPDX-License-Identifier: MIT */
#include "slab/trim.h"

#include "base/testpoint.h"
#include "options/options.h"
#include "page/purge.h"
#include "slab/life.h"
#include "slab/node.h"
#include "slab/parts.h"

static size_t index_of(const struct slab *slab, const char *object)
{
    return layout_index(&slab->cache->layout, (size_t)(object - slab->start));
}

/* `held` has, for each part, how many of the objects on it are not known to be free. */
static void count_free(const struct slab *slab, uint32_t *held, size_t index)
{
    const struct range parts = parts_under(slab, (struct range){index, index + 1});

    for (size_t part = parts.first; part < parts.end; part++)
        held[part]--;
}

/* The first `recent` objects of the chain count as held. */
static uint64_t find_free_parts(const struct slab *slab, struct chain chain, size_t recent)
{
    const size_t parts = all_parts(slab).end;
    uint32_t held[MAX_PARTS] = {0};
    uint64_t free_parts = 0;
    char *object = chain.head;

    for (size_t i = 0; i < chain.count; i++) {
        if (i >= recent)
            count_free(slab, held, index_of(slab, object));
        object = freeptr_get(&slab->cache->layout.freeptr, object);
    }
    for (size_t turn = slab->carved; turn < slab->carve_end; turn++)
        count_free(slab, held, slab_carved_index(slab, turn));
    for (uint64_t absent = slab->absent; absent;) {
        const struct range dropped = objects_on(slab, parts_take_run(&absent));

        for (size_t index = dropped.first; index < dropped.end; index++)
            count_free(slab, held, index);
    }
    for (size_t part = 0; part < parts; part++) {
        const struct range objects = objects_on(slab, (struct range){part, part + 1});

        held[part] += (uint32_t)(objects.end - objects.first);
        free_parts |= (uint64_t)(held[part] == 0) << part;
    }
    return free_parts;
}

static void keep_unless_on(const struct slab *slab, struct chain *kept, void *object,
                           uint64_t parts)
{
    if (object_is_on(slab, index_of(slab, object), parts))
        return;
    freeptr_set(&slab->cache->layout.freeptr, object, kept->head);
    *kept = (struct chain){object, kept->count ? kept->tail : object, kept->count + 1};
}

/* Returns the free objects, listed or uncarved, that lie on none of `parts`. */
static struct chain drop_objects(struct slab *slab, struct chain chain, uint64_t parts)
{
    struct chain kept = {0};

    while (slab->carved < slab->carve_end)
        keep_unless_on(slab, &kept, slab_object(slab, slab_carved_index(slab, slab->carved++)),
                       parts);
    for (void *next; chain.count--; chain.head = next) {
        next = freeptr_get(&slab->cache->layout.freeptr, chain.head);
        keep_unless_on(slab, &kept, chain.head, parts);
    }
    slab->colour = slab->worn = 0;
    return kept;
}

static size_t give_back_parts(struct slab *slab, uint64_t absent)
{
    const uint64_t before = slab->absent;
    bool unpurged = slab->unpurged;
    size_t purged = 0;

    /* First, so that the child of a fork destroys nothing twice, and takes no page for zeros. */
    slab->unpurged = true;
    atomic_signal_fence(memory_order_seq_cst); /* pairs with a fork by another thread */
    slab_set_absent(slab, absent);
    for (uint64_t left = absent; left;)
        slab_destruct(slab, objects_on(slab, parts_take_run(&left)), before);
    for (uint64_t left = absent & ~before; left;) {
        const struct range run = parts_take_run(&left);

        if (pages_purge_held(parts_start(slab, run), parts_bytes(slab, run)))
            purged += parts_bytes(slab, run);
        else
            unpurged = true;
    }
    slab->unpurged = unpurged;
    return purged;
}

/* Unfreezes the slab, and returns the bytes given back. */
static size_t trim(struct slab *slab)
{
    size_t inuse, purged = 0;
    struct chain chain = slab_chain(slab, slab_take_freelist(slab, &inuse));
    /* Frees push at the head, so what has been freed since the slab was frozen comes first. */
    const size_t recent = slab->trimmed_inuse + slab_unlisted(slab) - inuse;

    PAUSE(PAUSE_TRIM_CHOSEN);
    sanitizer_acquire(slab);
    const uint64_t absent = find_free_parts(slab, chain, recent);
    if (absent != slab->absent) {
        chain = drop_objects(slab, chain, absent);
        purged = give_back_parts(slab, absent);
    }
    sanitizer_release(slab);
    slab_put(slab, chain, PUT_UNFREEZE);
    return purged;
}

static void trim_after_grace(struct rcu_work *work, bool as_helper)
{
    struct slab *const slab = container_of(work, struct slab, rcu);
    struct slab_cache *const cache = slab->cache;
    const uint16_t shrinks = slab->shrinks;
    const unsigned node = slab->node;
    struct sweep sweep = sweep_all(HAND_SHRINK);

    (void)as_helper;
    trim(slab);
    if (shrinks != cache->shrinks) /* it was frozen during a shrink, and may be empty by now */
        slabs_release_empty(cache, node, &sweep);
    cache->trims_waiting--; /* last: at zero a destroyed cache may be freed */
}

/*
 * Locked pages stay, and so do the patterns and records of an inspected cache. A TYPESAFE slab
 * gives no object while its trim waits, and under a budget no new slab could stand in for it.
 */
static bool may_trim(const struct slab_cache *cache)
{
    const slab_flags_t both = SLAB_TYPESAFE_BY_RCU | SLAB_ACCOUNT;

    return slabs_may_go(cache) && !cache->layout.record &&
           !((cache->layout.flags & both) == both && peek(&options.budget));
}

/* Frees only add at the head of a frozen slab's list, so its owner may walk it in place. */
static bool has_parts_to_give(const struct slab *slab)
{
    return find_free_parts(slab, slab_chain(slab, pair_read(&slab->state).freelist), 0) !=
           slab->absent;
}

bool slabs_trim(struct slab_cache *cache, unsigned node, struct sweep *sweep)
{
    const unsigned lap = node_join_lap(cache, node, sweep);
    const size_t stride = cache->layout.stride;
    bool finished = !peek(&cache->nodes[node].partial_count);

    while (!finished && sweep->work) {
        struct slab *const slab =
            node_next_sparse(cache, node, sweep, lap, may_trim(cache), &finished);

        if (!slab)
            continue;
        const size_t unused = slab->objects - slab->trimmed_inuse - slab_dropped(slab);
        sweep_spend(sweep,
                    2 * WORK_PER_SLAB + unused / 2 + unused * stride / page_size * WORK_PER_PAGE);
        const bool typesafe = cache->layout.flags & SLAB_TYPESAFE_BY_RCU;
        if (typesafe && !has_parts_to_give(slab)) {
            slab_put(slab, (struct chain){0}, PUT_UNFREEZE);
        } else if (typesafe) {
            /* A reader may be looking at any object that is free now. */
            sweep->promised += unused * stride / 2;
            cache->trims_waiting++;
            slab->shrinks = cache->shrinks;
            slab->rcu = (struct rcu_work){.finish = trim_after_grace,
                                          .owner = cache,
                                          .bytes = unused * stride / 2 & RCU_MAX_BYTES};
            rcu_defer(&slab->rcu);
        } else {
            sweep->purged += trim(slab);
        }
    }
    return finished;
}
