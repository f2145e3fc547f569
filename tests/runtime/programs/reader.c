/* SPDX-License-Identifier: MIT */
/* A module that is linked twice: with -lurcu-memb, and with -lurcu. */
#include "runtime/programs/reader.h"

#include "support/require.h"

#include <slub/slub.h>
#include <urcu/urcu-memb.h>

static void enter(void *unused)
{
    (void)unused;
    urcu_memb_register_thread();
    urcu_memb_read_lock();
}

static void leave(void *unused)
{
    (void)unused;
    urcu_memb_read_unlock();
    urcu_memb_unregister_thread();
}

static void defer(void)
{
    require(kfree_rcu(kmalloc(MIB, GFP_KERNEL)) == 0);
}

static size_t waiting(void)
{
    struct kmem_totals totals;

    require(kmem_get_totals(NUMA_NO_NODE, &totals) == 0);
    return totals.large_blocks;
}

static int name_flavor(void)
{
    return kmem_rcu_set_flavor(&urcu_memb_flavor);
}

/* With the loader's lock held, while the library's thread may be looking at the new copy. */
__attribute__((constructor)) static void wait_while_loading(void)
{
    defer();
    kmem_rcu_barrier();
}

const struct reader reader = {urcu_memb_synchronize_rcu, enter, leave, defer, waiting, name_flavor};
