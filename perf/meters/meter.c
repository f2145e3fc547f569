/* SPDX-License-Identifier: MIT */
/* What the meters have in common: the described CPUs, and the calls around a task. */
#include "meters/meter.h"

static worker_fn *metered_task;
static __thread unsigned own_cpu;

WRAP(unsigned, cpus_count, void);
WRAP(unsigned, cpus_current, void);
WRAP(void, team_run, worker_fn *task);

unsigned wrapped_cpus_count(void)
{
    return METER_CPUS;
}

unsigned wrapped_cpus_current(void)
{
    return own_cpu;
}

static void run_metered(struct worker *worker)
{
    own_cpu = (unsigned)worker->index % METER_CPUS;
    meter_enter(worker);
    metered_task(worker);
    meter_leave();
}

void wrapped_team_run(worker_fn *task)
{
    if (!task)
        return;
    metered_task = task;
    real_team_run(run_metered);
    meter_report();
}
