/* SPDX-License-Identifier: MIT */
/* The scenarios of the stress harness. */
#ifndef STRESS_SCENARIOS_H
#define STRESS_SCENARIOS_H

#include "harness/run.h"

extern const struct scenario local_scenario, cross_scenario, bulk_scenario, threads_scenario,
    caches_scenario, reaped_caches_scenario, shrink_scenario, limits_scenario, signals_scenario,
    fork_scenario, mappings_scenario, typesafe_memb_scenario, typesafe_mb_scenario,
    typesafe_qsbr_scenario, typesafe_bp_scenario, kfree_rcu_scenario, kmalloc_scenario,
    nodes_scenario, debug_scenario, growth_scenario, crowd_scenario, buckets_scenario,
    sampled_scenario, barns_scenario, fixed_scenario, vanished_scenario, relocation_scenario;

/* Ends with NULL. */
extern const struct scenario *const scenarios[];

/* The `prepare` of those that need nothing special. */
void prepare_assortment(void);
/* The `leave` of those that start the background thread: audits need the caches at rest. */
void stop_background(struct worker *worker);

#endif
