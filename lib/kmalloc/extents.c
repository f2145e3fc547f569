/* SPDX-License-Identifier: MIT */
#include "kmalloc/extents.h"

#include "debug/inspect.h"
#include "debug/profile.h"
#include "debug/track.h"
#include "options/options.h"
#include "os/process.h"
#include "page/kept.h"
#include "reclaim/decay.h"
#include "reclaim/growth.h"
#include "reclaim/retry.h"
#include "sample/sampler.h"
#include "slab/budget.h"

static slab_flags_t flags_of(const struct cache_set *set)
{
    return set->flags | options_debug_flags(&options, set->name);
}

bool set_is_debugged(const struct cache_set *set)
{
    return (flags_of(set) & (INSPECT_FLAGS | SLAB_FAILSLAB)) || sanitizer_checks_memory();
}

/* A debugged block is the only object of a layout of its own. */
static bool is_debugged(const struct cache_set *set, size_t size, struct layout *layout)
{
    return layout_init_large(layout, set->name, size, flags_of(set));
}

static bool charge_limit(const struct request *request, size_t bytes)
{
    struct cache_set *const set = request->set;

    if (request->overdraws)
        bound_refund(&set->quota, -bytes);
    return set->of_kmalloc || request->overdraws || bound_charge(&set->quota, bytes, 1, 1);
}

/* The set's limit counts the block as it would be without debugging, and the budget its `pages`. */
static void refund(struct cache_set *set, size_t bytes, size_t pages)
{
    if (set->flags & SLAB_ACCOUNT)
        bound_refund(&budget, pages);
    if (!set->of_kmalloc)
        bound_refund(&set->quota, bytes);
}

static enum shortage charge(const struct request *request, size_t bytes, size_t pages)
{
    if (!charge_limit(request, bytes))
        return SHORT_OF_LIMIT;
    if (!(request->set->flags & SLAB_ACCOUNT) || bound_charge(&budget, pages, 1, 1))
        return SHORT_OF_NOTHING;
    refund(request->set, bytes, 0);
    return SHORT_OF_BUDGET;
}

/* SLAB_FAILSLAB counts the calls of a whole set in its anchor. kmalloc's large blocks have none. */
static bool fails_on_purpose(struct request *request)
{
    struct cache *const anchor = request->set->anchor;

    if (!anchor || !cache_has(anchor, SLAB_FAILSLAB) || (request->gfp & __GFP_NOFAIL) ||
        !failslab_strikes(&anchor->failslab))
        return false;
    request->gfp |= __GFP_NOWARN;
    return true;
}

/* A block that is larger than the whole bound fails at once, since no reclaim could help. */
static bool may_retry(struct request *request, enum shortage shortage, size_t bytes)
{
    const size_t most = shortage == SHORT_OF_LIMIT    ? (size_t)request->set->quota.limit
                        : shortage == SHORT_OF_BUDGET ? (size_t)budget.limit
                                                      : os_memory_bytes();

    if ((!most || bytes <= most) && retry_after(request, shortage, 1))
        return true;
    retry_give_up(request, shortage);
    return false;
}

bool extents_claim_room(struct request *request, size_t gain, size_t bytes)
{
    while (gain ? !charge_limit(request, gain) : set_is_over_limit(request->set)) {
        if (!may_retry(request, SHORT_OF_LIMIT, bytes))
            return false;
    }
    return true;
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
                                       size_t charged, unsigned first, struct extent **extent)
{
    const unsigned ranks = request->gfp & __GFP_THISNODE ? 1 : node_count;
    enum shortage shortage = charge(request, charged, spec->bytes);

    if (shortage)
        return shortage;
    for (unsigned rank = 0; rank == 0 || (shortage && rank < ranks); rank++) {
        spec->node = topology_neighbour(first, rank);
        shortage = extent_alloc(spec, extent);
    }
    if (shortage)
        refund(request->set, charged, spec->bytes);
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

/* An extent in place of a class's block has that size, as kmalloc_size_roundup() promises. */
size_t extents_bytes_for(const struct block_request *wanted)
{
    return wanted->size <= MAX_LARGE_CLASS && !block_is_resized(wanted)
               ? large_class_size(wanted->size)
               : align_up(wanted->size, page_size);
}

/* Takes back unused memory in exchange for new pages, if the extent is going to map any. */
static void pay_for(const struct extent_spec *spec, unsigned node)
{
    if (!extent_wants_mapping(spec))
        growth_pay(ARENA_OF(node, (spec->gfp & GFP_DMA) != 0) + (spec->away ? ARENA_AWAY : 0),
                   spec->bytes, spec->gfp);
    else if (!kept_has(node, spec->bytes, spec->align) && spec->bytes <= os_memory_bytes())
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
    const bool debugged = is_debugged(set, wanted->size, &layout);
    const size_t charged = extents_bytes_for(wanted);
    struct extent_spec spec = {
        .set = set,
        .bytes = debugged ? align_up(layout.stride, page_size) : charged,
        .align = max_size(wanted->align, extent_align(wanted->size)),
        .gfp = request->gfp | family_gfp(set->flags),
        .growing = wanted->growing && !set_is_debugged(set),
        .of_kmalloc = set->of_kmalloc,
        .away = debugged,
    };
    const unsigned node = first_node(request);
    if (request_may_map(request))
        pay_for(&spec, node);
    while ((shortage = take_from_nearest(request, &spec, charged, node, &extent))) {
        const size_t space =
            shortage == SHORT_OF_MEMORY ? max_size(spec.bytes, spec.align) : spec.bytes;

        if (!may_retry(request, shortage, shortage == SHORT_OF_LIMIT ? charged : space))
            return NULL;
    }
    extent->charged = charged;
    tally(&set->extent_bytes, charged);
    tally(&set->extents, 1);
    if (debugged)
        begin_inspection(&layout, extent, request);
    extent->sample = sampler_draw_for_block(extent->usable, request->caller);
    if (request_may_map(request))
        decay_if_due(NULL, destructors_for(request->gfp));
    return extent_start(extent);
}

void *extents_resize(struct extent *extent, struct request *request, bool *must_copy)
{
    struct cache_set *const set = extent->set;
    const size_t before = extent->held, after = align_up(request->size, page_size);
    enum shortage shortage;

    *must_copy = false;
    while (after > before && (shortage = charge(request, after - before, after - before))) {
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
        refund(set, charged - extent->held, charged - extent->held);
    extent->charged = extent->held;
    tally(&set->extent_bytes, extent->held - before);
    return *must_copy ? NULL : extent_start(extent);
}

void extents_free(struct extent *extent, const void *caller)
{
    struct cache_set *const set = extent->set;
    const size_t bytes = extent->charged, pages = extent->held;
    struct layout layout;

    if (is_debugged(set, extent->usable, &layout)) {
        const struct track track = track_now(&layout, caller);

        if (inspect_free(&layout, extent_start(extent), &track) != VERDICT_FREED)
            return;
    }
    profile_remove(&extent->sample, extent->usable);
    extent_free(extent);
    refund(set, bytes, pages);
    untally(&set->extent_bytes, bytes);
    sanitizer_release(set);
    set->extents--; /* last: at zero the set may be destroyed */
    decay_if_due(NULL, DESTRUCT_OWN);
}

void extents_print_tracks(struct text *text, const struct extent *extent)
{
    struct layout layout;

    if (is_debugged(extent->set, extent->usable, &layout))
        tracks_print(text, &layout, extent_start(extent));
}
