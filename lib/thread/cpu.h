/* SPDX-License-Identifier: MIT */
/*
 * A kmem_cache_cpu: one frozen slab, whose free objects are popped and pushed without a lock.
 *
 * Why that is correct. A pop or push reads the tid first, then the freelist, the window and a free
 * pointer, and ends with one cmpxchg that expects {freelist, tid} unchanged. Every change of the
 * freelist advances the tid, and so does giving up the slab, after its window has been closed. If
 * the cmpxchg succeeds, nothing that was read has changed in between, whether a signal handler or
 * a draining thread ran there or not. The tid has 64 bits, so it never wraps.
 *
 * Everything else happens under `lock`, and takes the freelist away by the same cmpxchg first.
 */
#ifndef THREAD_CPU_H
#define THREAD_CPU_H

#include "base/testpoint.h"
#include "object/freeptr.h"
#include "slab/node.h"

/* The events that a thread counts for itself come first. */
#define CPU_COUNTERS (KMEM_COUNT_NODE_CHANGE + 1)

struct kmem_cache_cpu {
    _Alignas(CACHE_LINE) union pair head; /* {freelist, tid} */
    /*
     * The window: where the objects of `slab` lie. It is closed while it has no bytes. Its start is
     * negated, or a leak checker would take it for a reference.
     */
    _Atomic uintptr_t window_bias;
    atomic_size_t window_bytes;
    struct freeptr_key key; /* copies of the layout's, to keep a call in this one cache line */
    uint64_t reciprocal;

    struct lock *lock; /* its thread's */
    struct slab *slab;
    struct list partial; /* frozen too */
    uint32_t partial_count;
    uint32_t loan; /* objects that it may still take from other nodes */
    uint8_t node;
    uint8_t defrag_credit;
    _Atomic uint8_t adoptions; /* of full slabs, up to MANY_ADOPTIONS */
    atomic_bool keeps_slabs;   /* if not, its thread takes from the node, under that one's lock */
    _Atomic uint64_t counters[CPU_COUNTERS];
};

/* Not one atomic step, which would slow the fast path. A signal handler's count may be lost. */
static inline void cpu_count(struct kmem_cache_cpu *cpu, enum kmem_counter counter)
{
    poke(&cpu->counters[counter], peek(&cpu->counters[counter]) + 1);
}

struct window {
    uintptr_t bias;
    size_t bytes;
};

static inline struct window window_read(const struct kmem_cache_cpu *cpu)
{
    /* Pairs with activate(): the bias is at least as new as the size. */
    const size_t bytes = atomic_load_explicit(&cpu->window_bytes, memory_order_acquire);

    return (struct window){peek(&cpu->window_bias), bytes};
}

static inline bool window_has(struct window window, const void *pointer)
{
    return likely((uintptr_t)pointer + window.bias < window.bytes);
}

/* For a pointer in the window: whether its offset is a multiple of the stride. */
static inline bool is_object_start(const struct kmem_cache_cpu *cpu, struct window window,
                                   const void *pointer)
{
    return likely(((uintptr_t)pointer + window.bias) * cpu->reciprocal < cpu->reciprocal);
}

enum try_result {
    TRY_DONE,
    TRY_DECLINED,
    TRY_AGAIN
};

static inline enum try_result cpu_try_commit(struct kmem_cache_cpu *cpu, union pair seen, void *top)
{
    if (likely(pair_cmpxchg(&cpu->head, seen, top, seen.word + 1)))
        return TRY_DONE;
    cpu_count(cpu, KMEM_COUNT_CMPXCHG_RETRY);
    return TRY_AGAIN;
}

/*
 * Declines if the freelist is empty or looks damaged: cpu_take() deals with both. A pointer must be
 * in the slab to become the head, and at an object to leave it. Checking both at once would put a
 * multiplication between the last load and the cmpxchg.
 */
static inline enum try_result cpu_try_pop(struct kmem_cache_cpu *cpu, void **object)
{
    const union pair seen = pair_read(&cpu->head);
    const struct window window = window_read(cpu);

    if (unlikely(!seen.freelist) || !is_object_start(cpu, window, seen.freelist))
        return TRY_DECLINED;
    void *const next = freeptr_guess(&cpu->key, seen.freelist);
    if (unlikely(next == seen.freelist) || (!window_has(window, next) && next))
        return TRY_DECLINED;
    PAUSE(PAUSE_CPU_POP);
    *object = seen.freelist;
    return cpu_try_commit(cpu, seen, next);
}

/* Declines if the object is of another slab, or heads the freelist already. */
static inline enum try_result cpu_try_push(struct kmem_cache_cpu *cpu, void *object)
{
    const union pair seen = pair_read(&cpu->head);
    const struct window window = window_read(cpu);

    if (!window_has(window, object) || !is_object_start(cpu, window, object) ||
        unlikely(seen.freelist == object))
        return TRY_DECLINED;
    freeptr_set(&cpu->key, object, seen.freelist);
    PAUSE(PAUSE_CPU_PUSH);
    return cpu_try_commit(cpu, seen, object);
}

static inline void *cpu_pop(struct kmem_cache_cpu *cpu)
{
    enum try_result result;
    void *object = NULL;

    while ((result = cpu_try_pop(cpu, &object)) == TRY_AGAIN)
        continue;
    return result == TRY_DONE ? object : NULL;
}

static inline bool cpu_push(struct kmem_cache_cpu *cpu, void *object)
{
    enum try_result result;

    while ((result = cpu_try_push(cpu, object)) == TRY_AGAIN)
        continue;
    return result == TRY_DONE;
}

/* On zeroed memory. */
void cpu_init(struct kmem_cache_cpu *cpu, const struct layout *layout, unsigned node,
              struct lock *lock);

/*
 * These need the lock. The first takes from slabs that exist, and returns how many. With `borrows`
 * those may be of other nodes, as far as remote_node_defrag_ratio or SLAB_MEM_SPREAD allow.
 */
size_t cpu_take(struct slab_cache *cache, struct kmem_cache_cpu *cpu, void **objects, size_t count,
                unsigned take_flags, bool borrows);
/* Gives up every slab, and keeps none until `keeps_slabs` is set again. */
void cpu_flush(struct kmem_cache_cpu *cpu);

static inline size_t cpu_slab_count(const struct kmem_cache_cpu *cpu)
{
    return (cpu->slab != NULL) + cpu->partial_count;
}

/* Frees an object that cpu_push() has declined. False if it was a fault. */
bool cpu_free_to_slab(struct slab_cache *cache, struct kmem_cache_cpu *cpu, void *object);

static inline bool cpu_free(struct slab_cache *cache, struct kmem_cache_cpu *cpu, void *object)
{
    return cpu_push(cpu, object) || cpu_free_to_slab(cache, cpu, object);
}

/* False, after a fault, if the object heads the freelist. Async-signal-safe. */
bool cpu_check_free(struct slab_cache *cache, const struct kmem_cache_cpu *cpu, const void *object);

#endif
