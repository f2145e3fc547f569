/* SPDX-License-Identifier: MIT */
/* The locked memory of a SLAB_CACHE_DMA cache. */
#include "base/log.h"
#include "cache/copies.h"
#include "check/walk.h"

#include <stdlib.h>
#include <sys/uio.h>

/* io_uring takes no larger buffer. */
#define MAX_REGION (KIB * MIB)

struct listing {
    struct iovec *slabs;
    size_t count, capacity;
};

static void list_slab(const struct slab *slab, void *context)
{
    struct listing *const listing = context;

    if (listing->count < listing->capacity)
        listing->slabs[listing->count] = (struct iovec){slab->start, slab->bytes};
    listing->count++;
}

static int by_address(const void *first, const void *second)
{
    const uintptr_t a = (uintptr_t)((const struct iovec *)first)->iov_base;
    const uintptr_t b = (uintptr_t)((const struct iovec *)second)->iov_base;

    return (a > b) - (a < b);
}

static size_t join(const struct listing *listing, struct iovec *regions, size_t capacity)
{
    size_t count = 0;

    for (size_t i = 0; i < listing->count; count++) {
        struct iovec region = listing->slabs[i++];

        while (i < listing->count &&
               listing->slabs[i].iov_base == (char *)region.iov_base + region.iov_len &&
               region.iov_len + listing->slabs[i].iov_len <= MAX_REGION)
            region.iov_len += listing->slabs[i++].iov_len;
        if (count < capacity)
            regions[count] = region;
    }
    return count;
}

int kmem_cache_regions(struct kmem_cache *handle, struct iovec *regions, size_t capacity)
{
    handle_check(handle);
    struct listing listing = {0};

    if (!cache_has(handle->cache, SLAB_CACHE_DMA))
        return refuse(EINVAL, handle->name, "only a SLAB_CACHE_DMA cache has regions");
    do { /* again if the cache has outgrown the list */
        os_unmap(listing.slabs, listing.capacity * sizeof(struct iovec));
        listing = (struct listing){.capacity = 2 * listing.count + 256};
        listing.slabs = os_map(listing.capacity * sizeof(struct iovec), page_size, 0);
        if (!listing.slabs)
            return -ENOMEM;
        cache_each_slab(handle->cache, list_slab, &listing);
    } while (listing.count > listing.capacity);
    qsort(listing.slabs, listing.count, sizeof(struct iovec), by_address);
    const size_t count = join(&listing, regions, capacity);
    os_unmap(listing.slabs, listing.capacity * sizeof(struct iovec));
    return (int)count;
}
