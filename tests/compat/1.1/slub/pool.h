/* SPDX-License-Identifier: MIT */
/* Caches that know their type. */
#ifndef SLUB_POOL_H
#define SLUB_POOL_H

#include <slub/cache.h>

/* A cache of `struct struct_name`, named after it. */
#define KMEM_CACHE(struct_name, flags)                                                             \
    kmem_cache_create(#struct_name, sizeof(struct struct_name), __alignof__(struct struct_name),   \
                      (flags), NULL)

/* The same, with one member of the struct as the region that kmem_check_usercopy() accepts. */
#define KMEM_CACHE_USERCOPY(struct_name, flags, member)                                            \
    kmem_cache_create_usercopy(                                                                    \
        #struct_name, sizeof(struct struct_name), __alignof__(struct struct_name), (flags),        \
        offsetof(struct struct_name, member), sizeof(((struct struct_name *)NULL)->member), NULL)

/*
 * Older C compilers only warn of a pointer to the wrong type. clang counts a dropped qualifier as
 * one, and lowers an error to a warning only by way of "ignored".
 */
#define KMEM_PRAGMA(words) _Pragma(#words)
#if defined(__cplusplus)
#define KMEM_STRICT_POINTERS
#elif defined(__clang__)
#define KMEM_STRICT_POINTERS                                                                       \
    KMEM_PRAGMA(clang diagnostic error "-Wincompatible-pointer-types")                             \
    KMEM_PRAGMA(clang diagnostic ignored "-Wincompatible-pointer-types-discards-qualifiers")       \
    KMEM_PRAGMA(clang diagnostic warning "-Wincompatible-pointer-types-discards-qualifiers")
#else
#define KMEM_STRICT_POINTERS KMEM_PRAGMA(GCC diagnostic error "-Wincompatible-pointer-types")
#endif

/* In C++, KMEM_POOL warns of a type that has to be constructed or destroyed. */
#if defined(__cplusplus) && !defined(SLUB_RAW_POOLS)

extern "C++" {
template <class T, bool = __is_trivial(T) || __is_trivially_constructible(T)>
struct kmem_pool_type {
    static constexpr bool checked()
    {
        return true;
    }
};

template <class T> struct kmem_pool_type<T, false> {
    __attribute__((__deprecated__(
        "KMEM_POOL runs no constructor or destructor: use slub::pool or "
        "slub::pooled, or define SLUB_RAW_POOLS if you want raw memory"))) static constexpr bool
    checked()
    {
        return true;
    }
};
}

#ifdef __clang__
#define KMEM_CHECK_TYPE(...) static_assert(kmem_pool_type<__VA_ARGS__>::checked(), "");
#else
/* Once this is a system header, gcc would take the warning for one of its own and drop it. */
#define KMEM_CHECK_TYPE(...)                                                                       \
    KMEM_PRAGMA(GCC diagnostic push)                                                               \
    KMEM_PRAGMA(GCC diagnostic warning "-Wsystem-headers")                                         \
    static_assert(kmem_pool_type<__VA_ARGS__>::checked(), "");                                     \
    KMEM_PRAGMA(GCC diagnostic pop)
#endif

#else
#define KMEM_CHECK_TYPE(...)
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
    KMEM_CHECK_TYPE(type)                                                                          \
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
        return (type *)kmem_pool_zalloc(name##_pool_cache(kmem_pool), kmem_gfp, sizeof(type));     \
    }                                                                                              \
    SLUB_INLINE void name##_free(struct name##_pool *kmem_pool, type *kmem_object)                 \
    {                                                                                              \
        kmem_cache_free(name##_pool_cache(kmem_pool), kmem_object);                                \
    }                                                                                              \
    struct name##_pool
/* NOLINTEND(bugprone-macro-parentheses) */

/* Where the compiler knows the size, clearing an object takes a few stores and no call. */
SLUB_INLINE void *kmem_pool_zalloc(struct kmem_cache *cache, gfp_t gfp, size_t size)
{
#if KMEM_INLINE_PATH
    return kmem_cache_zalloc_inline(cache, gfp, size);
#else
    (void)size;
    return kmem_cache_zalloc(cache, gfp);
#endif
}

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
