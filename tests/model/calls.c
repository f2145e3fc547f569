/* SPDX-License-Identifier: MIT */
/* The calls that a thread makes during a round, and what each of them promises. */
#include "model/model.h"

#define MAX_BULK 24

static size_t any_size(void)
{
    const size_t bits = 3 + below(below(30) ? 14 : 20);

    return below(8) ? 1 + below((size_t)1 << bits) : (size_t)1 << bits;
}

static gfp_t any_flags(const struct source *source)
{
    static const gfp_t efforts[] = {GFP_NOWAIT, GFP_ATOMIC, __GFP_NORETRY, __GFP_HIGH};
    static const gfp_t places[] = {__GFP_THISNODE, __GFP_HARDWALL};
    const bool is_bounded = source->limit || (source->flags & SLAB_ACCOUNT);
    gfp_t gfp = __GFP_NOWARN;

    if (is_fixed_pool(source))
        return gfp | GFP_NOWAIT;
    if (below(4) == 0)
        gfp |= efforts[below(ARRAY_SIZE(efforts))];
    else if (!is_bounded && below(16) == 0)
        gfp |= __GFP_NOFAIL;
    return gfp | (below(8) ? 0 : places[below(ARRAY_SIZE(places))]);
}

static void *alloc_object(const struct attempt *attempt)
{
    struct kmem_cache *const cache = attempt->source->cache;

    if (attempt->node != NUMA_NO_NODE)
        return kmem_cache_alloc_node(cache, attempt->gfp, attempt->node);
    if ((attempt->gfp & __GFP_ZERO) && below(2))
        return kmem_cache_zalloc(cache, attempt->gfp & ~__GFP_ZERO);
    return below(8) ? kmem_cache_alloc(cache, attempt->gfp)
                    : (kmem_cache_alloc)(cache, attempt->gfp);
}

static void *alloc_block(const struct attempt *attempt)
{
    const size_t size = attempt->size, align = (size_t)1 << below(15);
    void *start;

    if (attempt->source->kind == SET) {
        start = kmem_buckets_alloc(attempt->source->set, size, attempt->gfp);
        require(!start || ksize(start) <= most_for(size));
    } else if (attempt->node != NUMA_NO_NODE) {
        start = kmalloc_node(size, attempt->gfp, attempt->node);
    } else if (below(8) == 0) {
        start = kmalloc_aligned(size, align, attempt->gfp);
        require((uintptr_t)start % align == 0);
    } else {
        start = below(4) ? kmalloc(size, attempt->gfp) : kmalloc_array(1, size, attempt->gfp);
        require(!start || ksize(start) == kmalloc_size_roundup(size) ||
                (run.debugged && ksize(start) == size));
    }
    return start;
}

static void admit_new(const struct attempt *attempt, struct item *item, void *start)
{
    if (attempt->gfp & __GFP_ZERO)
        zeros_check(start, 0, attempt->size);
    require(!attempt->source->constructed || is_filled(start, CONSTRUCTED_BYTE, attempt->size));
    attempt_admit(attempt, &item->held, start);
    attempt_check_limit(attempt);
}

static void allocate(struct item *item, struct source *source)
{
    const gfp_t gfp = any_flags(source) | (source->constructed || below(4) ? 0 : __GFP_ZERO) |
                      (source->kind != KMALLOC || below(8) ? 0 : __GFP_RECLAIMABLE);
    const bool names_node = source->kind != SET && !(gfp & __GFP_HARDWALL) && below(8) == 0;
    const struct attempt attempt =
        attempt_begin(source, source->kind == CACHE ? source->size : any_size(), 1, gfp,
                      names_node ? (int)below(run.nodes) : NUMA_NO_NODE);
    void *const start = source->kind == CACHE ? alloc_object(&attempt) : alloc_block(&attempt);

    if (start)
        admit_new(&attempt, item, start);
    else
        attempt_check_refusal(&attempt, 0);
    attempt_end(&attempt);
}

static void allocate_without_lock(struct item *item, struct source *source)
{
    const struct attempt attempt =
        attempt_begin(source, source->size, 1, __GFP_NORETRY, NUMA_NO_NODE);
    void *const start = kmem_cache_alloc_nolock(source->cache);

    if (start)
        admit_new(&attempt, item, start);
    else if (errno != EAGAIN)
        attempt_check_refusal(&attempt, 0);
    attempt_end(&attempt);
}

/* Claims items that the source holds, or with NULL empty ones. Returns how many. */
static size_t claim_several(const struct source *source, struct item **items)
{
    const size_t wanted = 1 + below(MAX_BULK), first = below(ITEMS);
    size_t count = 0;

    for (size_t i = 0; i < ITEMS / 4 && count < wanted; i++) {
        struct item *const item = item_claim((first + i) % ITEMS);

        if (item && item->held.source == source)
            items[count++] = item;
        else
            item_unclaim(item);
    }
    return count;
}

static void allocate_in_bulk(struct source *source)
{
    struct item *items[MAX_BULK];
    void *objects[MAX_BULK];
    const size_t count = claim_several(NULL, items);
    const struct attempt attempt =
        attempt_begin(source, source->size, count, any_flags(source), NUMA_NO_NODE);
    const size_t taken = kmem_cache_alloc_bulk(source->cache, attempt.gfp, count, objects);

    require(taken == count || taken == 0);
    if (taken != count)
        attempt_check_refusal(&attempt, 0);
    for (size_t i = 0; i < taken; i++)
        admit_new(&attempt, items[i], objects[i]);
    attempt_end(&attempt);
    for (size_t i = 0; i < count; i++)
        item_unclaim(items[i]);
}

