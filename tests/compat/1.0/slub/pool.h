/* SPDX-License-Identifier: MIT */
/* Caches that know their type. */
#ifndef SLUB_POOL_H
#define SLUB_POOL_H

#include <slub/cache.h>

/* A cache of `struct struct_name`, named after it. */
#define KMEM_CACHE(struct_name, flags)                                                             \
    kmem_cache_create(#struct_name, sizeof(struct struct_name), __alignof__(struct struct_name),   \
                      (flags), NULL)

/* Older C compilers only warn of a pointer to the wrong type. */
#ifdef __cplusplus
#define KMEM_STRICT_POINTERS
#else
#define KMEM_STRICT_POINTERS _Pragma("GCC diagnostic error \"-Wincompatible-pointer-types\"")
#endif

/*
 * KMEM_POOL(session, struct session); defines the opaque `struct session_pool` and
 *
 *     struct session_pool *session_pool_create(slab_flags_t, const struct kmem_cache_args *);
 *     int                  session_pool_destroy(struct session_pool *);
 *     struct kmem_cache   *session_pool_cache(struct session_pool *);
 *     struct session      *session_alloc(struct session_pool *, gfp_t);
 *     struct session      *session_zalloc(struct session_pool *, gfp_t);
 *     void                 session_free(struct session_pool *, struct session *);
 *
 * The arguments may be NULL. From here to the end of the file, passing a pointer to the wrong type
 * is an error.
 */
/* NOLINTBEGIN(bugprone-macro-parentheses): `type` is a type */
#define KMEM_POOL(name, type)                                                                      \
    KMEM_STRICT_POINTERS                                                                           \
    struct name##_pool;                                                                            \
    SLUB_INLINE struct kmem_cache *name##_pool_cache(struct name##_pool *kmem_pool)                \
    {                                                                                              \
        return (struct kmem_cache *)kmem_pool;                                                     \
    }                                                                                              \
    SLUB_INLINE SLUB_MUST_USE struct name##_pool *name##_pool_create(                              \
        slab_flags_t kmem_flags, const struct kmem_cache_args *kmem_args)                          \
    {                                                                                              \
        return (struct name##_pool *)kmem_pool_create(#name, sizeof(type), __alignof__(type),      \
                                                      kmem_flags, kmem_args);                      \
    }                                                                                              \
    SLUB_INLINE int name##_pool_destroy(struct name##_pool *kmem_pool)                             \
    {                                                                                              \
        return kmem_cache_destroy(name##_pool_cache(kmem_pool));                                   \
    }                                                                                              \
    SLUB_INLINE SLUB_MUST_USE type *name##_alloc(struct name##_pool *kmem_pool, gfp_t kmem_gfp)    \
    {                                                                                              \
        return (type *)kmem_cache_alloc(name##_pool_cache(kmem_pool), kmem_gfp);                   \
    }                                                                                              \
    SLUB_INLINE SLUB_MUST_USE type *name##_zalloc(struct name##_pool *kmem_pool, gfp_t kmem_gfp)   \
    {                                                                                              \
        return (type *)kmem_cache_zalloc(name##_pool_cache(kmem_pool), kmem_gfp);                  \
    }                                                                                              \
    SLUB_INLINE void name##_free(struct name##_pool *kmem_pool, type *kmem_object)                 \
    {                                                                                              \
        kmem_cache_free(name##_pool_cache(kmem_pool), kmem_object);                                \
    }                                                                                              \
    struct name##_pool
/* NOLINTEND(bugprone-macro-parentheses) */

/* kmem_cache_create_args() with at least a type's alignment. */
SLUB_INLINE struct kmem_cache *kmem_pool_create(const char *name, size_t size, size_t align,
                                                slab_flags_t flags,
                                                const struct kmem_cache_args *args)
{
    struct kmem_cache_args aligned;

    if (args)
        aligned = *args;
    else
        __builtin_memset(&aligned, 0, sizeof(aligned));
    /* One that is no power of two stays, to be refused. */
    if (aligned.align < align && (aligned.align & (aligned.align - 1)) == 0)
        aligned.align = align;
    return kmem_cache_create_args(name, size, &aligned, flags);
}

#endif
