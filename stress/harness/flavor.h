/* SPDX-License-Identifier: MIT */
/* The liburcu flavour of a run. */
#ifndef STRESS_FLAVOR_H
#define STRESS_FLAVOR_H

#include "harness/worker.h"

#include <urcu/flavor.h>

extern const struct rcu_flavor_struct urcu_memb_flavor, urcu_mb_flavor, urcu_qsbr_flavor,
    urcu_bp_flavor;

/* What readers call, and the library too. */
extern struct rcu_flavor_struct flavor;

void flavor_choose(const struct rcu_flavor_struct *chosen);

/* A scenario's `enter` and `leave`. */
void flavor_enter(struct worker *worker);
void flavor_leave(struct worker *worker);

#endif
