/* SPDX-License-Identifier: MIT */
#include "slab/node.h"

#include "base/testpoint.h"
#include "debug/fault.h"

/* `change` is 1, or -1 as a size_t. The counts are atomic only for those who read them unlocked. */
static void count_in_bin(struct kmem_cache_node *node, unsigned bin, size_t change)
{
    atomic_size_t *const count = bin == BIN_EMPTY ? &node->empty_count : &node->partial_count;

    if (bin != BIN_CURRENT)
        poke(count, peek(count) + change);
}

/* `filled_bins` changes in one store, since an allocation skips the lock if it reads 0. */
static void move_to_bin(struct slab *slab, unsigned bin)
{
    struct kmem_cache_node *const node = node_of(slab);
    uint64_t filled = peek(&node->filled_bins);

    ASSERT(lock_is_held(&node->lock));
    if (slab->bin == bin)
        return;
    if (slab->bin != NO_BIN) {
        list_remove(&slab->link);
        count_in_bin(node, slab->bin, SIZE_MAX);
        filled &= ~((uint64_t)list_is_empty(&node->bins[slab->bin]) << slab->bin);
        PAUSE(PAUSE_BIN_MOVE);
    }
    slab->bin = (uint8_t)bin;
    poke(&node->filled_bins, filled | (uint64_t)(bin != NO_BIN) << bin);
    if (bin == NO_BIN) {
        slab_mark_swept(slab);
        return;
    }
    list_add(&node->bins[bin], &slab->link); /* at the front, since it is the warmest */
    count_in_bin(node, bin, 1);
    if (node_has_surplus(slab->cache, node) && !peek(&slab->cache->has_surplus))
        poke(&slab->cache->has_surplus, true);
}

/*
 * Two kinds of empty slab are kept until a sweep: TYPESAFE ones, whose pages nobody could use for a
 * grace period, and those that would soon have to be constructed again.
 */
bool node_has_surplus(const struct slab_cache *cache, const struct kmem_cache_node *node)
{
    const size_t empty = peek(&node->empty_count);

    return empty && empty + peek(&node->partial_count) > peek(&cache->min_partial) &&
           !(cache->layout.flags & (SLAB_TYPESAFE_BY_RCU | SLAB_CACHE_DMA)) &&
           !peek(&cache->recurs);
}

void slab_mark_swept(struct slab *slab)
{
    if (peek(&slab->is_unswept))
        list_remove(&slab->unswept);
    poke(&slab->is_unswept, false);
}

void slab_mark_needed(struct slab *slab)
{
    ASSERT(slab->bin != NO_BIN);
    slab_mark_swept(slab);
    list_add_tail(&node_of(slab)->unswept, &slab->unswept);
    poke(&slab->is_unswept, true);
    slab->needed = moment_now();
}

/* Returns the counters as they then are. */
static uint64_t set_unlinked(struct slab *slab, bool has_unlinked)
{
    for (;;) {
        const union pair seen = pair_read(&slab->state);
        const uint64_t counters = (seen.word & ~SLAB_UNLINKED) | (has_unlinked ? SLAB_UNLINKED : 0);

        if (counters == seen.word)
            return counters;
        PAUSE(PAUSE_REFILE);
        if (pair_cmpxchg(&slab->state, seen, seen.freelist, counters))
            return counters;
    }
}

/* Any free may adopt a full slab without the lock, so the slab leaves its bin before it is full. */
static void refile(struct slab *slab, bool stays_current)
{
    const bool has_unlinked = peek(&slab->ready) || peek(&slab->dropped);

    ASSERT(lock_is_held(&node_of(slab)->lock));
    ASSERT_COSTLY(parts_are_consistent(slab));
    if (!has_unlinked && !counters_linked(pair_read(&slab->state).word))
        move_to_bin(slab, NO_BIN);
    const uint64_t counters = set_unlinked(slab, has_unlinked);
    if (!counters || (counters & SLAB_FROZEN))
        return;
    if (!stays_current || slab->bin != BIN_CURRENT)
        move_to_bin(slab, bin_for(slab, counters));
    if (!peek(&slab->is_unswept))
        slab_mark_needed(slab);
}

void slab_refile(struct slab *slab)
{
    refile(slab, true);
}

void slab_refile_in_bins(struct slab *slab)
{
    refile(slab, false);
}

