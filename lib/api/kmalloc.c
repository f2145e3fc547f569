/* SPDX-License-Identifier: MIT */
/* kmalloc and its relatives. */
#define SLUB_NO_INLINE

#include "base/log.h"
#include "kmalloc/block.h"
#include "kmalloc/kfree.h"
#include "kmalloc/large.h"
#include "runtime/init.h"

#include <slub/kmalloc.h>
#include <slub/rcu.h>
#include <stdio.h>
#include <string.h>

NOINLINE static void *alloc_placed(size_t size, size_t align, gfp_t gfp, int os_node,
                                   const void *caller)
{
    runtime_init();
    return block_alloc(&(struct block_request){.buckets = kmalloc_set(gfp),
                                               .size = size,
                                               .align = align,
                                               .gfp = gfp,
                                               .os_node = os_node,
                                               .caller = caller});
}

static ALWAYS_INLINE bool pop(uintptr_t place, size_t size, void **block)
{
    if (likely(size - 1 < KMALLOC_MAX_CACHE_SIZE))
        return kmem_slot_pop(kmem_slot_in(place, kmem_size_class(size) * sizeof(struct kmem_slot)),
                             block);
    return size - 1 < MAX_LARGE_CLASS && large_pop(place, &kmalloc_sets[FAMILY_PLAIN], size, block);
}

/* Zeroing clears the whole class, so that krealloc() can grow a block in place. */
NOINLINE static void *alloc(size_t size, gfp_t gfp, const void *caller)
{
    const uintptr_t place = kmem_thread_place();
    void *block;

    if (kmem_gfp_is_plain(gfp) && pop(place, size, &block))
        return block;
    if (size - 1 < KMALLOC_MAX_CACHE_SIZE && (gfp & __GFP_ZERO) &&
        kmem_gfp_is_plain(gfp & ~__GFP_ZERO) && pop(place, size, &block))
        return memset(block, 0, class_size(kmem_size_class(size)));
    return alloc_placed(size, 0, gfp, NUMA_NO_NODE, caller);
}

void *kmalloc(size_t size, gfp_t gfp)
{
    const uintptr_t place = kmem_thread_known_place(); /* so that this path saves no register */
    void *block;

    if (likely(place && kmem_gfp_is_plain(gfp) && pop(place, size, &block)))
        return block;
    return alloc(size, gfp, CALLER());
}

void *kzalloc(size_t size, gfp_t gfp)
{
    return alloc(size, gfp | __GFP_ZERO, CALLER());
}

void *kmalloc_node(size_t size, gfp_t gfp, int os_node)
{
    return alloc_placed(size, 0, gfp, os_node, CALLER());
}

void *kzalloc_node(size_t size, gfp_t gfp, int os_node)
{
    return alloc_placed(size, 0, gfp | __GFP_ZERO, os_node, CALLER());
}

void *kmalloc_aligned(size_t size, size_t align, gfp_t gfp)
{
    if (is_power_of_two(align))
        return alloc_placed(size, align, gfp, NUMA_NO_NODE, CALLER());
    errno = -refuse(EINVAL, "kmalloc", "alignment %zu is not a power of two", align);
    return NULL;
}

size_t kmalloc_size_roundup(size_t size)
{
    if (size > KMALLOC_MAX_CACHE_SIZE) /* the answer depends on the page size */
        runtime_init();
    return block_size_for(&kmalloc_sets[FAMILY_PLAIN], size);
}

/* A product that overflows becomes SIZE_MAX, which no allocation can have. */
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

void *kmemdup(const void *source, size_t size, gfp_t gfp)
{
    void *const copy = alloc(size, gfp, CALLER());

    return ZERO_OR_NULL_PTR(copy) ? copy : memcpy(copy, source, size);
}

static char *copy_string(const char *string, size_t length, gfp_t gfp, const void *caller)
{
    char *const copy = alloc(length + 1, gfp, caller);

    if (!copy)
        return NULL;
    copy[length] = '\0';
    return memcpy(copy, string, length);
}

char *kstrdup(const char *string, gfp_t gfp)
{
    return string ? copy_string(string, strlen(string), gfp, CALLER()) : NULL;
}

char *kstrndup(const char *string, size_t max_length, gfp_t gfp)
{
    return string ? copy_string(string, strnlen(string, max_length), gfp, CALLER()) : NULL;
}

/* Most strings are short, and are formatted only once. */
PRINTF(2, 0)
static char *format_string(gfp_t gfp, const char *format, va_list arguments, const void *caller)
{
    const int saved_errno = errno;
    char start[256], *string = NULL;
    va_list again;

    va_copy(again, arguments);
    const int length = vsnprintf(start, sizeof(start), format, arguments);
    if (length >= 0 && (size_t)length < sizeof(start)) {
        string = copy_string(start, (size_t)length, gfp, caller);
    } else if (length >= 0 && (string = alloc((size_t)length + 1, gfp, caller))) {
        errno = saved_errno; /* for "%m" */
        vsnprintf(string, (size_t)length + 1, format, again);
    }
    va_end(again);
    return string;
}

char *kvasprintf(gfp_t gfp, const char *format, va_list arguments)
{
    return format_string(gfp, format, arguments, CALLER());
}

char *kasprintf(gfp_t gfp, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    char *const string = format_string(gfp, format, arguments, CALLER());
    va_end(arguments);
    return string;
}

void kfree(const void *block)
{
    kfree_at_once(block, CALLER());
}

void kfree_bulk(size_t count, void **blocks)
{
    for (size_t i = 0; i < count; i++)
        kfree_at_once(blocks[i], CALLER());
}

size_t ksize(const void *block)
{
    return ksize_of_block(block);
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
    kfree_at_once(block, CALLER());
}

int kfree_rcu(const void *object)
{
    const int saved_errno = errno;
    const int error = ksize(object) ? kfree_rcu_queue(writable(object), CALLER()) : 0;

    errno = saved_errno;
    return error;
}

void *krealloc(const void *block, size_t size, gfp_t gfp)
{
    runtime_init();
    return block_resize(NULL, block, size, gfp, CALLER());
}

void *krealloc_array(const void *block, size_t count, size_t size, gfp_t gfp)
{
    runtime_init();
    return block_resize(NULL, block, product(count, size), gfp, CALLER());
}

struct kmem_cache *kmalloc_cache(size_t size, gfp_t gfp)
{
    const struct block_request wanted = {
        .buckets = kmalloc_set(gfp), .size = size, .gfp = gfp, .os_node = NUMA_NO_NODE};
    struct request request;

    runtime_init();
    if (size == 0 || size > KMALLOC_MAX_CACHE_SIZE) {
        errno = -refuse(EINVAL, "kmalloc", "no size class holds %zu bytes", size);
        return NULL;
    }
    struct cache *const cache =
        block_check(&wanted, &request) ? block_small_cache(wanted.buckets, size, &request) : NULL;
    return cache ? cache_first_handle(cache) : NULL;
}
