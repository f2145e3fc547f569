/* SPDX-License-Identifier: MIT */
/* The calls for code that did not make a cache: finding it, and asking what it can hold. */
#include "cache/find.h"
#include "base/log.h"
#include "runtime/init.h"

#include <errno.h>

struct kmem_cache *kmem_cache_find(const char *name)
{
    if (!name) {
        errno = -refuse(EINVAL, NULL, "a cache cannot be found without a name");
        return NULL;
    }
    runtime_init();
    struct kmem_cache *const handle = find_by_name(name);
    if (!handle)
        errno = ENOENT;
    return handle;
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
