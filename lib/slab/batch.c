/* SPDX-License-Identifier: MIT */
/*
 * All CPUs of a node share its lock, so only the bitmaps' words are read and written under it.
 * Turning objects into bits, and bits into objects, is done before and after.
 */
#include "slab/batch.h"

#include "base/testpoint.h"
#include "slab/budget.h"

#define GROUPS_PER_HOLD 64

/* Objects whose bits are in one word. */
struct group {
    struct slab *slab;
    uint64_t bits;
    uint32_t word, count;
};

/* What is moved in one hold of the lock. */
struct load {
    size_t objects, groups;
    char *new_pages; /* that a take has restored */
    size_t new_bytes;
    struct group group[GROUPS_PER_HOLD];
};

static void load_init(struct load *load)
{
    load->objects = load->groups = load->new_bytes = 0;
}

static bool load_has_room(const struct load *load, size_t wanted)
{
    return load->objects < wanted && load->groups < GROUPS_PER_HOLD;
}

static uint64_t lowest_bits(uint64_t bits, size_t count)
{
    uint64_t rest = bits;

    while (count--)
        rest &= rest - 1;
    return bits ^ rest;
}

static void gather_range(struct slab *slab, struct range range, struct load *load, size_t wanted)
{
    while (range.first < range.end && peek(&slab->ready) && load_has_room(load, wanted)) {
        const size_t word = range.first / 64;
        uint64_t bits = peek(&slab->bits[word]) & take_word(&range);

        if (!bits)
            continue;
        size_t count = bits == UINT64_MAX ? 64 : count_bits(bits);
        if (count > wanted - load->objects) {
            count = wanted - load->objects;
            bits = lowest_bits(bits, count);
        }
        poke(&slab->bits[word], peek(&slab->bits[word]) ^ bits);
        poke(&slab->ready, (uint32_t)(peek(&slab->ready) - count));
        load->group[load->groups++] = (struct group){slab, bits, (uint32_t)word, (uint32_t)count};
        load->objects += count;
    }
}

static void gather_from(struct slab *slab, size_t start, struct load *load, size_t wanted)
{
    gather_range(slab, (struct range){start, slab->objects}, load, wanted);
    gather_range(slab, (struct range){0, start}, load, wanted);
}

/* Makes dropped objects ready, unless the budget is full. They need no constructor. */
static void restore(struct slab *slab, struct load *load, size_t wanted)
{
    const struct layout *const layout = &slab->cache->layout;
    const size_t count = layout->stride > page_size             ? 1
                         : layout->flags & SLAB_FREELIST_RANDOM ? SIZE_MAX
                                                                : wanted - load->objects;
    uint64_t parts = budget_charge_absent(slab, count);

    if (!parts)
        return;
    parts_set_absent(slab, peek(&slab->absent) & ~parts);
    parts_open(slab, parts);
    tally(&growth_clock, parts_bytes(slab, parts));
    const struct range run = take_run(&parts);
    load->new_pages = run_start(slab, run);
    load->new_bytes = run_bytes(slab, run);
}

/* With the lock held. Takes ready objects, or else dropped ones. False if it got none. */
static bool gather(struct slab *slab, struct load *load, size_t wanted)
{
    const size_t before = load->objects;

    if (!peek(&slab->ready) && peek(&slab->dropped) && !slab->moving &&
        !is_constructed(slab->cache))
        restore(slab, load, wanted);
    if (slab->cache->layout.flags & SLAB_FREELIST_RANDOM) {
        while (peek(&slab->ready) && load_has_room(load, wanted))
            gather_from(slab, random_at(node_of(slab)->random++, 0) % slab->objects, load,
                        load->objects + 1);
    } else {
        gather_from(slab, slab->colour, load, wanted);
    }
    if (slab->bin != NO_BIN && peek(&slab->ready) + peek(&slab->dropped))
        slab_mark_needed(slab);
    slab_refile(slab);
    return load->objects != before;
}

/*
 * Small objects will touch every new page, so one call takes the page faults of all. That also
 * spares the inline path, whose prefetch of an untouched page walks the page tables every time.
 * Larger objects may leave pages alone, so they are restored one at a time.
 */
