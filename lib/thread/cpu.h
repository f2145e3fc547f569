/* SPDX-License-Identifier: MIT */
/*
 * A kmem_cache_cpu: one frozen slab, whose free objects are popped and pushed without a lock.
 *
 * Why that is correct. A pop or push reads the tid first, then the freelist, the window and a free
 * pointer, and ends with one cmpxchg that expects {freelist, tid} unchanged. Every change of the
 * freelist advances the tid, and so does giving up the slab, after its window has been closed. If
 * the cmpxchg succeeds, nothing that was read has changed in between, whether a signal handler, a
 * draining thread or another user of a shared one ran there or not. The tid has 64 bits and does
 * not come round again.
 *
 * Everything else happens under `lock`, and takes the freelist away by the same cmpxchg first.
 */
#ifndef THREAD_CPU_H
#define THREAD_CPU_H

#include "object/freeptr.h"
#include "page/shortage.h"
#include "slab/slab.h"
#include "sys/testpoint.h"

struct kmem_cache_cpu {
    _Alignas(CACHE_LINE) union pair head; /* {freelist, tid} */
    _Atomic uintptr_t window;             /* the middle of `slab`: its lowest bit tells the size */

    struct lock lock;
    unsigned node;
    struct slab *slab;
    struct list partial; /* frozen too */
    size_t partial_count;
    unsigned defrag_credit;
    uint64_t used_ms;
    _Atomic uint64_t counters[COUNTERS];
};

#define WINDOW_CLOSED 1

/* Which slabs an allocation may take over. */
enum reach {
    REACH_OWN,    /* only those that are frozen here already */
    REACH_NODE,   /* and its node's */
    REACH_DEFRAG, /* and other nodes', as remote_node_defrag_ratio or SLAB_MEM_SPREAD allow */
};

enum take_flags {
    TAKE_NO_WAIT = 1,
    TAKE_STOCK = 2, /* leave objects on the freelist for cpu_pop() */
};

/* Not atomic, to stay off the fast path's bill: a shared kmem_cache_cpu may lose a count. */
static inline void cpu_count(struct kmem_cache_cpu *cpu, enum kmem_counter counter)
{
    poke(&cpu->counters[counter], peek(&cpu->counters[counter]) + 1);
}

static inline bool window_has(uintptr_t window, const void *pointer)
{
    return ((uintptr_t)pointer ^ window) <= (window ^ (window - 1));
}

/* slab_has_object() for a cache that is not inspected, without a look at the descriptor. */
static inline bool window_has_object(uintptr_t window, const struct layout *layout,
                                     const void *pointer)
{
    const size_t offset = (uintptr_t)pointer - (window & (window - 1));

    return window_has(window, pointer) && offset + layout->stride <= 2 * (window & -window) &&
           offset * layout->reciprocal < layout->reciprocal;
}

/* NULL if the freelist is empty or looks damaged: cpu_take() deals with both. */
static inline void *cpu_pop(struct kmem_cache_cpu *cpu, const struct layout *layout)
{
    for (;;) {
        const union pair seen = pair_read(&cpu->head);

        if (unlikely(!seen.freelist))
            return NULL;
        void *const next = freeptr_guess(layout, seen.freelist);
        if (unlikely(next && (next == seen.freelist ||
                              !window_has_object(peek(&cpu->window), layout, next))))
            return NULL;
        PAUSE(PAUSE_CPU_POP);
        if (likely(pair_cmpxchg(&cpu->head, seen, next, seen.word + 1)))
            return seen.freelist;
        cpu_count(cpu, KMEM_CMPXCHG_RETRY);
    }
}

/* False if the object is of another slab, or heads the freelist already. */
static inline bool cpu_push(struct kmem_cache_cpu *cpu, const struct layout *layout, void *object)
{
    for (;;) {
        const union pair seen = pair_read(&cpu->head);

        /* Pairs with activate(). */
        if (!window_has(atomic_load_explicit(&cpu->window, memory_order_acquire), object) ||
            unlikely(seen.freelist == object))
            return false;
        freeptr_set(layout, object, seen.freelist);
        PAUSE(PAUSE_CPU_PUSH);
        if (likely(pair_cmpxchg(&cpu->head, seen, object, seen.word + 1)))
            return true;
        cpu_count(cpu, KMEM_CMPXCHG_RETRY);
    }
}

/* On zeroed memory. */
void cpu_init(struct kmem_cache_cpu *cpu, unsigned node);

/* These three need the lock. The first takes from slabs that exist, and returns how many. */
size_t cpu_take(struct slab_cache *cache, struct kmem_cache_cpu *cpu, void **objects, size_t count,
                enum reach reach, unsigned flags);
void cpu_flush(struct kmem_cache_cpu *cpu);
size_t cpu_slab_count(const struct kmem_cache_cpu *cpu);

/* These need it free. The first adds a new slab, and so runs constructors. */
enum shortage cpu_grow(struct slab_cache *cache, struct kmem_cache_cpu *cpu, unsigned node);

/* What is left of a free when cpu_push() declines. False if it was a fault. */
bool cpu_free_to_slab(struct slab_cache *cache, struct kmem_cache_cpu *cpu, void *object);

static inline bool cpu_free(struct slab_cache *cache, struct kmem_cache_cpu *cpu, void *object)
{
    return cpu_push(cpu, &cache->layout, object) || cpu_free_to_slab(cache, cpu, object);
}

/* False, after a fault, if the object heads the freelist. Async-signal-safe. */
bool cpu_check_free(struct slab_cache *cache, const struct kmem_cache_cpu *cpu, const void *object);

#endif
