/* SPDX-License-Identifier: MIT */
/*
 * Object caches. A function that returns a pointer fails with NULL and errno; one that returns
 * int gives 0 or a negative errno; a free leaves errno alone. Any thread may free any object.
 */
#ifndef SLUB_CACHE_H
#define SLUB_CACHE_H

#include <slub/base.h>
#include <slub/inline.h>

SLUB_BEGIN_DECLS

/* Zero means the default in every field. */
struct kmem_cache_args {
    size_t align;
    /*
     * Run on each object when its memory comes to the cache and when it leaves, with no library
     * lock held. With only a destructor, objects start as zeros. A destructor may run in any
     * call on its own cache, and in those on other caches only with SLAB_DESTRUCT_ANYWHERE.
     */
    void (*ctor)(void *object, void *context);
    void (*dtor)(void *object, void *context);
    void *context;
    /* Where, in a constructed or TYPESAFE object, the cache may keep 8 bytes while it is free. */
    size_t freeptr_offset;
    bool use_freeptr_offset;
    /* The part of an object that kmem_check_usercopy() accepts. */
    size_t useroffset;
    size_t usersize;
    /* How many objects a sheaf takes or gives at a time, up to KMEM_MAX_SHEAF_CAPACITY. */
    size_t sheaf_capacity;
    __extension__ union {
        /* Must be zero, apart from the fields that later versions lay over it. */
        uint64_t reserved[7];
        /* In place of `ctor`, one that can fail: anything but 0 fails the allocation. */
        int (*try_ctor)(void *object, void *context);
    };
};

#define KMEM_MAX_SHEAF_CAPACITY 2000U

SLUB_API SLUB_MUST_USE struct kmem_cache *kmem_cache_create(const char *name, size_t size,
                                                            size_t align, slab_flags_t flags,
                                                            void (*ctor)(void *));
SLUB_API SLUB_MUST_USE struct kmem_cache *kmem_cache_create_args(const char *name, size_t size,
                                                                 const struct kmem_cache_args *args,
                                                                 slab_flags_t flags);
SLUB_API SLUB_MUST_USE struct kmem_cache *
kmem_cache_create_usercopy(const char *name, size_t size, size_t align, slab_flags_t flags,
                           size_t useroffset, size_t usersize, void (*ctor)(void *));

/*
 * No other call on the cache may be under way, not even the last free: do not poll on -EBUSY.
 * With live objects: reports them and returns -EBUSY. Waits for a grace period if the cache is
 * TYPESAFE or has kfree_rcu() calls pending, and returns -EDEADLK if a read section forbids that.
 * After an error the cache is still usable. Destroying NULL does nothing.
 */
SLUB_API int kmem_cache_destroy(struct kmem_cache *cache);

/* The cache of this name, or the oldest of several. NULL with ENOENT if there is none. */
SLUB_API struct kmem_cache *kmem_cache_find(const char *name);
/* Every call with the same arguments gives the same cache, which is never destroyed. */
SLUB_API SLUB_MUST_USE struct kmem_cache *kmem_cache_common(const char *name, size_t size,
                                                            size_t align, slab_flags_t flags);
/* 0 if the cache's objects can hold such a type. If not, -EINVAL, and the first time a message. */
SLUB_API int kmem_cache_check_fit(struct kmem_cache *cache, size_t size, size_t align);

SLUB_API const char *kmem_cache_name(const struct kmem_cache *cache);
SLUB_API size_t kmem_cache_size(const struct kmem_cache *cache);
SLUB_API size_t kmem_cache_align(const struct kmem_cache *cache);

SLUB_API SLUB_MUST_USE void *kmem_cache_alloc(struct kmem_cache *cache, gfp_t gfp);
SLUB_API SLUB_MUST_USE void *kmem_cache_zalloc(struct kmem_cache *cache, gfp_t gfp);
/* `node` is the operating system's number, or NUMA_NO_NODE. */
SLUB_API SLUB_MUST_USE void *kmem_cache_alloc_node(struct kmem_cache *cache, gfp_t gfp, int node);
SLUB_API void kmem_cache_free(struct kmem_cache *cache, void *object);

/* Returns `count`, or 0 with errno set and nothing allocated. */
SLUB_API SLUB_MUST_USE size_t kmem_cache_alloc_bulk(struct kmem_cache *cache, gfp_t gfp,
                                                    size_t count, void **objects);
/* Skips NULL entries and leaves the array as it is. */
SLUB_API void kmem_cache_free_bulk(struct kmem_cache *cache, size_t count, void **objects);

/*
 * Async-signal-safe; they never wait. The allocation fails with EAGAIN when it would have to wait,
 * map memory or run a constructor, and with ENOMEM when the program holds all that a limit allows.
 */
SLUB_API SLUB_MUST_USE void *kmem_cache_alloc_nolock(struct kmem_cache *cache);
SLUB_API void kmem_cache_free_nolock(struct kmem_cache *cache, void *object);

enum kmem_tunable {
    KMEM_TUNE_MIN_PARTIAL,             /* slabs a node keeps before it releases empty ones */
    KMEM_TUNE_CPU_PARTIAL,             /* partial slabs a thread keeps */
    KMEM_TUNE_ORDER,                   /* a new slab is 2^order pages */
    KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO /* how often another node's spare slab is used, in percent */
};

SLUB_API int kmem_cache_get_tunable(const struct kmem_cache *cache, enum kmem_tunable tunable,
                                    size_t *value);
SLUB_API int kmem_cache_set_tunable(struct kmem_cache *cache, enum kmem_tunable tunable,
                                    size_t value);

/*
 * 0 if the range lies in the usercopy region of one object (all of a kmalloc block is one),
 * -EFAULT with a message if it does not, -ENOENT if it does not start in the library's memory.
 */
SLUB_API SLUB_MUST_USE int kmem_check_usercopy(const void *start, size_t length);

/*
 * The memory of a SLAB_CACHE_DMA cache, in address order, with neighbours joined. Fills at most
 * `capacity` entries and returns how many there are, or a negative errno.
 */
struct iovec;
SLUB_API int kmem_cache_regions(struct kmem_cache *cache, struct iovec *regions, size_t capacity);

#if KMEM_INLINE_PATH
#define kmem_cache_zalloc(...) kmem_cache_zalloc_any_size(__VA_ARGS__)
#define kmem_cache_alloc(...) kmem_cache_alloc_inline(__VA_ARGS__)
#define kmem_cache_free(...) kmem_cache_free_inline(__VA_ARGS__)
#endif

SLUB_END_DECLS

#endif
