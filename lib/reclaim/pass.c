/* SPDX-License-Identifier: MIT */
#include "reclaim/pass.h"

#include "cache/registry.h"
#include "reclaim/deferred.h"
#include "slab/sweep.h"
#include "thread/drain.h"

/* Each stage passes its memory down to the level that the next one sweeps. */
enum stage {
    STAGE_SHARES,
    STAGE_BARNS,
    STAGE_SLABS,
    STAGES
};

/* True if it has finished. */
static bool run_stage(struct cache *cache, unsigned stage, struct sweep *sweep)
{
    if (sweep->spares_min_partial && peek(&slabs_of(cache)->min_partial_is_set) &&
        peek(&slabs_of(cache)->min_partial))
        return true;
    if (stage == STAGE_BARNS)
        return depot_sweep_barns(&cache->depot, sweep);
    if (stage == STAGE_SLABS)
        return slabs_sweep(slabs_of(cache), sweep);
    if (sweep->destructors == DESTRUCT_ALL) /* only such sweeps run outside an allocation */
        deferred_flush(cache);
    return depot_sweep_shares(&cache->depot, sweep);
}

void cache_sweep(struct cache *cache, struct sweep *sweep)
{
    for (unsigned stage = 0; stage < STAGES; stage++)
        run_stage(cache, stage, sweep);
}

static void continue_in_caches(struct pass *pass, struct sweep *sweep)
{
    struct cache *const cache = cache_pin_from(pass->slot);

    if (!cache) {
        pass->slot = MAX_SLOTS;
        return;
    }
    PAUSE(PAUSE_PASS);
    if (slabs_of(cache)->slot != pass->slot)
        pass->stage = 0;
    while (pass->stage < STAGES && sweep_goes_on(sweep) && run_stage(cache, pass->stage, sweep))
        pass->stage++;
    pass->slot = slabs_of(cache)->slot + pass->stage / STAGES;
    pass->stage %= STAGES;
    cache_unpin(cache);
    sweep_spend(sweep, WORK_PER_LOOK);
}

bool pass_continue(struct pass *pass, struct sweep *sweep)
{
    while (pass->slot < MAX_SLOTS && sweep_goes_on(sweep))
        continue_in_caches(pass, sweep);
    if (pass->slot < MAX_SLOTS || !pages_sweep(&pass->pages, sweep))
        return false;
    pass->slot = 0;
    pass->pages = (struct pages_cursor){0};
    return true;
}
