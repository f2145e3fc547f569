/* SPDX-License-Identifier: MIT */
#include "slab/node.h"

#include "base/testpoint.h"
#include "debug/fault.h"
#include "object/freeptr.h"

/* How many slabs one hold of the lock may look at. */
#define SLABS_PER_HOLD 64
#define REFILES_PER_TAKE 8

/* A slab is roomy once this part of it is free. Its bin is then at least ROOMY_BIN. */
#define ROOMY_SHARE 32
#define ROOMY_BIN 11

enum place {
    ON_NO_LIST,
    ON_PARTIAL,
    ON_EMPTY
};

static enum place place_of(uint64_t counters)
{
    if ((counters & SLAB_FROZEN) || counters_inuse(counters) == counters_objects(counters))
        return ON_NO_LIST;
    return counters_inuse(counters) ? ON_PARTIAL : ON_EMPTY;
}

static struct kmem_cache_node *node_of(const struct slab *slab)
{
    return &slab->cache->nodes[slab->node];
}

static unsigned bin_for(const struct slab *slab)
{
    const union pair seen = pair_read(&slab->state);
    const size_t unused = slab->objects - counters_inuse(seen.word);

    if (slab->absent && !seen.freelist && slab->carved == slab->carve_end &&
        restores_last(slab, unused))
        return BARE_BIN;
    /* Its share of 512, rounded up, which gives the bins 0 to 31. */
    return quarter_log2((unused * 512 + slab->objects - 1) / slab->objects) - 1;
}

static void add_to_bin(struct slab *slab, bool at_front)
{
    struct kmem_cache_node *const node = node_of(slab);

    slab->bin = (uint8_t)bin_for(slab);
    list_add(at_front ? &node->partial[slab->bin] : node->partial[slab->bin].previous, &slab->link);
    node->filled_bins |= (uint64_t)1 << slab->bin;
}

static void remove_from_bin(struct slab *slab)
{
    struct kmem_cache_node *const node = node_of(slab);

    list_remove(&slab->link);
    if (list_is_empty(&node->partial[slab->bin]))
        node->filled_bins &= ~((uint64_t)1 << slab->bin);
}

static void refile(struct slab *slab, bool at_front)
{
    remove_from_bin(slab);
    add_to_bin(slab, at_front);
}

/* The counts change under the lock, and are atomic only for those who look without it. */
static void unlist(struct slab *slab, enum place place)
{
    struct kmem_cache_node *const node = node_of(slab);

    if (place == ON_PARTIAL) {
        remove_from_bin(slab);
        poke(&node->partial_count, peek(&node->partial_count) - 1);
    } else if (place == ON_EMPTY) {
        list_remove(&slab->link);
        poke(&node->empty_count, peek(&node->empty_count) - 1);
    }
}

static void retire(struct slab *slab)
{
    struct slab_cache *const cache = slab->cache;
    struct slab *newest = peek(&cache->retired);

    roll_remove(&node_of(slab)->all, &slab->all);
    cache->retired_count++;
    sanitizer_release(slab);
    do
        slab->next_retired = newest;
    while (!atomic_compare_exchange_weak(&cache->retired, &newest, slab));
}

static void enlist(struct slab *slab, enum place place)
{
    struct kmem_cache_node *const node = node_of(slab);
    const size_t partial = peek(&node->partial_count), empty = peek(&node->empty_count);

    if (place != ON_NO_LIST)
        slab->listed = moment_now();
    if (place == ON_PARTIAL) {
        add_to_bin(slab, false);
        poke(&node->partial_count, partial + 1);
    } else if (place == ON_EMPTY) {
        /* A TYPESAFE slab would be of no use to anyone for a grace period, so it waits to decay. */
        if (partial + empty >= peek(&slab->cache->min_partial) &&
            !(slab->cache->layout.flags & (SLAB_TYPESAFE_BY_RCU | SLAB_CACHE_DMA))) {
            retire(slab);
            return;
        }
        list_add(&node->empty, &slab->link);
        poke(&node->empty_count, empty + 1);
    }
}

