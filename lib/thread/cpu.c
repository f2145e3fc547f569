/* SPDX-License-Identifier: MIT */
#include "thread/cpu.h"

#include "debug/fault.h"
#include "os/topology.h"
#include "slab/life.h"
#include "slab/node.h"

#define MAX_STOCK 32

/*
 * A thread that frees at random adopts a slab for each object, and gives it up at the next
 * allocation. Past this many it leaves slabs on their node until they are roomy, and so gets
 * several objects for each change of slabs.
 */
#define MANY_ADOPTIONS 255

static bool frees_at_random(const struct kmem_cache_cpu *cpu)
{
    return peek(&cpu->adoptions) == MANY_ADOPTIONS;
}

void cpu_init(struct kmem_cache_cpu *cpu, const struct layout *layout, unsigned node,
              enum lock_rank rank)
{
    lock_init(&cpu->lock, rank);
    cpu->key = layout->freeptr;
    cpu->reciprocal = layout->reciprocal;
    cpu->node = (uint8_t)node;
    list_init(&cpu->partial);
}

/* The half of a free pointer's check that a pop leaves for later. */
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

static struct slab *take_remote(struct slab_cache *cache, struct kmem_cache_cpu *cpu,
                                unsigned flags)
{
    if (!cache->spreads) {
        cpu->defrag_credit += (uint8_t)peek(&cache->defrag_ratio);
        if (cpu->defrag_credit < 100)
            return NULL;
        cpu->defrag_credit -= 100;
    }
    for (unsigned rank = 1; rank < node_count; rank++) {
        const unsigned node = topology_neighbour(cpu->node, rank);
        const bool has_spare = peek(&cache->nodes[node].partial_count) > peek(&cache->min_partial);
        struct slab *const slab =
            cache->spreads || has_spare ? node_take(cache, node, flags) : NULL;

        if (slab) {
            cpu_count(cpu, KMEM_COUNT_ALLOC_REMOTE);
            return slab;
        }
    }
    return NULL;
}

static struct slab *next_slab(struct slab_cache *cache, struct kmem_cache_cpu *cpu,
                              enum reach reach, unsigned flags)
{
    struct slab *slab = take_partial(cpu);

    if (slab) {
        cpu_count(cpu, KMEM_COUNT_CPU_PARTIAL_GET);
        return slab;
    }
    if ((flags & (TAKE_STOCK | TAKE_NO_GROWTH)) == TAKE_STOCK && frees_at_random(cpu) &&
        !cache->spreads)
        flags |= TAKE_ROOMY;
    slab = reach >= REACH_NODE ? node_take(cache, cpu->node, flags) : NULL;
    if (slab) {
        cpu_count(cpu, KMEM_COUNT_ALLOC_PARTIAL);
        return slab;
    }
    return reach == REACH_DEFRAG && node_count > 1 ? take_remote(cache, cpu, flags) : NULL;
}

/* Touches no object. Stops at the end of the slab, where its colour makes carving wrap round. */
static size_t carve(struct slab *slab, void **objects, size_t wanted)
{
    const size_t first = slab_carved_index(slab, slab->carved);
    const size_t count =
        min_size(wanted, min_size(slab->objects - first, slab->carve_end - slab->carved));
    const size_t stride = slab->cache->layout.stride;
    char *object = slab_object(slab, first);

    for (size_t i = 0; i < count; i++, object += stride)
        objects[i] = object;
    slab->carved += (uint32_t)count;
    return count;
}

/* The next object to be carved, and those that start on the same page after it. */
static size_t left_on_page(const struct slab *slab)
{
    const uintptr_t next = (uintptr_t)slab_object(slab, slab_carved_index(slab, slab->carved));

    return 1 + layout_index(&slab->cache->layout, ~next & (page_size - 1));
}

/*
 * A pop prefetches an object further down its sheaf. If that one's page had never been touched, no
 * TLB could hold it, and each pop would pay for a walk of the page tables. So a sheaf gets new
 * objects only from the page of the one that is handed out first.
 */
