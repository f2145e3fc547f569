/* SPDX-License-Identifier: MIT */
/* What the program holds, what it has written there, and when a call may fail. */
#include "model/model.h"

/* Of the budget, new slabs may take this much beyond the pages that objects lie on. */
#define BUDGET_SLACK MIB

struct run run;
__thread struct call call;
__thread uint64_t thread_seed;

struct item *item_claim(size_t index)
{
    return atomic_exchange(&run.items[index].claimed, true) ? NULL : &run.items[index];
}

void item_unclaim(struct item *item)
{
    if (item)
        item->claimed = false;
}

/* An item is written at its start, then about once in each page, and in its last byte. */
static size_t next_offset(size_t offset)
{
    return offset < 64 ? offset + 1 : offset < 4093 ? offset + 61 : offset + 4093;
}

static unsigned char byte_at(const struct holding *held, size_t offset)
{
    return (unsigned char)(held->tag >> offset % 8 * 8) | 1;
}

void contents_write(struct holding *held)
{
    held->tag = random_next(&thread_seed);
    for (size_t offset = 0; offset < held->size; offset = next_offset(offset))
        held->start[offset] = byte_at(held, offset);
    held->start[held->size - 1] = byte_at(held, held->size - 1);
}

/* The first `size` bytes at `start` must be those of the item, which may have moved there. */
void contents_check(const struct holding *held, const unsigned char *start, size_t size)
{
    for (size_t offset = 0; offset < size && offset < held->size; offset = next_offset(offset))
        require(start[offset] == byte_at(held, offset));
    require(size < held->size || start[held->size - 1] == byte_at(held, held->size - 1));
}

void zeros_check(const unsigned char *start, size_t from, size_t size)
{
    for (size_t offset = 0; offset < size; offset = next_offset(offset))
        require(offset < from || start[offset] == 0);
    require(size <= from || start[size - 1] == 0);
}

/* The most bytes of the budget that one item can keep in use. */
static size_t pinned_by(const struct source *source, size_t size)
{
    return source->flags & SLAB_ACCOUNT ? size + size / 4 + 2 * page_size() : 0;
}

struct attempt attempt_begin(struct source *source, size_t size, size_t count, gfp_t gfp, int node)
{
    const struct attempt attempt = {
        .source = source,
        .size = size,
        .count = count,
        .units = source->kind == SET ? most_for(size) : 1,
        .pinned = pinned_by(source, size),
        .ended = source->ledger.ended,
        .budget_ended = run.budget.ended,
        .gfp = gfp,
        .node = node,
    };

    source->ledger.begun += count * attempt.units;
    run.budget.begun += count * attempt.pinned;
    call = (struct call){source, !(gfp & (GFP_NOWAIT | __GFP_NORETRY)), false};
    errno = 0;
    return attempt;
}

void attempt_end(const struct attempt *attempt)
{
    attempt->source->ledger.ended += attempt->count * attempt->units;
    run.budget.ended += attempt->count * attempt->pinned;
    call = (struct call){0};
}

static void check_place(const struct attempt *attempt, void *start)
{
    const struct source *const source = attempt->source;
    const int node = kmem_object_node(start);

    if (source->kind == CACHE)
        require((uintptr_t)start % kmem_cache_align(source->cache) == 0 &&
                kmem_cache_align(source->cache) >= source->align);
    else
        require(source->kind == SET ? is_aligned_in_set(start, attempt->size)
                                    : is_aligned_for(start, attempt->size));
    require(node >= 0 && (size_t)node < run.nodes);
    if (attempt->gfp & __GFP_THISNODE)
        require(node == (attempt->node == NUMA_NO_NODE ? kmem_thread_node() : attempt->node));
    else if (attempt->gfp & __GFP_HARDWALL)
        require(node == kmem_thread_node());
    require(ksize(start) >= attempt->size);
    require((source->flags & SLAB_MERGEABLE) || kmem_check_usercopy(start, attempt->size) == 0);
}