void node_enrol(struct slab *slab)
{
    struct kmem_cache_node *const node = node_of(slab);

    lock_acquire(&node->lock);
    roll_add(&node->all, &slab->all);
    lock_release(&node->lock);
}

/* Returns how many of its objects were in use. */
static size_t freeze(struct slab *slab)
{
    const size_t unlisted = slab_unlisted(slab);
    union pair seen;

    poke(&slab->row_end, 0);
    do
        seen = pair_read(&slab->state);
    while (!pair_cmpxchg(&slab->state, seen, seen.freelist, (seen.word + unlisted) | SLAB_FROZEN));
    unlist(slab, place_of(seen.word));
    return counters_inuse(seen.word);
}

/*
 * The first slab of the fullest bin from `first` on. A free takes no lock and so leaves its slab in
 * too full a bin, which is put right here, at most `*refiles` times.
 */
static struct slab *fullest(struct kmem_cache_node *lists, unsigned first, size_t *refiles)
{
    for (;; --*refiles) {
        if (!(lists->filled_bins >> first))
            return NULL;
        struct list *const bin =
            &lists->partial[__builtin_ctzll(lists->filled_bins >> first << first)];
        struct slab *const slab = container_of(bin->next, struct slab, link);
        if (!*refiles || bin_for(slab) == slab->bin)
            return slab;
        refile(slab, false);
    }
}

/* One of them may have had objects freed to it since. */
static struct slab *stocked_among_bare(struct kmem_cache_node *lists)
{
    for (size_t i = 0; i < REFILES_PER_TAKE; i++) {
        struct slab *const slab = list_first(&lists->partial[BARE_BIN], struct slab, link);

        if (!slab || bin_for(slab) != BARE_BIN)
            return slab;
        refile(slab, false);
    }
    return NULL;
}

/* Not every free moves a slab that it makes roomy, so a few of each fuller bin are looked at. */
static struct slab *roomy_among_full(struct kmem_cache_node *lists)
{
    for (size_t turn = 0; turn < (size_t)REFILES_PER_TAKE * ROOMY_BIN; turn++) {
        struct slab *const slab = list_first(&lists->partial[turn % ROOMY_BIN], struct slab, link);

        if (slab)
            refile(slab, false);
        if (slab && slab->bin >= ROOMY_BIN)
            return slab;
    }
    return NULL;
}

struct slab *node_take(struct slab_cache *cache, unsigned node, unsigned take_flags)
{
    struct kmem_cache_node *const lists = &cache->nodes[node];
    size_t refiles = REFILES_PER_TAKE;

    if (!node_has_slabs(cache, node) || !lock_get(&lists->lock, !(take_flags & TAKE_NO_WAIT)))
        return NULL;
    struct slab *slab = fullest(lists, take_flags & TAKE_ROOMY ? ROOMY_BIN : 0, &refiles);
    if (!slab && (take_flags & TAKE_ROOMY))
        slab = roomy_among_full(lists);
    if (slab && slab->bin == BARE_BIN)
        slab = stocked_among_bare(lists) ?: list_first(&lists->empty, struct slab, link) ?: slab;
    if (!slab)
        slab = list_first(&lists->empty, struct slab, link);
    if (slab && (take_flags & TAKE_NO_GROWTH) && is_constructed(cache) && bin_for(slab) == BARE_BIN)
        slab = NULL;
    if (slab) {
        freeze(slab);
        slab->trimmed_inuse = 0;
    }
    lock_release(&lists->lock);
    return slab;
}

void *slab_take_freelist(struct slab *slab, size_t *inuse)
{
    const uint64_t all_taken = slab_counters(slab->objects, slab->objects, true);
    union pair seen;

    do
        seen = pair_read(&slab->state);
    while (seen.freelist && !pair_cmpxchg(&slab->state, seen, NULL, all_taken));
    *inuse = counters_inuse(seen.word);
    return seen.freelist;
}

