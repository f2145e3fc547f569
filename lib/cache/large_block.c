/* SPDX-License-Identifier: MIT */
#include "cache/large_block.h"

#include "cache/reap.h"
#include "cache/reclaim.h"
#include "cache/request.h"
#include "debug/inspect.h"
#include "debug/track.h"
#include "sys/options.h"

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
        shortage = large_alloc(request->size, trailer, request->gfp,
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

void *large_block_alloc(const struct request *request)
{
    static atomic_uint spread_turn;
    struct effort effort = {.gfp = request->gfp, .bytes = request->size};
    struct layout layout;
    enum shortage shortage;
    void *block = NULL;
    unsigned node;

    if (!request_check(request, NULL, &node))
        return NULL;
    if (node == NO_NODE)
        node = topology_interleaves() ? topology_spread_node(spread_turn++)
                                      : thread_node(thread_state()->record);
    const size_t trailer = is_inspected(request->size, &layout) ? layout.stride - layout.size : 0;
    while ((shortage = take_from_nearest(request, trailer, node, &block))) {
        /* Nothing is evicted for a size that no amount of memory would meet. */
        if (request->size > os_memory_bytes() || !reclaim_for(&effort, shortage, 1)) {
            reclaim_give_up(&effort, shortage);
            return NULL;
        }
    }
    if (trailer)
        begin_inspection(&layout, block, request);
    if (!(request->gfp & GFP_NOWAIT))
        reap_if_due(NULL);
    return block;
}

void large_block_free(struct large *large, const void *caller)
{
    struct layout layout;

    if (is_inspected(large->usable, &layout)) {
        const struct track track = track_now(&layout, caller);

        if (inspect_free(&layout, large_start(large), &track) != VERDICT_FREED)
            return;
    }
    large_free(large);
    reap_if_due(NULL);
}

void large_block_print_tracks(struct text *text, const struct large *large)
{
    struct layout layout;

    if (is_inspected(large->usable, &layout))
        tracks_print(text, &layout, large_start(large));
}
