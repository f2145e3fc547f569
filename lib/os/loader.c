/* SPDX-License-Identifier: MIT */
#include "os/loader.h"

#include "base/lockdep.h"

#define NAP_US 100
#define MAX_NAPS 10000

/* Each side writes its own and then reads the other's, so at least one sees the other. */
static atomic_long askers;
static atomic_bool is_forking;

void loader_enter(void)
{
    lockdep_call_out();
    askers++;
    for (size_t naps = 0; is_forking && naps < MAX_NAPS; naps++) {
        askers--;
        sleep_us(NAP_US);
        askers++;
    }
}

void loader_leave(void)
{
    askers--;
}

bool loader_find(module_visitor *visit, void *context)
{
    loader_enter();
    const bool found = dl_iterate_phdr(visit, context);
    loader_leave();
    return found;
}

void loader_before_fork(void)
{
    is_forking = true;
    for (size_t naps = 0; askers && naps < MAX_NAPS; naps++)
        sleep_us(NAP_US);
}

void loader_after_fork(bool in_child)
{
    if (in_child)
        askers = 0;
    is_forking = false;
}