static size_t unload(const struct slab_cache *cache, const struct load *load, void **objects,
                     unsigned flags)
{
    const size_t stride = cache->layout.stride;
    const ptrdiff_t step = flags & TAKE_REFILL ? -1 : 1;

    PAUSE(PAUSE_BATCH_TAKEN);
    if (load->new_bytes && stride <= page_size)
        os_populate(load->new_pages, load->new_bytes);
    if (step < 0 && load->objects)
        objects += load->objects - 1;
    for (size_t each = 0, place = 0; each < load->groups; each++) {
        const struct group group = load->group[each];
        char *const first = slab_object(group.slab, (size_t)group.word * 64);

        if (group.count == 64) {
            for (size_t index = 0; index < 64; index++)
                objects[step * (ptrdiff_t)place++] = first + index * stride;
            continue;
        }
        for (uint64_t bits = group.bits; bits; bits &= bits - 1)
            objects[step * (ptrdiff_t)place++] = first + lowest_bit(bits) * stride;
    }
    return load->objects;
}

/* Fills the load in one hold of the lock. It restores absent pages only if it finds no object. */
static void gather_on_node(struct slab_cache *cache, struct kmem_cache_node *node,
                           struct load *load, size_t wanted, unsigned flags)
{
    size_t changes = 0;

    while (load_has_room(load, wanted) && !load->new_bytes) {
        struct slab *const slab =
            node_choose(node, !load->objects && !is_constructed(cache), flags);

        if (!slab)
            break;
        const bool has_objects = slab_at_hand(slab, pair_read(&slab->state).word) != 0;

        changes += slab->bin != BIN_CURRENT;
        slab_make_current(slab);
        slab_fold(slab);
        if (!gather(slab, load, wanted) && !has_objects) /* the budget is full */
            break;
    }
    if (changes)
        tally(&cache->counters[KMEM_COUNT_ALLOC_PARTIAL], changes);
}

size_t slabs_take(struct slab_cache *cache, unsigned node, void **objects, size_t wanted,
                  unsigned take_flags)
{
    struct kmem_cache_node *const lists = &cache->nodes[node];
    size_t taken = 0;
    struct load load;

    do {
        if (!peek(&lists->filled_bins) || !lock_get(&lists->lock, !(take_flags & TAKE_NO_WAIT)))
            break;
        load_init(&load);
        gather_on_node(cache, lists, &load, wanted - taken, take_flags);
        lock_release(&lists->lock);
        taken += unload(cache, &load, objects + taken, take_flags);
    } while (load.objects && taken < wanted &&
             (!(take_flags & TAKE_REFILL) || (load.groups == GROUPS_PER_HOLD)));
    return taken;
}

size_t slab_take(struct slab *slab, void **objects, size_t wanted, unsigned take_flags)
{
    struct kmem_cache_node *const node = node_of(slab);
    struct load load;

    if (!(pair_read(&slab->state).word & SLAB_UNLINKED) ||
        !lock_get(&node->lock, !(take_flags & TAKE_NO_WAIT)))
        return 0;
    load_init(&load);
    /* New pages come last. */
    if ((take_flags & TAKE_CHOSEN) || slab_on_offer(slab, 0) ||
        !node_choose(node, false, take_flags))
        gather(slab, &load, wanted);
    lock_release(&node->lock);
    return unload(slab->cache, &load, objects, 0);
}

static bool is_sparse(const struct slab *slab)
{
    const uint64_t counters = pair_read(&slab->state).word;

    return !(counters & SLAB_FROZEN) &&
           slab_at_hand(slab, counters) * SPARSE_SHARE > slab->objects - peek(&slab->dropped);
}

/* Lock-free frees can leave a slab in the wrong bin. False if it has only refiled such a slab. */
static bool take_from_fullest(struct slab *source, struct load *load)
{
    struct kmem_cache_node *const node = node_of(source);
    struct slab *const target = node_first(node, BIN_CURRENT) ?: node_choose(node, false, 0);

    if (!target)
        return true;
    const unsigned bin = target->bin;
    target->is_trimmed = source->is_trimmed = false; /* or their order could change back */
    slab_fold(target);
    slab_refile_in_bins(target);
    if (target->bin == bin && target != source && source->bin != NO_BIN)
        gather(target, load, 1);
    return target->bin == bin;
}

/*
 * The target has the fewest free objects, and each move leaves it fewer and the source more. So no
 * object ever moves back, and the moves end when one sparse slab is left.
 */
void *slabs_take_from_fuller(struct slab *source)
{
    void *object = NULL;
    struct load load;

    load_init(&load);
    for (bool is_done = false; !is_done && is_sparse(source);) {
        lock_acquire(&node_of(source)->lock);
        is_done = take_from_fullest(source, &load);
        lock_release(&node_of(source)->lock);
    }
    unload(source->cache, &load, &object, 0);
    return object;
}

