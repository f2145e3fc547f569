/* SPDX-License-Identifier: MIT */
#include "kmalloc/extents.h"

#include "debug/inspect.h"
#include "debug/profile.h"
#include "debug/track.h"
#include "options/options.h"
#include "os/process.h"
#include "reclaim/decay.h"
#include "reclaim/growth.h"
#include "reclaim/retry.h"
#include "sample/sampler.h"
#include "slab/life.h"

static slab_flags_t flags_of(const struct cache_set *set)
{
    return set->flags | options_debug_flags(&options, set->name);
}

bool set_wants_extents(const struct cache_set *set)
{
    return (flags_of(set) & (INSPECT_FLAGS | SLAB_FAILSLAB | SLAB_CACHE_DMA)) ||
           sanitizer_checks_memory();
}

/* An inspected block is the only object of a layout of its own. */
static bool is_inspected(const struct cache_set *set, size_t size, struct layout *layout)
{
    return layout_init_large(layout, set->name, size, flags_of(set));
}

static enum shortage charge(struct cache_set *set, size_t bytes)
{
    if (!set->of_kmalloc && !quota_charge(&set->quota, bytes, 1, 1))
        return SHORT_OF_LIMIT;
    if (!(set->flags & SLAB_ACCOUNT) || slab_charge_budget(bytes))
        return SHORT_OF_NOTHING;
    if (!set->of_kmalloc)
        quota_refund(&set->quota, bytes);
    return SHORT_OF_BUDGET;
}

static void refund(struct cache_set *set, size_t bytes)
{
    if (set->flags & SLAB_ACCOUNT)
        slab_refund_budget(bytes);
    if (!set->of_kmalloc)
        quota_refund(&set->quota, bytes);
}

/* The anchor stands for the whole set. kmalloc's large blocks have none, and never fail so. */
static bool fails_on_purpose(struct request *request)
{
    struct cache *const anchor = request->set->anchor;

    if (!anchor || !cache_has(anchor, SLAB_FAILSLAB) || (request->gfp & __GFP_NOFAIL) ||
        !failslab_strikes(&anchor->failslab))
        return false;
    request->gfp |= __GFP_NOWARN;
    return true;
}

/* Nothing is evicted, or waited for, where no amount of free memory would do. */
static bool may_retry(struct request *request, enum shortage shortage, size_t bytes)
{
    const size_t most = shortage == SHORT_OF_LIMIT    ? (size_t)request->set->quota.limit
                        : shortage == SHORT_OF_BUDGET ? peek(&options.budget)
                                                      : os_memory_bytes();

    if ((!most || bytes <= most) && retry_after(request, shortage, 1))
        return true;
    retry_give_up(request, shortage);
    return false;
}

static unsigned first_node(const struct request *request)
{
    static atomic_uint spread_turn;

    if (request->node != NO_NODE)
        return request->node;
    if (topology_interleaves() || (request->set->flags & SLAB_MEM_SPREAD))
        return topology_spread_node(spread_turn++);
    return thread_node(thread_state()->record);
}

static enum shortage take_from_nearest(const struct request *request, struct extent_spec *spec,
                                       unsigned first, struct extent **extent)
{
    const unsigned ranks = request->gfp & __GFP_THISNODE ? 1 : node_count;
    enum shortage shortage = charge(request->set, spec->bytes);

    if (shortage)
        return shortage;
    for (unsigned rank = 0; rank == 0 || (shortage && rank < ranks); rank++) {
        spec->node = topology_neighbour(first, rank);
        shortage = extent_alloc(spec, extent);
    }
    if (shortage)
        refund(request->set, spec->bytes);
    return shortage;
}

static void begin_inspection(struct layout *layout, struct extent *extent,
                             const struct request *request)
{
    const struct track track = track_now(layout, request->caller);

    extent->usable = request->size;
    layout->keeps_contents = request->gfp & __GFP_ZERO; /* a checker must know the zeros */
    inspect_init(layout, extent_start(extent));
    inspect_alloc(layout, extent_start(extent), request->size, &track);
    if (layout->flags & SLAB_STORE_USER)
        extent_track(extent, track.stack);
}

/* A block that stands in for one of a class has that size, as kmalloc_size_roundup() promises. */
static size_t bytes_for(const struct block_request *wanted)
{
    return wanted->size <= MAX_LARGE_CLASS && !wanted->growing ? large_class_size(wanted->size)
                                                               : align_up(wanted->size, page_size);
}

