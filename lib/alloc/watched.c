/* SPDX-License-Identifier: MIT */
#define SLUB_NO_INLINE

#include "alloc/watched.h"

#include "alloc/alloc.h"
#include "alloc/free.h"
#include "check/debugged.h"
#include "debug/profile.h"
#include "reclaim/limit.h"
#include "sample/guard.h"
#include "sample/sampler.h"
#include "sample/stand_in.h"

/* Set for a moment in a pointer of the batch, to say that the object is to be a sample. */
#define MARKED ((uintptr_t)1)

static struct kmem_slot *own_slot(struct cache *cache)
{
    return kmem_slot_at(slabs_of(cache)->slot * sizeof(struct kmem_slot));
}

static bool is_of_node(struct cache *cache, const struct share *share, const void *object)
{
    return node_count == 1 || slabs_of(cache)->spreads || slab_node_of(object) == share->cpu.node;
}

/* The cache of stand-ins is not watched, so the inline push works. True if it took a lock. */
static bool put_stand_in(struct cache *stand_ins, void *object)
{
    struct kmem_slot *const slot = own_slot(stand_ins);
    const struct share *const share = slot_owner(slot);

    if (share && is_of_node(stand_ins, share, object) && kmem_slot_push(slot, object))
        return false;
    cache_put_unwatched(stand_ins, &object, 1, NULL);
    return true;
}

/* Allocates on the node of the real object. It does not reclaim, since a sample can be skipped. */
static void *take_stand_in(struct cache *stand_ins, const struct request *request, const void *real)
{
    const bool any_node = node_count == 1;
    void *object = NULL;

    if (any_node && kmem_slot_pop(own_slot(stand_ins), &object))
        return object;
    struct request own = {
        .cache = stand_ins,
        .gfp = (request->gfp & GFP_NOWAIT) | __GFP_NORETRY | __GFP_NOWARN |
               (any_node ? 0 : __GFP_THISNODE),
        .os_node = any_node ? NUMA_NO_NODE : topology_os_node(slab_node_of(real)),
        .size = request->size,
        .batch = {.objects = &object, .wanted = 1},
    };
    return QUIETLY(cache_alloc(&own)) ? object : NULL;
}

static void *profile_stand_in(const struct request *request, const struct note *note)
{
    struct cache *const stand_ins = stand_ins_for(request->cache, request_may_map(request));
    void *const object = stand_ins ? take_stand_in(stand_ins, request, note->real) : NULL;

    if (likely(zone_is_away(object))) {
        stand_in_write(stand_ins, object, note);
        return object;
    }
    if (object) /* the kernel mapped it outside the away zone, so its free would be missed */
        put_stand_in(stand_ins, object);
    return NULL;
}

/* Returns a stand-in, or `real` if there is none. A `period` adds the sample to the profile. */
static void *take_sample(const struct request *request, void *real, uint32_t period, bool guarded)
{
    struct note note = {.real = real};

    if (period)
        sampler_count(request->cache, &note, period, request->caller);
    void *object = guarded ? guard_alloc(request->cache, &note, request->caller) : NULL;
    if (!object && period && !(object = profile_stand_in(request, &note)))
        sampler_uncount(request->cache, note);
    return object ? object : real;
}

/* The library sees every free of a debugged object, so it needs no stand-in. */
static void sample_in_place(const struct layout *layout, void *object, uint32_t period,
                            const void *caller)
{
    record_of(layout, object)->sample = profile_add(caller, period, layout->size);
}

void watched_sample(struct request *request)
{
    struct cache *const cache = request->cache;
    const uint32_t period = watch_period(&cache->depot.watch, layout_of(cache));

    for (size_t i = 0; i < request->batch.taken; i++) {
        struct share *const share = slot_owner(own_slot(cache));
        void **const object = &request->batch.objects[i];
        const bool drawn = share && share->marks.period == period ? marks_draw(&share->marks)
                                                                  : sampler_toss(period);
        const bool guarded = sampler_guards_next(cache);

        if (drawn && layout_of(cache)->record)
            sample_in_place(layout_of(cache), *object, period, request->caller);
        else if (drawn || guarded)
            *object = take_sample(request, *object, drawn ? period : 0, guarded);
    }
}

/* NULL if the sheaf is empty or closed, or its top object is not of the node asked for. */
static inline void *pop(struct request *request, struct share *share, struct kmem_slot *slot)
{
    void *object = marks_stock(&share->marks, slot) ? marks_pop(&share->marks, slot) : NULL;

    if (!object || request->node == NO_NODE || node_count == 1 ||
        slab_node_of(object) == request->node)
        return object;
    if (marks_are_drawn(&share->marks))
        marks_take(&share->marks, slot);
    depot_put(&request->cache->depot, &object, 1);
    return NULL;
}

void *watched_take_debugged(struct cache *cache, struct kmem_slot *slot, size_t size,
                            const void *caller)
{
    struct share *const share = slot_owner(slot);
    void *const object =
        share && marks_stock(&share->marks, slot) ? marks_pop(&share->marks, slot) : NULL;

    if (!object || !debugged_alloc(cache, object, size, caller))
        return NULL;
    if (unlikely(share->marks.period) && marks_draw(&share->marks))
        sample_in_place(layout_of(cache), object, share->marks.period, caller);
    return object;
}

static bool take_debugged(struct request *request, struct share *share, struct kmem_slot *slot)
{
    struct batch *const batch = &request->batch;

    while (batch->taken < batch->wanted) {
        void *const object = pop(request, share, slot);

        if (!object)
            return false;
        if (debugged_alloc(request->cache, object, request->size, request->caller))
            batch->objects[batch->taken++] = object;
    }
    if (share->marks.period)
        watched_sample(request);
    return true;
}