static size_t carve_page(struct slab *slab, void **objects, size_t wanted)
{
    return carve(slab, objects, min_size(wanted, left_on_page(slab)));
}

/* Linking touches the objects, so it takes the rest of a page, or as many as have been used. */
static void *carve_list(struct slab *slab)
{
    const struct layout *const layout = &slab->cache->layout;
    const size_t first = slab->carved;
    const size_t wanted = max_size(left_on_page(slab) - 1, min_size(first, MAX_STOCK));
    void *list = NULL;

    slab->carved = (uint32_t)min_size(first + wanted, slab->carve_end);
    for (size_t turn = slab->carved; turn-- > first;) {
        void *const object = slab_object(slab, slab_carved_index(slab, turn));

        freeptr_set(&layout->freeptr, object, list);
        list = object;
    }
    return list;
}

static size_t take_from_active(struct kmem_cache_cpu *cpu, void **objects, size_t count,
                               unsigned flags)
{
    struct slab *const slab = cpu->slab;
    void *list = detach_freelist(cpu);
    size_t taken = 0;

    PAUSE(PAUSE_CPU_DETACHED);
    while (taken < count) {
        if (!list && (list = slab_collect(slab)))
            cpu_count(cpu, KMEM_COUNT_ALLOC_REFILL);
        const size_t end = min_size(slab->carve_end, flags & TAKE_REFILL ? slab->worn : SIZE_MAX);
        if (list) {
            objects[taken++] = list;
            list = slab_next_free(slab, list);
        } else if (slab->carved < end) {
            taken += carve(slab, objects + taken, min_size(count - taken, end - slab->carved));
        } else {
            break;
        }
    }
    if (!list && (flags & TAKE_STOCK))
        list = carve_list(slab);
    if (list)
        attach_freelist(cpu, list);
    return taken;
}

static bool is_down_to_dropped(const struct slab *slab)
{
    return slab && slab->carved == slab->carve_end && slab_dropped(slab);
}

/*
 * Whether the caller should cpu_restore() this slab, and pay for that, before it moves on. A bare
 * slab is restored only if the node had nothing better to give. A handler may be unable to give the
 * slab up.
 */
static bool awaits_restore(const struct slab *slab, bool is_last_resort, unsigned flags)
{
    if (flags & TAKE_NO_GROWTH)
        return flags & TAKE_NO_WAIT;
    return is_last_resort || !restores_last(slab, slab_dropped(slab));
}

size_t cpu_take(struct slab_cache *cache, struct kmem_cache_cpu *cpu, void **objects, size_t count,
                enum reach reach, unsigned flags)
{
    size_t taken = 0;

    cpu_count(cpu, KMEM_COUNT_ALLOC_SLOWPATH);
    for (;;) {
        const bool is_new = !cpu->slab;
        const size_t before = taken;

        if (is_new) {
            struct slab *const slab = next_slab(cache, cpu, reach, flags);

            if (!slab)
                return taken;
            activate(cpu, slab);
        }
        taken += take_from_active(cpu, objects + taken, count - taken, flags);
        if (taken == count)
            return taken;
        if ((flags & TAKE_REFILL) && cpu->slab->carved < cpu->slab->carve_end)
            return taken ? taken : carve_page(cpu->slab, objects, count);
        if (is_down_to_dropped(cpu->slab) && !is_constructed(cache) && (flags & TAKE_NO_GROWTH)) {
            slab_reopen(cpu->slab);
            continue;
        }
        if (is_down_to_dropped(cpu->slab) &&
            awaits_restore(cpu->slab, is_new && taken == before, flags))
            return taken;
        give_up_slab(cpu, flags & TAKE_NO_WAIT ? PUT_NO_WAIT : 0);
        /* Borrowing stands in for a new slab, and a refill that has something makes none. */
        if (taken && reach == REACH_DEFRAG && !cache->spreads)
            reach = REACH_NODE;
    }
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
    if (cpu->slab)
        give_up_slab(cpu, 0);
    unfreeze_partials(cpu, 0);
    poke(&cpu->adoptions, 0);
}

