/* SPDX-License-Identifier: MIT */
/*
 * Blocks of any size. Those of 16 bytes or more are aligned to 16, and a power-of-two size to
 * itself. A size that overflows or cannot be had gives NULL and ENOMEM.
 */
#ifndef SLUB_KMALLOC_H
#define SLUB_KMALLOC_H

#include <slub/base.h>
#include <slub/inline.h>
#include <stdarg.h>

SLUB_BEGIN_DECLS

/* The largest size class that kmalloc_cache() knows. Larger blocks are whole pages. */
#define KMALLOC_MAX_CACHE_SIZE 8192U

/* What a size of 0 gives: not NULL, not usable, and safe to free. */
#define ZERO_SIZE_PTR ((void *)16)
#define ZERO_OR_NULL_PTR(pointer) ((uintptr_t)(pointer) <= 16)

#define SLUB_ALLOCATES(...) __attribute__((__alloc_size__(__VA_ARGS__))) SLUB_MUST_USE

SLUB_API SLUB_ALLOCATES(1) void *kmalloc(size_t size, gfp_t gfp);
SLUB_API SLUB_ALLOCATES(1) void *kzalloc(size_t size, gfp_t gfp);
SLUB_API SLUB_ALLOCATES(1) void *kmalloc_node(size_t size, gfp_t gfp, int node);
SLUB_API SLUB_ALLOCATES(1) void *kzalloc_node(size_t size, gfp_t gfp, int node);
/* `align` is any power of two; anything else gives EINVAL. krealloc() does not keep it. */
SLUB_API SLUB_ALLOCATES(1) void *kmalloc_aligned(size_t size, size_t align, gfp_t gfp);
SLUB_API SLUB_ALLOCATES(1, 2) void *kmalloc_array(size_t count, size_t size, gfp_t gfp);
SLUB_API SLUB_ALLOCATES(1, 2) void *kcalloc(size_t count, size_t size, gfp_t gfp);
SLUB_API SLUB_ALLOCATES(2) void *kmemdup(const void *source, size_t size, gfp_t gfp);
/* NULL gives NULL. */
SLUB_API SLUB_MUST_USE char *kstrdup(const char *string, gfp_t gfp);
/* Copies at most `max_length` bytes, and adds a terminator. */
SLUB_API SLUB_MUST_USE char *kstrndup(const char *string, size_t max_length, gfp_t gfp);
SLUB_API SLUB_MUST_USE char *kasprintf(gfp_t gfp, const char *format, ...)
    __attribute__((__format__(__printf__, 2, 3)));
SLUB_API SLUB_MUST_USE char *kvasprintf(gfp_t gfp, const char *format, va_list arguments)
    __attribute__((__format__(__printf__, 2, 0)));

/* The size of the block that kmalloc(size) hands out. Ask for that to be able to use all of it. */
SLUB_API size_t kmalloc_size_roundup(size_t size);

/*
 * On failure the old block stays whole. Size 0 frees it and gives ZERO_SIZE_PTR. __GFP_ZERO clears
 * the new part, if every earlier call for the block had it too. A block of a set stays in it.
 */
SLUB_API SLUB_ALLOCATES(2) void *krealloc(const void *block, size_t size, gfp_t gfp);
SLUB_API SLUB_ALLOCATES(2, 3) void *krealloc_array(const void *block, size_t count, size_t size,
                                                   gfp_t gfp);

/* These four take an object of any cache too. */
SLUB_API void kfree(const void *block);
/* Frees each entry as kfree() does, and leaves the array as it is. */
SLUB_API void kfree_bulk(size_t count, void **blocks);
/* Clears the block first, unless it is constructed or TYPESAFE: then it logs that it cannot. */
SLUB_API void kfree_sensitive(const void *block);
/*
 * The usable size; under debugging or a memory checker, the size asked for. krealloc() to it before
 * using the rest, since the compiler knows only what was asked for.
 */
SLUB_API size_t ksize(const void *block);

/* The cache behind kmalloc(size, gfp), for its statistics, regions or limit. Never destroyed. */
SLUB_API struct kmem_cache *kmalloc_cache(size_t size, gfp_t gfp);

#if KMEM_INLINE_PATH

#if defined(_FORTIFY_SOURCE) && _FORTIFY_SOURCE > 0
/* A compiler learns a block's size only from a call that it has not inlined: that costs one. */
#if __has_attribute(__noipa__)
__attribute__((__noipa__))
#endif
static __attribute__((__noinline__, __unused__))
SLUB_ALLOCATES(2) void *kmem_sized(void *block, size_t size)
{
    __asm__("" : "+r"(block) : "r"(size));
    return block;
}
#else
#define kmem_sized(block, size) (block)
#endif

SLUB_INLINE SLUB_ALLOCATES(1) void *kmalloc_inline(size_t size, gfp_t gfp)
{
    void *block;

    if (__builtin_expect(size - 1 >= KMALLOC_MAX_CACHE_SIZE || !kmem_gfp_is_plain(gfp), 0))
        return kmalloc(size, gfp);
    if (!kmem_slot_pop(kmem_slot_at(kmem_size_class(size) * sizeof(struct kmem_slot)), &block))
        block = kmalloc(size, gfp);
    return kmem_sized(block, size);
}

#define kmalloc(...) kmalloc_inline(__VA_ARGS__)

#endif

SLUB_END_DECLS

#endif