void *slab_collect(struct slab *slab)
{
    size_t inuse;
    void *const list = slab_take_freelist(slab, &inuse);

    if (!list || slab->absent || inuse != slab->carve_end - slab->carved ||
        !carves_again(slab->cache))
        return list;
    /* Every object is free. Carving them again is cheaper than following their links. */
    slab->worn = (uint32_t)max_size(slab->worn, slab->carved);
    slab->carved = 0;
    slab->carve_end = slab->objects;
    return NULL;
}

static uint64_t counters_after_put(uint64_t counters, size_t returned, unsigned flags)
{
    const bool was_full = !(counters & SLAB_FROZEN) && place_of(counters) == ON_NO_LIST;

    counters -= returned;
    if (flags & PUT_UNFREEZE)
        return counters & ~SLAB_FROZEN;
    if ((flags & PUT_ADOPT) && was_full && counters_inuse(counters))
        return counters | SLAB_FROZEN;
    return counters;
}

static bool becomes_roomy(uint64_t before, uint64_t after)
{
    const size_t objects = counters_objects(before);
    const size_t most_inuse = objects - (objects + ROOMY_SHARE - 1) / ROOMY_SHARE;

    return counters_inuse(before) > most_inuse && counters_inuse(after) <= most_inuse &&
           !((before | after) & SLAB_FROZEN);
}

static uint32_t short_name(const void *object)
{
    return (uint32_t)(uintptr_t)object | 1;
}

/* Catches an object that is freed twice in a row, and more frees than the slab has objects out. */
static bool is_double_free(const struct slab *slab, union pair seen, const void *first,
                           size_t count)
{
    return seen.freelist == first || peek(&slab->row_end) == short_name(first) ||
           counters_inuse(seen.word) < count;
}

enum slab_put_result slab_put(struct slab *slab, struct chain chain, unsigned flags)
{
    struct layout *const layout = &slab->cache->layout;
    struct lock *const lock = &node_of(slab)->lock;
    size_t returned = chain.count + (flags & PUT_UNFREEZE ? slab_unlisted(slab) : 0);
    enum slab_put_result result = PUT_DONE;
    bool locked = false;

    for (;;) {
        const union pair seen = pair_read(&slab->state);

        if (unlikely(chain.count && is_double_free(slab, seen, chain.tail, returned))) {
            fault_double_free(layout, chain.tail);
            result = PUT_REFUSED;
            if (!(flags & PUT_UNFREEZE))
                break;
            returned -= chain.count;
            chain = (struct chain){0};
        }
        const uint64_t counters = counters_after_put(seen.word, returned, flags);
        const enum place from = place_of(seen.word), to = place_of(counters);

        PAUSE(flags & PUT_UNFREEZE ? PAUSE_SLAB_UNFREEZE : PAUSE_SLAB_FREE);
        if (from != to && !locked) {
            locked = lock_get(lock, !(flags & PUT_NO_WAIT));
            if (!locked)
                return PUT_WOULD_WAIT;
        }
        /* Only a hint for TAKE_ROOMY, so it is not worth a wait. */
        const bool refiles = (flags & PUT_REFILE) && from == to &&
                             becomes_roomy(seen.word, counters) &&
                             (locked || (locked = lock_try(lock)));
        if (chain.count)
            freeptr_set(&layout->freeptr, chain.tail, seen.freelist);
        if (!pair_cmpxchg(&slab->state, seen, chain.count ? chain.head : seen.freelist, counters))
            continue;
        if (from != to) {
            PAUSE(PAUSE_NODE_LOCKED);
            unlist(slab, from);
            enlist(slab, to);
        } else if (refiles) {
            refile(slab, false);
        } else if (counters & ~seen.word & SLAB_FROZEN) {
            result = PUT_ADOPTED;
        }
        break;
    }
    if (locked)
        lock_release(lock);
    return result;
}