void slab_make_current(struct slab *slab)
{
    struct slab *const before = node_first(node_of(slab), BIN_CURRENT);

    ASSERT(slab->bin != NO_BIN);
    move_to_bin(slab, BIN_CURRENT);
    if (before && before != slab)
        slab_refile_in_bins(before);
}

void node_enrol(struct slab *slab)
{
    struct kmem_cache_node *const node = node_of(slab);

    lock_acquire(&node->lock);
    roll_add(&node->all, &slab->all);
    parts_open(slab, all_parts(slab) & ~peek(&slab->absent));
    slab_refile(slab);
    slab_make_current(slab);
    lock_release(&node->lock);
}

void node_unfreeze(struct kmem_cache_node *node)
{
    lock_acquire(&node->lock);
    struct slab *const current = node_first(node, BIN_CURRENT);
    if (current)
        slab_refile_in_bins(current);
    lock_release(&node->lock);
}

struct slab *node_choose(const struct kmem_cache_node *node, bool may_restore, unsigned take_flags)
{
    const unsigned first =
        take_flags & TAKE_ROOMY ? BIN_PARTIAL + quarter_log2(512 / SPARSE_SHARE) : 0;
    const uint64_t stocked = node_stocked_bins(node) >> first << first;
    struct slab *const current = node_first(node, BIN_CURRENT);

    ASSERT(lock_is_held(&node->lock));
    if ((take_flags & TAKE_CURRENT) ||
        (current && slab_on_offer(current, pair_read(&current->state).word)))
        return current;
    if (stocked)
        return node_first(node, (unsigned)lowest_bit(stocked));
    if (!may_restore)
        return NULL;
    return current && !current->moving ? current : node_first(node, BIN_BARE);
}

struct slab *node_freeze(struct slab_cache *cache, unsigned node, unsigned take_flags,
                         bool *was_current)
{
    struct kmem_cache_node *const lists = &cache->nodes[node];
    union pair seen;

    if (!peek(&lists->filled_bins) || !lock_get(&lists->lock, !(take_flags & TAKE_NO_WAIT)))
        return NULL;
    struct slab *const slab = node_choose(lists, !is_constructed(cache), take_flags);
    if (slab) {
        *was_current = slab->bin == BIN_CURRENT;
        move_to_bin(slab, NO_BIN);
        do
            seen = pair_read(&slab->state);
        while (!pair_cmpxchg(&slab->state, seen, seen.freelist, seen.word | SLAB_FROZEN));
        ASSERT(seen.word && !(seen.word & SLAB_FROZEN));
    }
    lock_release(&lists->lock);
    return slab;
}

static void *take_freelist(struct slab *slab, uint64_t added_flags)
{
    for (;;) {
        const union pair seen = pair_read(&slab->state);
        const uint64_t flags = seen.word & (SLAB_FROZEN | SLAB_UNLINKED);

        if (!seen.freelist || pair_cmpxchg(&slab->state, seen, NULL, flags | added_flags))
            return seen.freelist;
    }
}

void *slab_collect(struct slab *slab)
{
    ASSERT(pair_read(&slab->state).word & SLAB_FROZEN);
    return take_freelist(slab, 0);
}

static void flip_bit(struct slab *slab, size_t index)
{
    poke(&slab->bits[index / 64], peek(&slab->bits[index / 64]) ^ (uint64_t)1 << index % 64);
}

bool slab_set_bit(struct slab *slab, size_t index)
{
    if (slab_bit_is_set(slab, index) ||
        object_is_on(slab, index, peek(&slab->absent) | slab->moving)) {
        fault_double_free(&slab->cache->layout, slab_object(slab, index));
        return false;
    }
    flip_bit(slab, index);
    return true;
}

/* The flag is set at once, or the slab would look full while its objects are on their way. */
struct chain slab_fold(struct slab *slab)
{
    void *const head = take_freelist(slab, SLAB_UNLINKED), *object = head;
    size_t count = 0;

    ASSERT(lock_is_held(&node_of(slab)->lock) && slab->bin != NO_BIN);
    for (; object && slab_set_bit(slab, slab_index(slab, object)); count++) {
        PAUSE(PAUSE_FOLD);
        object = slab_next_free(slab, object);
    }
    poke(&slab->ready, (uint32_t)(peek(&slab->ready) + count));
    return (struct chain){.head = head, .count = count};
}

