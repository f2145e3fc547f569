/* SPDX-License-Identifier: MIT */
#include "thread/cpu.h"

#include "debug/fault.h"
#include "slab/batch.h"

/* So many objects at most are linked at a time, since linking touches them. */
#define MAX_STOCK 64

static bool frees_at_random(const struct kmem_cache_cpu *cpu)
{
    return peek(&cpu->adoptions) == MANY_ADOPTIONS;
}

void cpu_init(struct kmem_cache_cpu *cpu, const struct layout *layout, unsigned node,
              struct lock *lock)
{
    cpu->lock = lock;
    cpu->key = layout->freeptr;
    cpu->reciprocal = layout->reciprocal;
    cpu->node = (uint8_t)node;
    list_init(&cpu->partial);
}

/* A pop checks only that the new head is in the slab. This checks that it is an object. */
static void *checked_head(const struct slab *slab, void *head)
{
    if (likely(!head || slab_has_object(slab, head)))
        return head;
    fault_raise(&slab->cache->layout,
                &(struct fault){.what = "free pointer damaged", .pointer = head});
    return NULL;
}

static void *detach_freelist(struct kmem_cache_cpu *cpu)
{
    union pair seen;

    do
        seen = pair_read(&cpu->head);
    while (seen.freelist && !pair_cmpxchg(&cpu->head, seen, NULL, seen.word + 1));
    return checked_head(cpu->slab, seen.freelist);
}

/* Objects that were pushed while the list was away go in front of it. */
static void attach_freelist(struct kmem_cache_cpu *cpu, void *list)
{
    for (;;) {
        const union pair seen = pair_read(&cpu->head);

        if (!seen.freelist && pair_cmpxchg(&cpu->head, seen, list, seen.word + 1))
            return;
        const struct chain pushed = slab_chain(cpu->slab, detach_freelist(cpu));
        if (pushed.count) {
            freeptr_set(&cpu->key, pushed.tail, list);
            list = pushed.head;
        }
    }
}

static void add_partial(struct kmem_cache_cpu *cpu, struct slab *slab)
{
    list_add(&cpu->partial, &slab->link);
    cpu->partial_count++;
}

static struct slab *take_partial(struct kmem_cache_cpu *cpu)
{
    struct slab *const slab = list_last(&cpu->partial, struct slab, link);

    if (slab) {
        list_remove(&slab->link);
        cpu->partial_count--;
    }
    return slab;
}

static void activate(struct kmem_cache_cpu *cpu, struct slab *slab)
{
    cpu->slab = slab;
    poke(&cpu->window_bias, -(uintptr_t)slab_object(slab, 0));
    /* Pairs with window_read(). */
    atomic_store_explicit(&cpu->window_bytes, slab->objects * slab->cache->layout.stride,
                          memory_order_release);
}

/* The slab stays frozen. Returns what was on the freelist. */
static struct chain deactivate(struct kmem_cache_cpu *cpu)
{
    const struct slab *const slab = cpu->slab;
    union pair seen;

    /* The tid advances even if the list is empty, to fail a push that saw the window open. */
    poke(&cpu->window_bytes, 0);
    do
        seen = pair_read(&cpu->head);
    while (!pair_cmpxchg(&cpu->head, seen, NULL, seen.word + 1));
    cpu->slab = NULL;
    return slab_chain(slab, checked_head(slab, seen.freelist));
}

static void give_up_slab(struct kmem_cache_cpu *cpu, unsigned put_flags)
{
    struct slab *const slab = cpu->slab;
    const struct chain chain = deactivate(cpu);

    cpu_count(cpu, KMEM_COUNT_DEACTIVATE);
    if (slab_put(slab, chain, PUT_UNFREEZE | put_flags) == PUT_WOULD_WAIT) {
        slab_put(slab, chain, 0); /* still frozen, so this needs no lock */
        add_partial(cpu, slab);
    }
}

