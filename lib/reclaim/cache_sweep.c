/* SPDX-License-Identifier: MIT */
#include "reclaim/cache_sweep.h"

#include "slab/life.h"
#include "slab/trim.h"
#include "thread/drain.h"

/* Each frees what the next can use. The last two are repeated for each node. */
enum stage {
    STAGE_BARNS,
    STAGE_SHARES,
    STAGE_EMPTY_SLABS,
    STAGE_FREE_PAGES,
};

static bool run_stage(struct cache *cache, unsigned stage, struct sweep *sweep)
{
    if (stage == STAGE_BARNS)
        return depot_sweep_barns(&cache->depot, sweep);
    if (stage == STAGE_SHARES)
        return depot_sweep_shares(&cache->depot, sweep);
    const unsigned node = (stage - STAGE_EMPTY_SLABS) / 2;
    if (stage - 2 * node == STAGE_EMPTY_SLABS)
        return slabs_release_empty(slabs_of(cache), node, sweep);
    return !sweep->trims || slabs_trim(slabs_of(cache), node, sweep);
}

bool cache_sweep(struct cache *cache, struct sweep *sweep)
{
    const unsigned stages = STAGE_EMPTY_SLABS + 2 * node_count;
    unsigned stage = sweep_is_whole(sweep) ? 0 : peek(&cache->sweep_stage[sweep->hand]);

    while (stage < stages && sweep->work) {
        stage += run_stage(cache, stage, sweep);
        slabs_release(slabs_of(cache), sweep);
    }
    if (!sweep_is_whole(sweep))
        poke(&cache->sweep_stage[sweep->hand], stage % stages);
    return stage == stages;
}