/* A push onto the empty list waits for the lock, so the state has not changed since the fold. */
void slab_unfold(struct slab *slab, struct chain folded)
{
    struct chain kept = {0};

    for (void *object = folded.head, *next; object && folded.count--; object = next) {
        next = folded.count ? slab_next_free(slab, object) : NULL;
        if (slab_bit_is_set(slab, slab_index(slab, object))) {
            flip_bit(slab, slab_index(slab, object));
            freeptr_set(&slab->cache->layout.freeptr, object, kept.head);
            kept = (struct chain){.head = object, .count = kept.count + 1};
        }
    }
    poke(&slab->ready, (uint32_t)(peek(&slab->ready) - kept.count));
    if (kept.count) {
        __attribute__((unused)) const bool is_linked =
            pair_cmpxchg(&slab->state, (union pair){.word = SLAB_UNLINKED}, kept.head,
                         SLAB_UNLINKED | kept.count);
        ASSERT(is_linked);
    }
}

/* The bit and the pages of an object that the caller holds cannot change, so no lock is needed. */
static bool is_double_free(const struct slab *slab, union pair seen, struct chain chain)
{
    if (seen.freelist == chain.tail || counters_linked(seen.word) + chain.count > slab->objects)
        return true;
    const size_t index = slab_index(slab, chain.tail);
    return (seen.word & SLAB_UNLINKED) &&
           (slab_bit_is_set(slab, index) || object_is_on(slab, index, peek(&slab->absent)));
}

static uint64_t counters_after_put(const struct slab *slab, uint64_t counters, size_t count,
                                   unsigned flags)
{
    if (flags & PUT_UNFREEZE)
        return (counters + count) & ~SLAB_FROZEN;
    if ((flags & PUT_ADOPT) && !counters && count < slab->objects)
        return count | SLAB_FROZEN;
    return counters + count;
}

/*
 * A push takes the lock if it starts the list, so every slab with a free object is in a bin. It
 * does so again after a sweep, whenever the list has doubled, and if the slab looks empty. A batch
 * may make that look wrong, but the batch also leaves the slab for a sweep to put right.
 */
static bool put_needs_lock(const struct slab *slab, uint64_t counters, unsigned flags)
{
    if (!counters || (counters & SLAB_FROZEN))
        return false;
    return (flags & PUT_UNFREEZE) || is_power_of_two(counters_linked(counters)) ||
           !peek(&slab->is_unswept) || slab_is_empty(slab, counters);
}

enum slab_put_result slab_put(struct slab *slab, struct chain chain, unsigned flags)
{
    struct layout *const layout = &slab->cache->layout;
    struct lock *const lock = &node_of(slab)->lock;
    enum slab_put_result result = PUT_DONE;
    bool locked = false;

    for (;;) {
        const union pair seen = pair_read(&slab->state);

        ASSERT((seen.word & SLAB_FROZEN) || (chain.count == 1 && !(flags & PUT_UNFREEZE)));
        if (unlikely(chain.count && is_double_free(slab, seen, chain))) {
            fault_double_free(layout, chain.tail);
            result = PUT_REFUSED;
            if (!(flags & PUT_UNFREEZE))
                break;
            chain = (struct chain){0};
        }
        const uint64_t counters = counters_after_put(slab, seen.word, chain.count, flags);

        PAUSE(flags & PUT_UNFREEZE ? PAUSE_SLAB_UNFREEZE : PAUSE_SLAB_FREE);
        if (!locked && put_needs_lock(slab, counters, flags)) {
            locked = lock_get(lock, !(flags & PUT_NO_WAIT));
            if (!locked)
                return PUT_WOULD_WAIT;
        }
        if (chain.count)
            freeptr_set(&layout->freeptr, chain.tail, seen.freelist);
        if (!pair_cmpxchg(&slab->state, seen, chain.count ? chain.head : seen.freelist, counters))
            continue;
        if (counters & ~seen.word & SLAB_FROZEN)
            result = PUT_ADOPTED;
        if (locked) {
            PAUSE(PAUSE_NODE_LOCKED);
            slab_refile(slab);
        }
        break;
    }
    if (locked)
        lock_release(lock);
    return result;
}

void slab_retire(struct slab *slab)
{
    move_to_bin(slab, NO_BIN);
    roll_remove(&node_of(slab)->all, &slab->all);
    slab->cache->retired_count++;
}
