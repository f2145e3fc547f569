/* SPDX-License-Identifier: MIT */
/* Uses a cache before and after main(). Usage: early-and-late FLAGS */
#include "support/caches.h"
#include "support/require.h"
#include "support/threads.h"

static struct kmem_cache *cache;
static void **held;

static void use_cache(const char *when)
{
    struct kmem_cache *const other = make_cache(64, SLAB_TYPESAFE_BY_RCU);

    free_many(cache, held, 1000);
    kmem_cache_shrink(cache);
    held = alloc_touched(cache, 1000);
    free_many(other, alloc_touched(other, 1000), 1000);
    destroy_cache(other);
    puts(when);
}

static void at_exit(void)
{
    use_cache("atexit");
}

/* The C library gives constructors the arguments of main(). */
__attribute__((constructor(101))) static void before_main(int count, char **arguments)
{
    require(count == 2 && atexit(at_exit) == 0);
    cache = make_cache(128, (slab_flags_t)strtoul(arguments[1], NULL, 0));
    held = alloc_touched(cache, 1000);
    use_cache("constructor");
}

__attribute__((destructor(101))) static void after_main(void)
{
    use_cache("destructor");
    free_many(cache, held, 1000);
    destroy_cache(cache);
}

static void outlive_main(void *busy)
{
    for (;;) {
        free_many(busy, alloc_touched(busy, 5000), 5000);
        kmem_cache_shrink(busy);
    }
}

int main(void)
{
    require(kmem_set_background(true) == 0);
    worker_begin(worker_start(), outlive_main, make_cache(256, SLAB_TYPESAFE_BY_RCU));
    use_cache("main");
    return 0;
}
