/* SPDX-License-Identifier: MIT */
/* Ends main() with pthread_exit() while the RCU thread has work. Usage: main-leaves */
#include "support/caches.h"
#include "support/require.h"

#include <pthread.h>

static struct kmem_cache *cache;

static void at_exit(void)
{
    require(stats_of(cache).active_objects == 0);
}

int main(void)
{
    cache = make_cache(64, 0);
    require(atexit(at_exit) == 0 && kfree_rcu(alloc_one(cache)) == 0);
    pthread_exit(NULL);
}