/* Links the next ready objects: as many as the thread has had slow paths, or a first sheaf's. */
static void *link_stock(struct kmem_cache_cpu *cpu, unsigned flags)
{
    const size_t earned = peek(&cpu->counters[KMEM_COUNT_ALLOC_SLOWPATH]);
    const size_t wanted = max_size(earned, FIRST_SHEAF_BYTES / cpu->slab->cache->layout.stride);
    void *stock[MAX_STOCK], *list = NULL;

    for (size_t count = slab_take(cpu->slab, stock, min_size(wanted, MAX_STOCK), flags); count--;) {
        freeptr_set(&cpu->key, stock[count], list);
        list = stock[count];
    }
    return list;
}

static size_t take_from_active(struct kmem_cache_cpu *cpu, void **objects, size_t count,
                               unsigned flags)
{
    struct slab *const slab = cpu->slab;
    void *list = detach_freelist(cpu);
    size_t taken = 0;

    ASSERT(pair_read(&slab->state).word & SLAB_FROZEN);
    PAUSE(PAUSE_CPU_DETACHED);
    for (size_t got = 1; got && taken < count; taken += got) {
        if (!list && (list = slab_collect(slab)))
            cpu_count(cpu, KMEM_COUNT_ALLOC_REFILL);
        if (!list && (flags & TAKE_STOCK) && count - taken == 1)
            list = link_stock(cpu, flags);
        if (list) {
            objects[taken] = list;
            list = slab_next_free(slab, list);
            got = 1;
        } else {
            got = slab_take(slab, objects + taken, count - taken, flags);
        }
    }
    if (list)
        attach_freelist(cpu, list);
    return taken;
}

static struct slab *next_slab(struct slab_cache *cache, struct kmem_cache_cpu *cpu, unsigned node,
                              unsigned flags)
{
    struct slab *slab = take_partial(cpu);
    bool was_current;

    if (slab)
        cpu_count(cpu, KMEM_COUNT_CPU_PARTIAL_GET);
    else if ((slab = node_freeze(cache, node, flags, &was_current)) && !was_current)
        cpu_count(cpu, KMEM_COUNT_ALLOC_PARTIAL);
    return slab;
}

static size_t take_on(struct slab_cache *cache, struct kmem_cache_cpu *cpu, unsigned node,
                      void **objects, size_t count, unsigned flags)
{
    size_t taken = 0;

    if (!peek(&cpu->keeps_slabs))
        return slabs_take(cache, node, objects, count, flags);
    for (bool is_stuck = false; taken < count && !is_stuck;) {
        const bool is_new = !cpu->slab;
        struct slab *const slab = is_new ? next_slab(cache, cpu, node, flags) : cpu->slab;

        if (!slab)
            break;
        if (is_new)
            activate(cpu, slab);
        const size_t got = take_from_active(cpu, objects + taken, count - taken,
                                            flags | (is_new ? TAKE_CHOSEN : 0));
        taken += got;
        is_stuck = is_new && !got; /* the budget is full, or a handler has met a lock */
        if (taken < count)
            give_up_slab(cpu, flags & TAKE_NO_WAIT ? PUT_NO_WAIT : 0);
    }
    return taken;
}

/* Borrows a remote slab in place of `defrag_ratio` percent of the new ones. */
static bool may_borrow(const struct slab_cache *cache, struct kmem_cache_cpu *cpu)
{
    if (cpu->loan && peek(&cache->defrag_ratio))
        return true;
    cpu->defrag_credit += (uint8_t)peek(&cache->defrag_ratio);
    if (cpu->defrag_credit < 100)
        return false;
    cpu->defrag_credit -= 100;
    if (!peek(&cpu->keeps_slabs)) /* so it takes that slab's objects a few at a time */
        cpu->loan = (uint32_t)layout_objects(&cache->layout, page_size << peek(&cache->order)) / 2;
    return true;
}

