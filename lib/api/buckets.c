/* SPDX-License-Identifier: MIT */
/* The calls on a set of buckets. */
#define SLUB_NO_INLINE

#include "base/log.h"
#include "kmalloc/block.h"
#include "kmalloc/large.h"
#include "page/meta.h"
#include "reclaim/limit.h"
#include "report/snapshot.h"
#include "runtime/init.h"

#include <stdlib.h>

static int create(const char *name, slab_flags_t flags, struct kmem_buckets **created)
{
    if (flags & (SLAB_TYPESAFE_BY_RCU | SLAB_MERGEABLE))
        return refuse(EINVAL, name, "buckets cannot be SLAB_TYPESAFE_BY_RCU or SLAB_MERGEABLE");
    struct kmem_buckets *const buckets = meta_zalloc(sizeof(*buckets), true);
    if (!buckets)
        return refuse(ENOMEM, name, "out of memory");
    const int error = buckets_init(buckets, name, flags);
    if (error)
        meta_free(buckets, sizeof(*buckets));
    else
        *created = buckets;
    return error;
}

struct kmem_buckets *kmem_buckets_create(const char *name, slab_flags_t flags)
{
    struct kmem_buckets *buckets = NULL;

    runtime_init();
    const int error = create(name, flags, &buckets);
    if (error && (flags & SLAB_PANIC)) {
        log_line(KMEM_LOG_FAULT, NULL, "a SLAB_PANIC set of buckets could not be made");
        abort();
    }
    if (error)
        errno = -error;
    return buckets;
}

NOINLINE static void *alloc_missed(struct kmem_buckets *buckets, size_t size, gfp_t gfp,
                                   const void *caller)
{
    return block_alloc(&(struct block_request){
        .buckets = buckets, .size = size, .gfp = gfp, .os_node = NUMA_NO_NODE, .caller = caller});
}

void *kmem_buckets_alloc(struct kmem_buckets *buckets, size_t size, gfp_t gfp)
{
    const uintptr_t place = kmem_thread_known_place(); /* so that this path saves no register */
    void *block;

    if (unlikely(!place || !kmem_gfp_is_plain(gfp)))
        return alloc_missed(buckets, size, gfp, CALLER());
    if (size - 1 < KMEM_BUCKETS_INLINE_SIZE) {
        /* Pairs with the thread that made the cache. */
        const size_t offset =
            __atomic_load_n(&buckets->head.slot_offsets[kmem_buckets_step(size)], __ATOMIC_ACQUIRE);

        if (kmem_slot_pop(kmem_slot_in(place, offset), &block))
            return block;
    } else if (size - 1 < MAX_LARGE_CLASS && large_pop(place, buckets, size, &block)) {
        return block;
    }
    return alloc_missed(buckets, size, gfp, CALLER());
}

void *kmem_buckets_realloc(struct kmem_buckets *buckets, const void *block, size_t size, gfp_t gfp)
{
    if (buckets)
        return block_resize(buckets, block, size, gfp, CALLER());
    errno = -refuse(EINVAL, NULL, "kmem_buckets_realloc() was given no set");
    return NULL;
}

int kmem_buckets_set_limit(struct kmem_buckets *buckets, size_t bytes)
{
    if (!buckets)
        return refuse(EINVAL, NULL, "kmem_buckets_set_limit() was given no set");
    limit_set_bytes(&buckets->set, bytes);
    return 0;
}

size_t kmem_buckets_size_roundup(struct kmem_buckets *buckets, size_t size)
{
    if (buckets)
        return block_size_for(buckets, size);
    errno = -refuse(EINVAL, NULL, "kmem_buckets_size_roundup() was given no set");
    return 0;
}

int kmem_buckets_get_stats(struct kmem_buckets *buckets, struct kmem_cache_stats *stats)
{
    if (!buckets || !stats)
        return refuse(EINVAL, NULL, "kmem_buckets_get_stats() was given NULL");
    stats_read(buckets->set.anchor, stats);
    return 0;
}
