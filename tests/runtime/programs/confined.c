/* SPDX-License-Identifier: MIT */
/* Runs out of 256 MiB of address space, and goes on. Usage: confined FLAGS NODES */
#include "support/caches.h"
#include "support/log.h"
#include "support/require.h"
#include "support/threads.h"
#include "support/topology.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#define LIMIT (256 * MIB)

struct link {
    struct link *next;
};

struct hoard {
    struct kmem_cache *cache;
    struct link *first;
};

static size_t fill(struct hoard *hoard)
{
    size_t bytes = 0;

    for (struct link *link; (link = kmem_cache_alloc(hoard->cache, GFP_KERNEL));) {
        link->next = hoard->first;
        hoard->first = link;
        bytes += kmem_cache_size(hoard->cache);
    }
    require(errno == ENOMEM);
    return bytes;
}

static size_t evict(size_t wanted, void *context)
{
    struct hoard *const hoard = context;
    size_t freed = 0;

    for (struct link *link; freed < wanted && (link = hoard->first); freed++) {
        hoard->first = link->next;
        kmem_cache_free(hoard->cache, link);
    }
    return freed;
}

static void evict_all(void *hoard)
{
    evict(SIZE_MAX, hoard);
}

/* Leaves not one page for sheaves, thread records or anything else. */
static void take_the_rest(void)
{
    while (mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED)
        continue;
}

static void run_out_and_recover(slab_flags_t flags)
{
    struct hoard small = {make_cache(2048, flags), NULL};
    struct hoard large = {make_cache(MIB, flags | SLAB_RECLAIM_ACCOUNT), NULL};
    struct worker *const stranger = worker_start();
    void *batch[10];

    log_capture();
    const size_t bytes = fill(&small);
    require(bytes > LIMIT / 4 * 3 && strstr(log_text(), "out of memory"));
    take_the_rest();
    require(!kmem_cache_alloc_bulk(small.cache, GFP_KERNEL, ARRAY_SIZE(batch), batch));
    worker_run(stranger, evict_all, &small);
    require(fill(&small) >= bytes);

    evict_all(&small);
    require(fill(&large) > bytes - 8 * MIB);
    require(kmem_cache_add_shrinker(large.cache, evict, &large) == 0);
    require(fill(&small) >= bytes && !large.first);
    evict_all(&small);
    destroy_cache(small.cache);
    destroy_cache(large.cache);
    alloc_one(make_cache(64, flags));
}

int main(int count, char **arguments)
{
    struct rlimit limit;

    require(count == 3 && getrlimit(RLIMIT_AS, &limit) == 0);
    if (limit.rlim_cur > LIMIT) { /* so that the library is loaded under it */
        require(setrlimit(RLIMIT_AS, &(struct rlimit){LIMIT, LIMIT}) == 0);
        require(execv("/proc/self/exe", arguments) == 0);
    }
    use_nodes(strtoul(arguments[2], NULL, 0));
    run_out_and_recover((slab_flags_t)strtoul(arguments[1], NULL, 0));
    return 0;
}