/* Under debugging ksize() is not the size of the class, so the model knows only its bounds. */
void attempt_admit(const struct attempt *attempt, struct holding *held, void *start)
{
    struct source *const source = attempt->source;
    const size_t least = source->kind == SET ? ksize(start) : 1;

    check_place(attempt, start);
    *held = (struct holding){.start = start,
                             .source = source,
                             .size = attempt->size,
                             .least = least,
                             .most = run.debugged ? attempt->units : least,
                             .pinned = pinned_by(source, ksize(start)),
                             .family = attempt->gfp & __GFP_RECLAIMABLE,
                             .zeroed = attempt->gfp & __GFP_ZERO};
    source->ledger.begun += held->most;
    run.budget.begun += held->pinned;
    source->surely_held += least;
    source->items++;
    contents_write(held);
}

static void fail(const struct attempt *attempt, const char *what)
{
    const struct source *const source = attempt->source;

    dprintf(2, "%s %s %zu of %zu bytes with flags %#x; it has %zu units, and its limit is %zu\n",
            source->name, what, attempt->count, attempt->size, attempt->gfp, source->surely_held,
            source->limit);
    abort();
}

void attempt_check_limit(const struct attempt *attempt)
{
    if (attempt->source->limit && attempt->source->surely_held > attempt->source->limit)
        fail(attempt, "went over its limit for");
}

static bool may_be_over_budget(const struct attempt *attempt)
{
    if (!attempt->pinned)
        return false;
    /* A debugged cache gives back only whole slabs, and a sample takes its size twice. */
    return run.debugged || run.profiles || (attempt->gfp & __GFP_NORETRY) ||
           run.budget.begun - attempt->budget_ended + BUDGET_SLACK > BUDGET;
}

static bool may_lack_slabs(const struct attempt *attempt)
{
    const struct source *const source = attempt->source;

    if (!(attempt->gfp & GFP_NOWAIT))
        return false;
    if (attempt->gfp & (__GFP_THISNODE | __GFP_HARDWALL))
        return true;
    if (is_fixed_pool(source))
        return false;
    return !(attempt->gfp & __GFP_HIGH) || !source->reserves || !run.alone ||
           source_stats(source).reserved_objects < attempt->count;
}

/* `credit` is the units of the attempt that need no room, because they replace a block. */
void attempt_check_refusal(const struct attempt *attempt, size_t credit)
{
    const struct source *const source = attempt->source;
    const size_t most = source->ledger.begun - attempt->ended;

    require(errno == ENOMEM && !(attempt->gfp & __GFP_NOFAIL));
    if (!(source->limit && most > credit && most - credit > source->limit) &&
        !may_be_over_budget(attempt) && !may_lack_slabs(attempt) && !call.constructor_failed &&
        !run.fails_on_purpose && !(source->flags & SLAB_FAILSLAB) && !run.forked)
        fail(attempt, "had no reason to refuse");
    run.refusals++;
}

struct holding free_begin(struct item *item)
{
    const struct holding held = item->held;

    item->held = (struct holding){0};
    contents_check(&held, held.start, held.size);
    if (held.source->constructed)
        memset(held.start, CONSTRUCTED_BYTE, held.size);
    held.source->surely_held -= held.least;
    held.source->items--;
    call = (struct call){.source = held.source};
    return held;
}

void free_end(const struct holding *held)
{
    held->source->ledger.ended += held->most;
    run.budget.ended += held->pinned;
    call = (struct call){0};
}

/* An object that waits in kfree_rcu() is still held. */
void free_end_after_grace(const struct holding *held)
{
    held->source->rcu_units += held->most;
    held->source->rcu_pinned += held->pinned;
}

void settle_grace_periods(void)
{
    kmem_rcu_barrier();
    for (struct source *source = sources; source < sources + source_count; source++) {
        source->ledger.ended += atomic_exchange(&source->rcu_units, 0);
        run.budget.ended += atomic_exchange(&source->rcu_pinned, 0);
    }
}

void item_free(struct item *item)
{
    const struct holding held = free_begin(item);

    errno = EDOM;
    if (held.source->kind == CACHE && below(4))
        kmem_cache_free(held.source->cache, held.start);
    else
        kfree(held.start);
    require(errno == EDOM);
    free_end(&held);
}
