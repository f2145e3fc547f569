/* SPDX-License-Identifier: MIT */
/* The calls that make or find a cache. */
#include "base/log.h"
#include "cache/create.h"
#include "runtime/init.h"

#include "cache/registry.h"
#include "kmalloc/buckets.h"
#include <stdlib.h>

static struct kmem_cache *create(const struct cache_spec *spec)
{
    struct kmem_cache *handle = NULL;

    runtime_init();
    const int error = cache_create(spec, &handle);
    if (error && (spec->flags & SLAB_PANIC)) {
        log_line(KMEM_LOG_FAULT, NULL, "a SLAB_PANIC cache could not be made");
        abort();
    }
    if (error)
        errno = -error;
    return error ? NULL : handle;
}

struct kmem_cache *kmem_cache_create(const char *name, size_t size, size_t align,
                                     slab_flags_t flags, void (*ctor)(void *))
{
    return kmem_cache_create_usercopy(name, size, align, flags, 0, 0, ctor);
}

struct kmem_cache *kmem_cache_create_usercopy(const char *name, size_t size, size_t align,
                                              slab_flags_t flags, size_t useroffset,
                                              size_t usersize, void (*ctor)(void *))
{
    return create(&(struct cache_spec){
        .name = name,
        .size = size,
        .flags = flags,
        .args = {.align = align, .useroffset = useroffset, .usersize = usersize},
        .plain_ctor = ctor,
    });
}

struct kmem_cache *kmem_cache_create_args(const char *name, size_t size,
                                          const struct kmem_cache_args *args, slab_flags_t flags)
{
    struct cache_spec spec = {.name = name, .size = size, .flags = flags};

    if (args)
        spec.args = *args;
    return create(&spec);
}

struct kmem_cache *kmem_cache_common(const char *name, size_t size, size_t align,
                                     slab_flags_t flags)
{
    return create(&(struct cache_spec){
        .name = name, .size = size, .flags = flags, .args = {.align = align}, .common = true});
}

struct kmem_cache *kmem_cache_find(const char *name)
{
    if (!name) {
        errno = -refuse(EINVAL, NULL, "a cache cannot be found without a name");
        return NULL;
    }
    runtime_init();
    lock_acquire(&registry_lock);
    struct kmem_cache *const handle = find_by_name(name);
    lock_release(&registry_lock);
    if (!handle)
        errno = ENOENT;
    return handle;
}

/* Returns the common set of that name and those flags. If there is none, `made` becomes it. */
static struct kmem_buckets *find_or_publish(const char *name, slab_flags_t flags,
                                            struct kmem_buckets *made)
{
    lock_acquire(&registry_lock);
    struct cache_set *const set = find_common_set(name, flags);
    if (!set && made) {
        cache_first_handle(made->set.anchor)->common = true;
        find_add(cache_first_handle(made->set.anchor));
    }
    lock_release(&registry_lock);
    return set ? buckets_of(set) : made;
}

struct kmem_buckets *kmem_buckets_common(const char *name, slab_flags_t flags)
{
    runtime_init();
    struct kmem_buckets *common = name ? find_or_publish(name, flags, NULL) : NULL;
    struct kmem_buckets *const made = common ? NULL : kmem_buckets_create(name, flags);

    if (made && (common = find_or_publish(name, flags, made)) != made)
        kmem_buckets_destroy(made); /* another thread was first */
    return common;
}

int kmem_cache_check_fit(struct kmem_cache *handle, size_t size, size_t align)
{
    if (size <= handle->size && align <= handle->align)
        return 0;
    if (!peek(&handle->misfit_noted) && !atomic_exchange(&handle->misfit_noted, true))
        refuse(EINVAL, handle->name,
               "a type of %zu bytes, aligned to %zu, does not fit objects of %zu bytes, aligned to "
               "%zu: the cache will not hold, count or limit it",
               size, align, handle->size, handle->align);
    return -EINVAL;
}