/* A size that cannot be had pays nothing, and neither does one that a kept mapping can serve. */
static void pay_for(const struct extent_spec *spec, unsigned node)
{
    if (!extent_wants_mapping(spec))
        growth_pay(ARENA_OF(node, (spec->gfp & GFP_DMA) != 0) + (spec->away ? ARENA_AWAY : 0),
                   spec->bytes, spec->gfp);
    else if (extent_usage(node).kept_bytes < spec->bytes && spec->bytes <= os_memory_bytes())
        growth_pay(NO_ARENA, spec->bytes, spec->gfp);
}

void *extents_alloc(const struct block_request *wanted, struct request *request)
{
    struct cache_set *const set = request->set;
    struct extent *extent = NULL;
    struct layout layout;
    enum shortage shortage;

    if (max_size(wanted->size, wanted->align) > MAX_EXTENT_BYTES || fails_on_purpose(request)) {
        retry_give_up(request, SHORT_OF_MEMORY);
        return NULL;
    }
    const bool inspected = is_inspected(set, wanted->size, &layout);
    struct extent_spec spec = {
        .set = set,
        .bytes = inspected ? align_up(layout.stride, page_size) : bytes_for(wanted),
        .align = max_size(wanted->align, extent_align(wanted->size)),
        .gfp = request->gfp | family_gfp(set->flags),
        .growing = wanted->growing && !set_wants_extents(set),
        .of_kmalloc = set->of_kmalloc,
        .away = inspected,
    };
    const unsigned node = first_node(request);
    if (request_may_map(request))
        pay_for(&spec, node);
    while ((shortage = take_from_nearest(request, &spec, node, &extent))) {
        if (!may_retry(request, shortage,
                       shortage == SHORT_OF_MEMORY ? max_size(spec.bytes, spec.align) : spec.bytes))
            return NULL;
    }
    tally(&set->extent_bytes, spec.bytes);
    tally(&set->extents, 1);
    if (inspected)
        begin_inspection(&layout, extent, request);
    extent->sample = sampler_draw_for_block(extent->usable, request->caller);
    if (request_may_map(request))
        decay_if_due(NULL, !(request->gfp & __GFP_NORETRY));
    return extent_start(extent);
}

void *extents_resize(struct extent *extent, struct request *request, bool *must_copy)
{
    struct cache_set *const set = extent->set;
    const size_t before = extent->held, after = align_up(request->size, page_size);
    enum shortage shortage;

    *must_copy = false;
    while (after > before && (shortage = charge(set, after - before))) {
        if (!may_retry(request, shortage, after))
            return NULL;
    }
    const size_t touched = extent->touched, usable = extent->usable;
    *must_copy = !extent_resize(extent, request->size, request->gfp);
    if (extent->usable != usable) { /* the profile takes it for a new block */
        profile_remove(&extent->sample, usable);
        extent->sample = sampler_draw_for_block(extent->usable, request->caller);
    }
    if (extent->held > max_size(before, touched) && extent->touched == extent->held &&
        request_may_map(request)) /* the program is about to touch new pages */
        growth_pay(NO_ARENA, extent->held - max_size(before, touched), request->gfp);
    const size_t charged = max_size(before, after);
    if (charged != extent->held)
        refund(set, charged - extent->held);
    tally(&set->extent_bytes, extent->held - before);
    return *must_copy ? NULL : extent_start(extent);
}

void extents_free(struct extent *extent, const void *caller)
{
    struct cache_set *const set = extent->set;
    const size_t bytes = extent->held;
    struct layout layout;

    if (is_inspected(set, extent->usable, &layout)) {
        const struct track track = track_now(&layout, caller);

        if (inspect_free(&layout, extent_start(extent), &track) != VERDICT_FREED)
            return;
    }
    profile_remove(&extent->sample, extent->usable);
    extent_free(extent);
    refund(set, bytes);
    untally(&set->extent_bytes, bytes);
    sanitizer_release(set);
    set->extents--; /* last: at zero the set may be destroyed */
    decay_if_due(NULL, false);
}

void extents_print_tracks(struct text *text, const struct extent *extent)
{
    struct layout layout;

    if (is_inspected(extent->set, extent->usable, &layout))
        tracks_print(text, &layout, extent_start(extent));
}
