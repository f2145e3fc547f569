/* SPDX-License-Identifier: MIT */
/* kmalloc and its relatives. */
#define SLUB_NO_INLINE

#include "alloc/alloc.h"
#include "alloc/free.h"
#include "base/log.h"
#include "cache/request.h"
#include "kmalloc/classes.h"
#include "kmalloc/kfree.h"
#include "kmalloc/kfree_rcu.h"
#include "kmalloc/large.h"
#include "reclaim/retry.h"
#include "runtime/init.h"

#include <errno.h>
#include <slub/kmalloc.h>
#include <slub/rcu.h>
#include <string.h>

#define FAMILY_GFP (GFP_DMA | __GFP_RECLAIMABLE)

static struct cache *find_or_make_class(struct request *request)
{
    for (;;) {
        struct cache *const cache = class_cache(kmem_size_class(request->size), request->gfp);

        if (cache)
            return cache;
        if (!retry_after(request, SHORT_OF_MEMORY, 1)) {
            retry_give_up(request, SHORT_OF_MEMORY);
            return NULL;
        }
    }
}

NOINLINE static void *alloc_slowly(size_t size, gfp_t gfp, int os_node, const void *caller)
{
    void *block;
    struct request request = {NULL, gfp, os_node, size, caller, .batch = {&block, 1, 0}};

    runtime_init();
    if (size == 0)
        return request_check(&request) ? ZERO_SIZE_PTR : NULL;
    if (size > KMALLOC_MAX_CACHE_SIZE)
        return large_alloc(&request);
    request.cache = find_or_make_class(&request);
    return request.cache && cache_alloc(&request) ? block : NULL;
}

/* Of the right class and family, that is. */
static bool any_block_will_do(gfp_t gfp)
{
    return kmem_gfp_is_plain(gfp & ~(__GFP_ZERO | FAMILY_GFP)) && (gfp & FAMILY_GFP) != FAMILY_GFP;
}

/* Zeroing clears the whole class, so that krealloc() can grow a block in place. */
NOINLINE static void *alloc(size_t size, gfp_t gfp, const void *caller)
{
    void *block;

    if (size - 1 < KMALLOC_MAX_CACHE_SIZE && any_block_will_do(gfp)) {
        const size_t class = kmem_size_class(size);
        struct kmem_slot *const slot = kmem_slot_at(class_slot(class, gfp) * sizeof(*slot));

        if (kmem_slot_pop(slot, &block) || (block = alloc_lock_free(slot)))
            return gfp & __GFP_ZERO ? memset(block, 0, class_size(class)) : block;
    }
    return alloc_slowly(size, gfp, NUMA_NO_NODE, caller);
}

void *kmalloc(size_t size, gfp_t gfp)
{
    void *block;

    if (likely(size - 1 < KMALLOC_MAX_CACHE_SIZE && kmem_gfp_is_plain(gfp)) &&
        kmem_slot_pop(kmem_slot_at(kmem_size_class(size) * sizeof(struct kmem_slot)), &block))
        return block;
    return alloc(size, gfp, CALLER());
}

void *kzalloc(size_t size, gfp_t gfp)
{
    return alloc(size, gfp | __GFP_ZERO, CALLER());
}

void *kmalloc_node(size_t size, gfp_t gfp, int os_node)
{
    return alloc_slowly(size, gfp, os_node, CALLER());
}

