/* SPDX-License-Identifier: MIT */
/* The calls that make a cache. */
#include "base/log.h"
#include "cache/create.h"
#include "runtime/init.h"

#include <errno.h>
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