size_t cpu_slab_count(const struct kmem_cache_cpu *cpu)
{
    return (cpu->slab != NULL) + cpu->partial_count;
}

static size_t worn_bytes(const struct slab *slab)
{
    return max_size(slab->worn, slab->carved) * slab->cache->layout.stride;
}

size_t cpu_worn_bytes(const struct kmem_cache_cpu *cpu)
{
    const struct slab *const oldest = list_last(&cpu->partial, struct slab, link);

    return (cpu->slab ? worn_bytes(cpu->slab) : 0) +
           (oldest ? worn_bytes(oldest) * cpu->partial_count : 0);
}

enum shortage cpu_restore(struct kmem_cache_cpu *cpu, size_t *bytes)
{
    lock_acquire(&cpu->lock);
    struct slab *const slab = is_down_to_dropped(cpu->slab) ? cpu->slab : NULL;
    if (slab) /* so that no drain takes it while the constructor runs */
        slab_put(slab, deactivate(cpu), 0);
    lock_release(&cpu->lock);
    if (!slab)
        return SHORT_OF_SLABS;
    *bytes = slab_restore(slab);
    if (!*bytes) {
        slab_put(slab, (struct chain){0}, PUT_UNFREEZE);
        return SHORT_OF_CONSTRUCTOR;
    }
    lock_acquire(&cpu->lock);
    list_add_tail(&cpu->partial, &slab->link); /* to be taken next */
    cpu->partial_count++;
    lock_release(&cpu->lock);
    return SHORT_OF_NOTHING;
}

enum shortage cpu_grow(struct slab_cache *cache, struct kmem_cache_cpu *cpu, unsigned node)
{
    const bool has_used_one_up = peek(&cpu->counters[KMEM_COUNT_DEACTIVATE]) != 0;
    struct slab *slab;
    const enum shortage shortage = slab_create(cache, node, has_used_one_up, &slab);

    if (shortage)
        return shortage;
    lock_acquire(&cpu->lock);
    if (cpu_slab_count(cpu)) /* other users of a common one have found it empty too, and were first
                              */
        slab_put(slab, (struct chain){0}, PUT_UNFREEZE);
    else
        add_partial(cpu, slab);
    lock_release(&cpu->lock);
    return SHORT_OF_NOTHING;
}

bool cpu_check_free(struct slab_cache *cache, const struct kmem_cache_cpu *cpu, const void *object)
{
    if (likely(pair_read(&cpu->head).freelist != object))
        return true;
    fault_double_free(&cache->layout, object);
    return false;
}

bool cpu_free_to_slab(struct slab_cache *cache, struct kmem_cache_cpu *cpu, void *object)
{
    kmem_prefetch(freeptr_place(&cpu->key, object)); /* the cmpxchg will wait for the link */
    struct slab *const slab = slab_for_free(cache, object);
    if (!slab || !cpu_check_free(cache, cpu, object))
        return false;
    const size_t bound = peek(&cpu->is_light) ? 0 : peek(&cache->cpu_partial);
    const unsigned flags = frees_at_random(cpu)               ? PUT_REFILE
                           : bound && slab->node == cpu->node ? PUT_ADOPT
                                                              : 0;
    const enum slab_put_result result = slab_put(slab, (struct chain){object, object, 1}, flags);
    cpu_count(cpu, KMEM_COUNT_FREE_SLOWPATH);
    if (result == PUT_ADOPTED) {
        lock_acquire(&cpu->lock);
        unfreeze_partials(cpu, bound - 1);
        add_partial(cpu, slab);
        cpu_count(cpu, KMEM_COUNT_CPU_PARTIAL_PUT);
        poke(&cpu->adoptions, (uint8_t)(peek(&cpu->adoptions) + !frees_at_random(cpu)));
        lock_release(&cpu->lock);
    }
    return result != PUT_REFUSED;
}