/* What overflows becomes a size that cannot be had. */
static size_t product(size_t count, size_t size)
{
    size_t bytes;

    return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

void *kmalloc_array(size_t count, size_t size, gfp_t gfp)
{
    return alloc(product(count, size), gfp, CALLER());
}

void *kcalloc(size_t count, size_t size, gfp_t gfp)
{
    return alloc(product(count, size), gfp | __GFP_ZERO, CALLER());
}

static void *duplicate(const void *source, size_t size, gfp_t gfp, const void *caller)
{
    void *const copy = alloc(size, gfp, caller);

    return ZERO_OR_NULL_PTR(copy) ? copy : memcpy(copy, source, size);
}

void *kmemdup(const void *source, size_t size, gfp_t gfp)
{
    return duplicate(source, size, gfp, CALLER());
}

char *kstrdup(const char *string, gfp_t gfp)
{
    return string ? duplicate(string, strlen(string) + 1, gfp, CALLER()) : NULL;
}

/* The kernel's interface frees through a const pointer. */
static void *writable(const void *block)
{
    return (void *)(uintptr_t)block;
}

NOINLINE static void free_missed(void *block, const struct kmem_slot *slot, const void *caller)
{
    if (!ZERO_OR_NULL_PTR(block) && !free_lock_free(slot, block))
        kfree_block(block, caller);
}

/* Whatever is in no slab has slot 0, which is always closed. */
static inline void release(const void *block, const void *caller)
{
    struct kmem_slot *const slot = kmem_slot_at(map_slot(map_get(block)) * sizeof(*slot));

    if (!kmem_is_home(block) || !kmem_slot_push(slot, writable(block)))
        free_missed(writable(block), slot, caller);
}

void kfree(const void *block)
{
    release(block, CALLER());
}

size_t ksize(const void *block)
{
    return ZERO_OR_NULL_PTR(block) ? 0 : ksize_of_block(block);
}

void kfree_sensitive(const void *block)
{
    const struct slab *const slab = slab_of(block);
    const size_t size = ksize(block);

    if (!size)
        return;
    const struct layout *const layout = slab ? &slab->cache->layout : NULL;
    if (layout && layout->keeps_contents)
        refuse(EINVAL, layout->name,
               "kfree_sensitive() cannot clear a constructed or TYPESAFE object");
    else if (!layout || !layout->record || record_of(layout, block)->state == OBJECT_LIVE)
        explicit_bzero(writable(block), size);
    release(block, CALLER());
}

int kfree_rcu(const void *object)
{
    const int saved_errno = errno;
    const int error = ksize(object) ? kfree_rcu_queue(writable(object), CALLER()) : 0;

    errno = saved_errno;
    return error;
}

/* Whether a new block of this size and kind would be just like the old. */
static bool suits(const void *block, size_t usable, size_t size, gfp_t gfp)
{
    const struct slab *const slab = slab_of(block);

    if (size > usable || !any_block_will_do(gfp))
        return false;
    if (slab)
        return size <= KMALLOC_MAX_CACHE_SIZE && !slab->cache->layout.record &&
               slab->cache->slot == class_slot(kmem_size_class(size), gfp);
    return size > usable / 2 && size > KMALLOC_MAX_CACHE_SIZE &&
           usable == extent_of(block)->bytes &&
           (!is_power_of_two(size) || (uintptr_t)block % size == 0) &&
           (extent_of(block)->gfp & FAMILY_GFP) == (gfp & FAMILY_GFP);
}

void *krealloc(const void *block, size_t size, gfp_t gfp)
{
    const size_t usable = ksize(block);

    if (!usable && !ZERO_OR_NULL_PTR(block)) { /* a fault, under on_error=continue */
        errno = EINVAL;
        return NULL;
    }
    if (size && usable && suits(block, usable, size, gfp)) {
        if (gfp & __GFP_ZERO)
            memset((char *)writable(block) + size, 0, usable - size);
        return writable(block);
    }
    void *const moved = alloc(size, gfp, CALLER());
    if (moved && usable) {
        if (size)
            memcpy(moved, block, min_size(size, usable));
        release(block, CALLER());
    }
    return moved;
}

struct kmem_cache *kmalloc_cache(size_t size, gfp_t gfp)
{
    struct request request = {.gfp = gfp, .os_node = NUMA_NO_NODE, .size = size};

    runtime_init();
    if (size == 0 || size > KMALLOC_MAX_CACHE_SIZE) {
        errno = -refuse(EINVAL, "kmalloc", "no size class holds %zu bytes", size);
        return NULL;
    }
    struct cache *const cache = request_check(&request) ? find_or_make_class(&request) : NULL;
    return cache ? container_of(cache->handles.next, struct kmem_cache, link) : NULL;
}
