/* SPDX-License-Identifier: MIT */
/* In a cgroup whose memory.high it exceeds, a program's shrinker runs without being asked. */
#include "check.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define SIZE KIB
#define MOST (64 * MIB / SIZE)
#define SECONDS 60

static struct kmem_cache *cache;
static void *objects[MOST];
static atomic_size_t made, evicted;

static size_t evict(size_t wanted, void *context)
{
    size_t count = 0;

    (void)context;
    for (; count < wanted && evicted < made; count++)
        kmem_cache_free(cache, objects[evicted++]);
    return count;
}

static void check_own_cgroup(void)
{
    const time_t end = time(NULL) + SECONDS;

    REQUIRE(setenv("SLUB_OPTIONS", "pressure", true) == 0, "cannot set the option");
    cache = check_cache(SIZE, SLAB_RECLAIM_ACCOUNT);
    REQUIRE(kmem_cache_add_shrinker(cache, evict, NULL) == 0, "cannot add a shrinker");
    for (; !evicted && made < MOST && time(NULL) < end; made++)
        objects[made] = memset(kmem_cache_alloc(cache, __GFP_NOFAIL), 1, SIZE);
    check_note("%zu KiB were made", made * SIZE / KIB);
    REQUIRE(evicted, "nothing was evicted");
    REQUIRE(made * SIZE > 8 * MIB, "it evicted without pressure");
}

int main(void)
{
    const struct check check = {"the cgroup's own pressure runs a shrinker", check_own_cgroup,
                                false};

    return check_run("pressure", &check) ? EXIT_SUCCESS : EXIT_FAILURE;
}