static struct range turns_of(const struct slab *slab, struct range objects)
{
    const size_t first = (objects.first + slab->objects - slab->colour) % slab->objects;

    return (struct range){first, first + objects.end - objects.first};
}

/* Whether the objects adjoin those that are yet to be carved, or there are none such. */
static bool can_uncarve(const struct slab *slab, struct range objects)
{
    const struct range turns = turns_of(slab, objects);

    return !slab->absent && (slab->carved == slab->carve_end || turns.end == slab->carved ||
                             (turns.first == slab->carve_end && turns.end <= slab->objects));
}

static void uncarve(struct slab *slab, struct range objects)
{
    if (slab->carved == slab->carve_end) {
        slab->colour = 0;
        slab->carved = slab->carve_end = (uint32_t)objects.end;
        slab->worn = slab->objects;
    }
    const struct range turns = turns_of(slab, objects);
    slab->worn = (uint32_t)max_size(slab->worn, turns.end);
    slab->carved = (uint32_t)min_size(slab->carved, turns.first);
    slab->carve_end = (uint32_t)max_size(slab->carve_end, turns.end);
}

/* A full slab has nothing to carve, and until the cmpxchg any free may adopt it without the lock.
 */
bool slab_put_row(struct slab *slab, void *const *row, struct range objects)
{
    const size_t count = objects.end - objects.first;
    struct lock *const lock = &node_of(slab)->lock;
    union pair seen;
    bool fits;

    lock_acquire(lock);
    do {
        seen = pair_read(&slab->state);
        fits = !(seen.word & SLAB_FROZEN) && !is_double_free(slab, seen, row[0], count) &&
               (place_of(seen.word) == ON_NO_LIST || can_uncarve(slab, objects));
        PAUSE(PAUSE_ROW);
    } while (fits && !pair_cmpxchg(&slab->state, seen, seen.freelist, seen.word - count));
    if (fits) {
        uncarve(slab, objects);
        poke(&slab->row_end, short_name(row[count - 1]));
        unlist(slab, place_of(seen.word));
        enlist(slab, place_of(seen.word - count));
    }
    lock_release(lock);
    return fits;
}

bool node_retire_empty(struct slab_cache *cache, unsigned node, struct sweep *sweep)
{
    struct kmem_cache_node *const lists = &cache->nodes[node];
    bool finished = !peek(&lists->empty_count) || !slabs_may_go(cache);

    if (finished)
        return true;
    lock_acquire(&lists->lock);
    for (size_t bytes = 0; !finished && bytes < BYTES_PER_HOLD;) {
        struct slab *const oldest = list_last(&lists->empty, struct slab, link);

        finished = !oldest || !sweep_finds_stale(sweep, oldest->listed);
        if (!finished) {
            bytes += oldest->bytes;
            unlist(oldest, ON_EMPTY);
            retire(oldest);
        }
    }
    lock_release(&lists->lock);
    return finished;
}

unsigned node_join_lap(struct slab_cache *cache, unsigned node, const struct sweep *sweep)
{
    struct kmem_cache_node *const lists = &cache->nodes[node];

    lock_acquire(&lists->lock);
    const unsigned lap = roll_join(&lists->all, sweep->hand, sweep_is_whole(sweep));
    lock_release(&lists->lock);
    return lap;
}

static bool is_worth_trimming(const struct slab *slab, size_t inuse, const struct sweep *sweep)
{
    return inuse != slab->trimmed_inuse && sweep_finds_stale(sweep, slab->listed) &&
           (slab->objects - inuse) * slab->cache->layout.stride >= page_size;
}