static void free_in_bulk(struct source *source)
{
    struct item *items[MAX_BULK];
    struct holding held[MAX_BULK];
    void *objects[MAX_BULK + 1] = {0}; /* the last one stays NULL */
    const size_t count = claim_several(source, items);

    for (size_t i = 0; i < count; i++) {
        held[i] = free_begin(items[i]);
        objects[i] = held[i].start;
    }
    if (source->kind == CACHE && below(4))
        kmem_cache_free_bulk(source->cache, count + 1, objects);
    else
        kfree_bulk(count + 1, objects);
    for (size_t i = 0; i < count; i++) {
        require(objects[i] == held[i].start);
        free_end(&held[i]);
        item_unclaim(items[i]);
    }
}

static void free_in_a_rare_way(struct item *item)
{
    const struct holding held = free_begin(item);

    if (below(2)) {
        call.source = NULL; /* it may finish other frees */
        require(kfree_rcu(held.start) == 0);
        free_end_after_grace(&held);
        return;
    }
    if (held.source->kind == CACHE)
        kmem_cache_free_nolock(held.source->cache, held.start);
    else if (held.size < 64 * KIB && below(2))
        kfree_sensitive(held.start);
    else
        require(krealloc(held.start, opaque(0), GFP_KERNEL) == ZERO_SIZE_PTR);
    free_end(&held);
}

/* While a block is copied, its set may count the old block, the new one and the gain. */
static void resize(struct item *item, struct source *other)
{
    const struct holding old = item->held;
    struct source *const source = other->kind == SET ? other : old.source;
    const size_t size = below(4) ? 1 + old.size / 2 + below(old.size) : any_size();
    const gfp_t gfp = any_flags(source) | (source == old.source ? old.family : 0) |
                      (old.zeroed && below(8) ? __GFP_ZERO : 0);

    old.source->surely_held -= old.least;
    const struct attempt attempt = attempt_begin(source, size, 2, gfp, NUMA_NO_NODE);
    unsigned char *const start = other->kind == SET
                                     ? kmem_buckets_realloc(source->set, old.start, size, gfp)
                                     : krealloc(old.start, size, gfp);
    if (start) {
        contents_check(&old, start, size);
        if (gfp & __GFP_ZERO)
            zeros_check(start, old.size, size);
        old.source->items--;
        attempt_admit(&attempt, &item->held, start);
        if (source != old.source || item->held.least > old.most)
            attempt_check_limit(&attempt);
        free_end(&old);
    } else {
        const bool shrinks = source == old.source && size <= old.size;

        contents_check(&old, old.start, old.size);
        old.source->surely_held += old.least;
        /* No limit is a reason to refuse a block that shrinks. */
        attempt_check_refusal(
            &attempt, shrinks ? SIZE_MAX : attempt.units + (source == old.source ? old.most : 0));
    }
    attempt_end(&attempt);
}

static void relocate(struct item *item)
{
    struct holding *const held = &item->held;
    const int node = kmem_object_node(held->start);
    const size_t usable = ksize(held->start);

    errno = EDOM;
    unsigned char *const start = kmem_relocate(held->start);
    require(errno == EDOM && kmem_object_node(start) == node && ksize(start) == usable);
    require(start == held->start || (!held->source->constructed && !is_fixed_pool(held->source)));
    contents_check(held, start, held->size);
    run.moves += start != held->start;
    held->start = start;
}

static void keep_house(struct source *source)
{
    switch (below(6)) {
    case 0:
        kmem_cache_shrink(source->cache); /* for a set that is NULL, and so every cache */
        break;
    case 1:
        kmem_reclaim(below(MIB));
        break;
    case 2:
        require(!source->cache || kmem_cache_validate(source->cache) == 0);
        break;
    case 3:
        require(kmem_thread_bind((int)below(run.nodes)) == 0);
        break;
    default:
        kmem_reap();
    }
    require(totals_of(NUMA_NO_NODE).accounted_bytes <= BUDGET);
}

static void use_item(struct item *item, struct source *source)
{
    const size_t choice = below(16);

    if (!item->held.source && choice == 0 && source->kind == CACHE)
        allocate_without_lock(item, source);
    else if (!item->held.source)
        allocate(item, source);
    else if (choice < 1)
        free_in_a_rare_way(item);
    else if (choice < 4)
        relocate(item);
    else if (choice < 11 && item->held.source->kind != CACHE)
        resize(item, source);
    else
        item_free(item);
}

void take_step(void)
{
    struct source *const source =
        &sources[below(4) ? below(source_count) : source_count - 1 - below(4)];
    const size_t choice = below(400);

    if (choice == 0) {
        keep_house(source);
    } else if (choice < 10 && source->kind == CACHE) {
        allocate_in_bulk(source);
    } else if (choice < 16) {
        free_in_bulk(source);
    } else {
        struct item *const item = item_claim(below(ITEMS));

        if (item)
            use_item(item, source);
        item_unclaim(item);
    }
}