/* All objects are popped first, since making a stand-in may run constructors that use the sheaf. */
static bool take_marked(struct request *request, struct share *share, struct kmem_slot *slot)
{
    const uint32_t period = share->marks.period;
    struct batch *const batch = &request->batch;

    for (void *object; batch->taken < batch->wanted && (object = pop(request, share, slot));)
        batch->objects[batch->taken++] = (char *)object + marks_take(&share->marks, slot) * MARKED;
    const bool filled = batch->taken == batch->wanted;
    for (size_t i = 0; i < batch->taken; i++) {
        const uintptr_t entry = (uintptr_t)batch->objects[i];

        batch->objects[i] = (void *)(entry & ~MARKED);
        if (filled && (entry & MARKED))
            batch->objects[i] = take_sample(request, batch->objects[i], period, false);
    }
    return filled;
}

bool watched_take(struct request *request)
{
    struct cache *const cache = request->cache;
    struct kmem_slot *const slot = own_slot(cache);
    struct share *const share = slot_owner(slot);

    if (!share || marks_stock(&share->marks, slot) < request->batch.wanted)
        return false;
    if (request->node != NO_NODE && (request->node != share->cpu.node || slabs_of(cache)->spreads))
        return false;
    if (layout_of(cache)->record)
        return take_debugged(request, share, slot);
    /* While a guarded object is due there are no marks, and the locked path takes the sample. */
    return marks_are_drawn(&share->marks) && take_marked(request, share, slot);
}

/* True if it took a lock. A debugged object is not handed over, as that would skip its checks. */
NOINLINE static bool put_past_sheaf(struct cache *cache, void *object, const void *caller)
{
    const int saved_errno = errno;

    if (!layout_of(cache)->record && limit_hand_over(cache, object))
        return false;
    cache_put_unwatched(cache, &object, 1, caller);
    errno = saved_errno;
    return true;
}

/* `weight` is that of the sample which the object was, or 0. True if it took a lock. */
static ALWAYS_INLINE bool put_real(struct cache *cache, void *object, uint32_t weight,
                                   const void *caller)
{
    struct kmem_slot *const slot = own_slot(cache);
    struct share *const share = slot_owner(slot);

    if (!share || !is_of_node(cache, share, object) || !marks_push(&share->marks, slot, object))
        return put_past_sheaf(cache, object, caller);
    struct marks *const marks = &share->marks;
    if (marks_are_drawn(marks) &&
        (peek(&cache->depot.watch.catches_up) ? marks_draw(marks) : weight == marks->period))
        marks_put(marks, slot);
    return false;
}

/* Under a memory checker or SLAB_FAILSLAB, a cache does not use its sheaves. */
static ALWAYS_INLINE bool put_debugged(struct cache *cache, void *object, const void *caller)
{
    if (peek(&cache->depot.bypass) & BYPASS_TOOLS)
        return put_past_sheaf(cache, object, caller);
    return slab_for_free(slabs_of(cache), object) && debugged_free_charged(cache, object, caller) &&
           put_real(cache, object, 0, caller);
}

void watched_free_debugged(struct cache *cache, void *object, const void *caller)
{
    if (put_debugged(cache, object, caller))
        cache_housekeep(cache, DESTRUCT_OWN);
}

/* What lies behind an object of the away zone. */
struct unwrapped {
    struct cache *cache;     /* of the real object; kfree() knows only that of the stand-ins */
    struct cache *stand_ins; /* NULL unless it was a stand-in */
    struct note note;
};

/* Finds the real object, and takes it out of the profile. False after reporting a fault. */
static bool unwrap(struct cache *cache, void *object, const void *caller, struct unwrapped *found)
{
    struct cache *const original = cache->depot.watch.original ?: cache;
    struct cache *const stand_ins = original->depot.watch.stand_ins;
    const struct slab *const slab = slab_of(object);

    *found = (struct unwrapped){original, NULL, {.real = object}};
    if (guard_pool_has(object)) {
        if (!guard_free(original, object, caller, &found->note))
            return false;
    } else if (slab && cache_of(slab) == stand_ins && slab_has_object(slab, object)) {
        if (!stand_in_read(stand_ins, object, &found->note))
            return false;
        found->stand_ins = stand_ins;
    } else if (!slab_for_free(slabs_of(cache), object)) {
        return false;
    }
    if (found->note.sample.weight)
        sampler_uncount(original, found->note);
    return true;
}

/* The stand-in is freed first, because the cache may be destroyed once the real object is free. */
static bool put_away(struct cache *cache, void *object, const void *caller)
{
    struct unwrapped found;

    if (!unwrap(cache, object, caller, &found))
        return false;
    const bool took_lock = found.stand_ins && put_stand_in(found.stand_ins, object);
    return put_real(found.cache, found.note.real, found.note.sample.weight, caller) || took_lock;
}

bool watched_put(struct cache *cache, void *const *objects, size_t count, const void *caller)
{
    bool took_lock = false;

    for (size_t i = 0; i < count; i++) {
        if (!objects[i])
            continue;
        if (layout_of(cache)->record)
            took_lock |= put_debugged(cache, objects[i], caller);
        else if (zone_is_away(objects[i]))
            took_lock |= put_away(cache, objects[i], caller);
        else
            took_lock |= put_real(cache, objects[i], 0, caller);
    }
    return took_lock;
}

void *watched_unwrap_nolock(struct cache *cache, void *object)
{
    struct unwrapped found;

    if (layout_of(cache)->record || cache->depot.watch.original)
        return object;
    if (!unwrap(cache, object, NULL, &found))
        return NULL;
    if (found.stand_ins)
        kmem_cache_free_nolock(cache_first_handle(found.stand_ins), object);
    return found.note.real;
}
