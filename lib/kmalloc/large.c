/* SPDX-License-Identifier: MIT */
#include "kmalloc/large.h"

#include "base/options.h"
#include "cache/request.h"
#include "debug/inspect.h"
#include "debug/track.h"
#include "os/process.h"
#include "reclaim/decay.h"
#include "reclaim/retry.h"

/* An inspected block is the only object of a layout of its own. */
static bool is_inspected(size_t size, struct layout *layout)
{
    return layout_init_large(layout, LARGE_NAME, size, options_debug_flags(&options, LARGE_NAME));
}

static enum shortage take_from_nearest(const struct request *request, size_t trailer,
                                       unsigned first, void **block)
{
    const unsigned ranks = request->gfp & __GFP_THISNODE ? 1 : node_count;
    enum shortage shortage = SHORT_OF_MEMORY;

    for (unsigned rank = 0; shortage && rank < ranks; rank++)
        shortage = extent_alloc(request->size, trailer, request->gfp,
                                topology_neighbour(first, rank), block);
    return shortage;
}

static void begin_inspection(struct layout *layout, void *block, const struct request *request)
{
    const struct track track = track_now(layout, request->caller);

    layout->keeps_contents = request->gfp & __GFP_ZERO; /* a checker must know the zeros */
    inspect_init(layout, block);
    inspect_alloc(layout, block, request->size, &track);
}

void *large_alloc(struct request *request)
{
    static atomic_uint spread_turn;
    struct layout layout;
    enum shortage shortage;
    void *block = NULL;

    if (!request_check(request))
        return NULL;
    unsigned node = request->node;
    if (node == NO_NODE)
        node = topology_interleaves() ? topology_spread_node(spread_turn++)
                                      : thread_node(thread_state()->record);
    const size_t trailer = is_inspected(request->size, &layout) ? layout.stride - layout.size : 0;
    while ((shortage = take_from_nearest(request, trailer, node, &block))) {
        /* Nothing is evicted for a size that no amount of memory would meet. */
        if (request->size > os_memory_bytes() || !retry_after(request, shortage, 1)) {
            retry_give_up(request, shortage);
            return NULL;
        }
    }
    if (trailer)
        begin_inspection(&layout, block, request);
    if (!(request->gfp & GFP_NOWAIT))
        decay_if_due(NULL, false);
    return block;
}

void large_free(struct extent *extent, const void *caller)
{
    struct layout layout;

    if (is_inspected(extent->usable, &layout)) {
        const struct track track = track_now(&layout, caller);

        if (inspect_free(&layout, extent_start(extent), &track) != VERDICT_FREED)
            return;
    }
    extent_free(extent);
    decay_if_due(NULL, false);
}

void large_print_tracks(struct text *text, const struct extent *extent)
{
    struct layout layout;

    if (is_inspected(extent->usable, &layout))
        tracks_print(text, &layout, extent_start(extent));
}
