/* SPDX-License-Identifier: MIT */
/*
 * The calls that the session server makes, on malloc, so that its own sources can be built without
 * libslub. They do what a program on malloc would have to: a TYPESAFE object carries an rcu_head
 * and is freed through call_rcu(), and a cache with a limit keeps a shared count.
 */
#include <errno.h>
#include <slub/slub.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <urcu/urcu-memb.h>

struct kmem_cache {
    size_t size;
    size_t header; /* bytes before each object: its rcu_head, or none */
    size_t limit;
    atomic_size_t held; /* only under a limit */
    kmem_shrinker_fn *shrinker;
    void *context;
};

struct kmem_cache *kmem_cache_create_args(const char *name, size_t size,
                                          const struct kmem_cache_args *args, slab_flags_t flags)
{
    (void)name;
    if (args && (args->ctor || args->dtor || args->align > _Alignof(max_align_t))) {
        errno = ENOTSUP;
        return NULL;
    }
    struct kmem_cache *const cache = calloc(1, sizeof(*cache));

    if (cache) {
        cache->size = size;
        cache->header = flags & SLAB_TYPESAFE_BY_RCU ? sizeof(struct rcu_head) : 0;
    }
    return cache;
}

int kmem_cache_destroy(struct kmem_cache *cache)
{
    free(cache);
    return 0;
}

int kmem_cache_set_limit(struct kmem_cache *cache, size_t max_objects)
{
    cache->limit = max_objects;
    return 0;
}

int kmem_cache_add_shrinker(struct kmem_cache *cache, kmem_shrinker_fn *shrinker, void *context)
{
    cache->shrinker = shrinker;
    cache->context = context;
    return 0;
}

static bool count_in(struct kmem_cache *cache)
{
    while (cache->limit && cache->held++ >= cache->limit) {
        cache->held--;
        if (!cache->shrinker || cache->shrinker(1, cache->context) == 0)
            return false;
    }
    return true;
}

static void count_out(struct kmem_cache *cache)
{
    if (cache->limit)
        cache->held--;
}

void *kmem_cache_alloc(struct kmem_cache *cache, gfp_t gfp)
{
    if (!count_in(cache))
        return NULL;
    char *const block = kmalloc(cache->header + cache->size, gfp);

    if (block)
        return block + cache->header;
    count_out(cache);
    return NULL;
}

void *kmem_cache_zalloc(struct kmem_cache *cache, gfp_t gfp)
{
    return kmem_cache_alloc(cache, gfp | __GFP_ZERO);
}

static void free_deferred(struct rcu_head *header)
{
    free(header);
}

void kmem_cache_free(struct kmem_cache *cache, void *object)
{
    if (!object)
        return;
    count_out(cache);
    if (cache->header)
        urcu_memb_call_rcu((struct rcu_head *)object - 1, free_deferred);
    else
        free(object);
}

/* call_rcu() is for registered threads. The server registers its workers, but frees here too. */
__attribute__((constructor)) static void register_main_thread(void)
{
    urcu_memb_register_thread();
}

void *kmalloc(size_t size, gfp_t gfp)
{
    return gfp & __GFP_ZERO ? calloc(1, size) : malloc(size);
}

void *kmalloc_array(size_t count, size_t size, gfp_t gfp)
{
    size_t bytes;

    return __builtin_mul_overflow(count, size, &bytes) ? NULL : kmalloc(bytes, gfp);
}

void *kcalloc(size_t count, size_t size, gfp_t gfp)
{
    return kmalloc_array(count, size, gfp | __GFP_ZERO);
}

void *kmemdup(const void *source, size_t size, gfp_t gfp)
{
    void *const block = kmalloc(size, gfp);

    return block ? memcpy(block, source, size) : NULL;
}

void kfree(const void *block)
{
    free((void *)(uintptr_t)block);
}

/* Every set is malloc, so one handle serves for all. */
struct kmem_buckets {
    char unused;
};

struct kmem_buckets *kmem_buckets_create(const char *name, slab_flags_t flags)
{
    static struct kmem_buckets heap;

    (void)name;
    (void)flags;
    return &heap;
}

int kmem_buckets_destroy(struct kmem_buckets *buckets)
{
    (void)buckets;
    return 0;
}

void *kmem_buckets_alloc(struct kmem_buckets *buckets, size_t size, gfp_t gfp)
{
    (void)buckets;
    return kmalloc(size, gfp);
}

/* realloc() cannot clear the new part. */
void *kmem_buckets_realloc(struct kmem_buckets *buckets, const void *block, size_t size, gfp_t gfp)
{
    (void)buckets;
    return gfp & __GFP_ZERO ? NULL : realloc((void *)(uintptr_t)block, size);
}

size_t kmem_reap(void)
{
    return 0;
}

/* There are no pools to report on, so those routes answer 503. */
int kmem_report_buffer(char *buffer, size_t size, enum kmem_format format, size_t *length)
{
    (void)format;
    memset(buffer, 0, size);
    *length = 0;
    return -ENOTSUP;
}

int kmem_profile_write(int fd)
{
    (void)fd;
    return -ENOTSUP;
}
