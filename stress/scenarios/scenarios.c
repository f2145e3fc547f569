/* SPDX-License-Identifier: MIT */
/* The list of scenarios. */
#include "scenarios/scenarios.h"

const struct scenario *const scenarios[] = {
    &local_scenario,         &cross_scenario,
    &bulk_scenario,          &barns_scenario,
    &threads_scenario,       &caches_scenario,
    &reaped_caches_scenario, &shrink_scenario,
    &limits_scenario,        &fixed_scenario,
    &signals_scenario,       &fork_scenario,
    &vanished_scenario,
#ifdef SLUB_TESTING
    &mappings_scenario,
#endif
    &typesafe_memb_scenario, &typesafe_mb_scenario,
    &typesafe_qsbr_scenario, &typesafe_bp_scenario,
    &kfree_rcu_scenario,     &kmalloc_scenario,
    &nodes_scenario,         &debug_scenario,
    &growth_scenario,        &relocation_scenario,
    &crowd_scenario,         &buckets_scenario,
    &sampled_scenario,       NULL,
};

void prepare_assortment(void)
{
    pool_add_assortment(0);
}

void stop_background(struct worker *worker)
{
    (void)worker;
    must(kmem_set_background(false));
}
