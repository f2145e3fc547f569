/* SPDX-License-Identifier: MIT */
/* Checks of the pointers that lead into a slab. */
#include "slab/slab.h"

#include "debug/fault.h"
#include "page/extent.h"

void slab_refuse_free(struct slab_cache *cache, const void *pointer)
{
    const struct slab *const slab = slab_of(pointer);
    struct fault fault = {.what = "free of a pointer that the library does not own",
                          .pointer = pointer};

    const bool is_large =
        slab ? slab->cache->large && slab->cache != cache : extent_of(pointer) != NULL;
    if (slab && !is_large) {
        fault.object = slab_object_around(slab, pointer);
        fault.offset = (ptrdiff_t)((uintptr_t)pointer - (uintptr_t)fault.object);
    }
    if (is_large) {
        fault.what = "free to the wrong cache: the object belongs to";
        fault.other_cache = slab ? slab->cache->layout.name : LARGE_NAME;
    } else if (slab && slab->cache != cache) {
        fault.owner = &slab->cache->layout;
        fault.what = "free to the wrong cache: the object belongs to";
        fault.other_cache = slab->cache->layout.name;
    } else if (slab) {
        fault.what = "free of an interior pointer";
    }
    fault_raise(&cache->layout, &fault);
}

void *slab_next_free(const struct slab *slab, const void *object)
{
    struct layout *const layout = &slab->cache->layout;
    void *const next = freeptr_get(&layout->freeptr, object);

    if (likely(!next || (slab_has_object(slab, next) && next != object)))
        return next;
    const struct fault fault = fault_in_freeptr(layout, object);
    fault_raise(layout, &fault);
    return NULL;
}

struct chain slab_chain(const struct slab *slab, void *head)
{
    struct chain chain = {.head = head};

    for (void *object = head; object; object = slab_next_free(slab, object)) {
        if (unlikely(chain.count == slab->objects)) { /* a loop: none of it can be trusted */
            fault_double_free(&slab->cache->layout, object);
            return (struct chain){0};
        }
        chain.tail = object;
        chain.count++;
    }
    return chain;
}

void slab_check_freelist(const struct slab *slab)
{
    /* Only a listed slab cannot be frozen, and have its list taken, while the lock is held. */
    if (slab->bin != NO_BIN)
        slab_chain(slab, pair_read(&slab->state).freelist);
}
