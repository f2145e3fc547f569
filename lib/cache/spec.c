/* SPDX-License-Identifier: MIT */
#include "cache/spec.h"

#include "base/log.h"

#include <errno.h>
#include <string.h>

#define KNOWN_FLAGS                                                                                \
    (SLAB_HWCACHE_ALIGN | SLAB_TYPESAFE_BY_RCU | SLAB_NO_SHEAVES | SLAB_PANIC | SLAB_MEM_SPREAD |  \
     SLAB_RECLAIM_ACCOUNT | SLAB_ACCOUNT | SLAB_CACHE_DMA | SLAB_MERGEABLE |                       \
     SLAB_FREELIST_RANDOM | SLAB_DESTRUCT_ANYWHERE | INSPECT_FLAGS | SLAB_FAILSLAB |               \
     SLAB_NOLEAKTRACE)

static int check_shape(const struct cache_spec *spec)
{
    const size_t align = spec->args.align;

    if (!spec->name || !spec->name[0])
        return refuse(EINVAL, NULL, "a cache needs a name");
    if (strnlen(spec->name, KMEM_MAX_NAME + 1) > KMEM_MAX_NAME)
        return refuse(EINVAL, NULL, "a cache's name is longer than %u bytes", KMEM_MAX_NAME);
    if (spec->size == 0 || spec->size > KMEM_MAX_SIZE)
        return refuse(EINVAL, spec->name, "size %zu is not between 1 and %u", spec->size,
                      KMEM_MAX_SIZE);
    if (align && !is_power_of_two(align))
        return refuse(EINVAL, spec->name, "alignment %zu is not a power of two", align);
    if (align > KMEM_MAX_ALIGN)
        return refuse(EINVAL, spec->name, "alignment %zu is over %u", align, KMEM_MAX_ALIGN);
    return 0;
}

static int check_flags(const struct cache_spec *spec)
{
    const slab_flags_t flags = spec->flags;

    if (flags & ~KNOWN_FLAGS)
        return refuse(EINVAL, spec->name, "unknown flags %#x", flags & ~KNOWN_FLAGS);
    if ((flags & SLAB_CACHE_DMA) && (flags & SLAB_RECLAIM_ACCOUNT))
        return refuse(EINVAL, spec->name, "SLAB_CACHE_DMA conflicts with SLAB_RECLAIM_ACCOUNT");
    if ((flags & SLAB_NO_SHEAVES) && spec->args.sheaf_capacity)
        return refuse(EINVAL, spec->name, "SLAB_NO_SHEAVES conflicts with sheaf_capacity");
    return 0;
}

static int check_freeptr(const struct cache_spec *spec)
{
    const size_t offset = spec->args.freeptr_offset;

    if (!spec->args.use_freeptr_offset)
        return offset ? refuse(EINVAL, spec->name, "freeptr_offset needs use_freeptr_offset") : 0;
    if (!spec_is_constructed(spec) && !(spec->flags & SLAB_TYPESAFE_BY_RCU))
        return refuse(EINVAL, spec->name,
                      "freeptr_offset needs a constructor or SLAB_TYPESAFE_BY_RCU");
    if (offset % sizeof(void *) || offset >= spec->size || spec->size - offset < sizeof(void *))
        return refuse(EINVAL, spec->name,
                      "freeptr_offset %zu is not an aligned pointer inside the object", offset);
    return 0;
}

static int check_other_args(const struct cache_spec *spec)
{
    const struct kmem_cache_args *const args = &spec->args;

    if (args->useroffset > spec->size || args->usersize > spec->size - args->useroffset ||
        (args->useroffset && !args->usersize))
        return refuse(EINVAL, spec->name,
                      "the usercopy region of %zu bytes at %zu is not a part of the object",
                      args->usersize, args->useroffset);
    if (args->ctor && args->try_ctor)
        return refuse(EINVAL, spec->name, "ctor conflicts with try_ctor");
    if (args->sheaf_capacity > KMEM_MAX_SHEAF_CAPACITY)
        return refuse(EINVAL, spec->name, "sheaf_capacity %zu is over %u", args->sheaf_capacity,
                      KMEM_MAX_SHEAF_CAPACITY);
    for (size_t i = 1; i < ARRAY_SIZE(args->reserved); i++) { /* the first is try_ctor */
        if (args->reserved[i])
            return refuse(EINVAL, spec->name,
                          "reserved arguments are not zero: uninitialised, or of a later version");
    }
    return 0;
}

int spec_check(const struct cache_spec *spec)
{
    return check_shape(spec) ?: check_flags(spec) ?: check_freeptr(spec) ?: check_other_args(spec);
}