size_t cpu_take(struct slab_cache *cache, struct kmem_cache_cpu *cpu, void **objects, size_t count,
                unsigned take_flags, bool borrows)
{
    ASSERT(lock_is_held(cpu->lock));
    cpu_count(cpu, KMEM_COUNT_ALLOC_SLOWPATH);
    if (!frees_at_random(cpu) || cache->spreads || is_constructed(cache))
        take_flags &= ~(unsigned)TAKE_ROOMY;
    size_t taken = take_on(cache, cpu, cpu->node, objects, count, take_flags);
    /* Borrowing stands in for a new slab, and a refill that has something makes none. */
    const size_t enough = take_flags & TAKE_REFILL ? 1 : count;

    if (taken >= enough || !borrows || node_count == 1 ||
        !(cache->spreads || may_borrow(cache, cpu)))
        return taken;
    for (unsigned rank = 1; taken < enough && rank < node_count; rank++) {
        const unsigned node = topology_neighbour(cpu->node, rank);
        const size_t before = taken;

        if (cache->spreads || peek(&cache->nodes[node].partial_count) > peek(&cache->min_partial))
            taken += take_on(cache, cpu, node, objects + taken, count - taken, take_flags);
        if (taken != before)
            cpu_count(cpu, KMEM_COUNT_ALLOC_REMOTE);
    }
    cpu->loan -= (uint32_t)(taken ? min_size(taken, cpu->loan) : cpu->loan);
    return taken;
}

static void unfreeze_partials(struct kmem_cache_cpu *cpu, size_t keep)
{
    if (cpu->partial_count > keep)
        cpu_count(cpu, KMEM_COUNT_CPU_PARTIAL_DRAIN);
    while (cpu->partial_count > keep)
        slab_put(take_partial(cpu), (struct chain){0}, PUT_UNFREEZE);
}

void cpu_flush(struct kmem_cache_cpu *cpu)
{
    ASSERT(lock_is_held(cpu->lock));
    if (cpu->slab)
        give_up_slab(cpu, 0);
    unfreeze_partials(cpu, 0);
    poke(&cpu->keeps_slabs, false);
}

bool cpu_check_free(struct slab_cache *cache, const struct kmem_cache_cpu *cpu, const void *object)
{
    if (likely(pair_read(&cpu->head).freelist != object))
        return true;
    fault_double_free(&cache->layout, object);
    return false;
}

static size_t partial_bound(const struct slab_cache *cache, const struct kmem_cache_cpu *cpu)
{
    return peek(&cpu->keeps_slabs) && !frees_at_random(cpu) ? peek(&cache->cpu_partial) : 0;
}

/* The lock comes first, so that a drain finds every frozen slab and what others free into it. */
static enum slab_put_result put_and_adopt(struct kmem_cache_cpu *cpu, struct slab *slab,
                                          struct chain chain)
{
    lock_acquire(cpu->lock);
    const size_t bound = partial_bound(slab->cache, cpu);
    const enum slab_put_result result = slab_put(slab, chain, bound ? PUT_ADOPT : 0);
    if (result == PUT_ADOPTED) {
        PAUSE(PAUSE_SLAB_ADOPTED);
        add_partial(cpu, slab);
        cpu_count(cpu, KMEM_COUNT_CPU_PARTIAL_PUT);
        poke(&cpu->adoptions, (uint8_t)(peek(&cpu->adoptions) + 1));
        unfreeze_partials(cpu, bound);
    }
    lock_release(cpu->lock);
    return result;
}

bool cpu_free_to_slab(struct slab_cache *cache, struct kmem_cache_cpu *cpu, void *object)
{
    kmem_prefetch(freeptr_place(&cpu->key, object)); /* the cmpxchg will wait for the link */
    struct slab *const slab = slab_for_free(cache, object);
    if (!slab || !cpu_check_free(cache, cpu, object))
        return false;
    const struct chain chain = {object, object, 1};
    const bool is_full = !pair_read(&slab->state).word;

    cpu_count(cpu, KMEM_COUNT_FREE_SLOWPATH);
    if (is_full && slab->node == cpu->node && partial_bound(cache, cpu))
        return put_and_adopt(cpu, slab, chain) != PUT_REFUSED;
    return slab_put(slab, chain, 0) != PUT_REFUSED;
}