struct slab *node_next_sparse(struct slab_cache *cache, unsigned node, struct sweep *sweep,
                              unsigned lap, bool may_trim, bool *finished)
{
    struct kmem_cache_node *const lists = &cache->nodes[node];
    struct slab *found = NULL;

    lock_acquire(&lists->lock);
    for (size_t looked = 0; !found && looked < SLABS_PER_HOLD && sweep->work; looked++) {
        struct list *const link = roll_next(&lists->all, sweep->hand, lap);

        if ((*finished = !link))
            break;
        struct slab *const slab = container_of(link, struct slab, all);
        const uint64_t counters = pair_read(&slab->state).word;
        sweep_spend(sweep, sweep->look_work);
        if (place_of(counters) != ON_PARTIAL)
            continue;
        if (may_trim && is_worth_trimming(slab, counters_inuse(counters), sweep)) {
            found = slab;
            found->trimmed_inuse = (uint32_t)freeze(slab);
        } else if (bin_for(slab) != slab->bin) {
            refile(slab, false);
        }
    }
    if (sweep_is_whole(sweep))
        lock_release_fairly(&lists->lock);
    else
        lock_release(&lists->lock);
    return found;
}

/*
 * From a partial slab of a cache that is not constructed. Only a holder of the node's lock pops or
 * freezes such a slab, so the head's link cannot change under it. Once the slab is full, any free
 * may freeze it without that lock, so it leaves its bin first.
 */
static void *pop_partial(struct slab *slab)
{
    struct kmem_cache_node *const node = node_of(slab);
    union pair seen = pair_read(&slab->state);
    void *carved = NULL;

    remove_from_bin(slab);
    slab->trimmed_inuse = 0;
    poke(&slab->row_end, 0);
    if (!seen.freelist && slab_unlisted(slab)) {
        if (slab->carved == slab->carve_end)
            slab_reopen(slab);
        carved = slab_object(slab, slab_carved_index(slab, slab->carved++));
    }
    for (;; seen = pair_read(&slab->state)) {
        void *const rest =
            carved || !seen.freelist ? seen.freelist : slab_next_free(slab, seen.freelist);

        PAUSE(PAUSE_RELOCATE);
        if (pair_cmpxchg(&slab->state, seen, rest, seen.word + 1))
            break;
    }
    if (place_of(seen.word + 1) != ON_PARTIAL) {
        poke(&node->partial_count, peek(&node->partial_count) - 1);
    } else {
        if (bin_for(slab) == BARE_BIN && slab_dropped(slab)) /* so that it stays the target */
            slab_reopen(slab);
        add_to_bin(slab, true);
    }
    return carved ? carved : seen.freelist;
}

static size_t slab_inuse(const struct slab *slab)
{
    return counters_inuse(pair_read(&slab->state).word);
}

static bool is_sparse(const struct slab *slab)
{
    return place_of(pair_read(&slab->state).word) == ON_PARTIAL &&
           slab_inuse(slab) <= slab->objects - slab->objects / 4;
}

void *node_take_from_fuller(struct slab *source)
{
    struct kmem_cache_node *const lists = node_of(source);
    void *object = NULL;

    for (size_t refiles = 0; !refiles && is_sparse(source);) {
        refiles = SLABS_PER_HOLD;
        lock_acquire(&lists->lock);
        struct slab *const target = fullest(lists, 0, &refiles);
        if (refiles && target != source && is_sparse(source)) {
            if (slab_inuse(target) * source->objects >= slab_inuse(source) * target->objects)
                object = pop_partial(target);
            else /* it makes the better target */
                refile(source, true);
        }
        lock_release(&lists->lock);
    }
    return object;
}

void node_retire_all(struct slab_cache *cache, unsigned node)
{
    struct kmem_cache_node *const lists = &cache->nodes[node];

    lock_acquire(&lists->lock);
    for (struct slab *slab; (slab = list_first(&lists->all.members, struct slab, all));) {
        unlist(slab, place_of(pair_read(&slab->state).word));
        retire(slab);
    }
    lock_release(&lists->lock);
}