/* Neighbours in one slab. A program that frees in the order of its allocations leaves long ones. */
struct run {
    struct slab *slab;
    uint32_t first, count;
};

/* The first object and the neighbours that follow it, by rising or by falling address. */
static struct run find_run(struct slab *slab, size_t index, size_t stride, void *const *objects,
                           size_t count)
{
    const uintptr_t step = count > 1 ? (uintptr_t)objects[1] - (uintptr_t)objects[0] : 0;
    size_t length = 1;

    if (step != stride && step != -stride)
        return (struct run){slab, (uint32_t)index, 1};
    count = min_size(count, step == stride ? slab->objects - index : index + 1);
    for (uintptr_t next = (uintptr_t)objects[1];
         length < count && (uintptr_t)objects[length] == next; next += step)
        length++;
    return (struct run){slab, (uint32_t)(step == stride ? index : index + 1 - length),
                        (uint32_t)length};
}

/* Takes objects off the front of `*left` until it has so many runs, and returns how many. */
static size_t find_runs(struct slab_cache *cache, void *const *objects, struct range *left,
                        struct run runs[GROUPS_PER_HOLD])
{
    const size_t stride = cache->layout.stride, skipped = cache->layout.first;
    size_t found = 0, next = left->first;

    while (next < left->end && found < GROUPS_PER_HOLD) {
        struct slab *const slab = slab_of(objects[next]);
        const size_t offset =
            slab ? (uintptr_t)objects[next] - (uintptr_t)slab->start - skipped : 0;
        const size_t index = layout_index(&cache->layout, offset);

        if (likely(slab && slab->cache == cache && index < slab->objects &&
                   index * stride == offset)) {
            __builtin_prefetch(&slab->bits[index / 64], 1);
            runs[found] = find_run(slab, index, stride, objects + next, left->end - next);
            next += runs[found++].count;
        } else if (objects[next++]) {
            slab_refuse_free(cache, objects[next - 1]);
        }
    }
    left->first = next;
    return found;
}

/* Reports each of the objects that is free already, and returns how many others it has freed. */
NOINLINE static size_t put_with_care(struct slab *slab, struct range objects)
{
    size_t freed = 0;

    for (size_t index = objects.first; index < objects.end; index++)
        freed += slab_set_bit(slab, index);
    return freed;
}

static size_t set_bits(struct slab *slab, struct range objects)
{
    const size_t first = objects.first;

    if (peek(&slab->dropped) && (parts_under(slab, objects) & (peek(&slab->absent) | slab->moving)))
        return put_with_care(slab, objects);
    do {
        _Atomic uint64_t *const word = &slab->bits[objects.first / 64];
        const struct range rest = objects;
        const uint64_t bits = take_word(&objects);

        if (unlikely(peek(word) & bits))
            return rest.first - first + put_with_care(slab, rest);
        poke(word, peek(word) | bits);
    } while (objects.first < objects.end);
    return objects.end - first;
}

static size_t put_run(struct run run)
{
    struct slab *const slab = run.slab;
    const uint64_t counters = pair_read(&slab->state).word;

    /* A signal handler may have linked one of these objects, which must be noticed too. */
    if (unlikely(counters_linked(counters)) && slab->bin != NO_BIN)
        slab_fold(slab);
    const size_t freed = set_bits(slab, (struct range){run.first, run.first + run.count});
    const size_t before = peek(&slab->ready), after = before + freed;
    poke(&slab->ready, (uint32_t)after);
    /* The bin depends on the three highest bits of the count. */
    if (counters != SLAB_UNLINKED || (before ^ after) > before / 8 || after == slab->objects ||
        peek(&slab->dropped) || !peek(&slab->is_unswept))
        slab_refile(slab);
    return freed;
}

size_t slabs_put(struct slab_cache *cache, void *const *objects, size_t count)
{
    struct run runs[GROUPS_PER_HOLD];
    size_t freed = 0;

    for (struct range left = {0, count}; left.first < left.end;) {
        const struct run *const end = runs + find_runs(cache, objects, &left, runs);

        PAUSE(PAUSE_BATCH_SORTED);
        for (const struct run *run = runs; run < end;) {
            const unsigned node = run->slab->node;

            lock_acquire(&cache->nodes[node].lock);
            for (; run < end && run->slab->node == node; run++)
                freed += put_run(*run);
            lock_release(&cache->nodes[node].lock);
        }
    }
    return freed;
}
