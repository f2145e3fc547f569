/* SPDX-License-Identifier: MIT */
#include "cache/llist.h"

#include "debug/fault.h"

bool llist_push(struct cache *cache, struct llist *list, void *object)
{
    void *top = peek(&list->top);

    do {
        if (unlikely(top == object)) {
            fault_double_free(layout_of(cache), object);
            return false;
        }
        freeptr_set(&layout_of(cache)->freeptr, object, top);
    } while (!atomic_compare_exchange_weak(&list->top, &top, object));
    tally(&list->count, 1);
    return true;
}

void *llist_pop(struct cache *cache, struct llist *list)
{
    void *const object = peek(&list->top);

    if (!object)
        return NULL;
    void *next = freeptr_get(&layout_of(cache)->freeptr, object);
    const struct slab *const slab = slab_of(next);
    if (next && !(slab && cache_of(slab) == cache && slab_has_object(slab, next))) {
        const struct fault fault = fault_in_freeptr(layout_of(cache), object);

        fault_raise(layout_of(cache), &fault);
        next = NULL;
    }
    poke(&list->top, next);
    poke(&list->count, next ? peek(&list->count) - 1 : 0);
    return object;
}

void llist_take_all(struct llist *list, struct llist *private)
{
    *private = (struct llist){.top = atomic_exchange(&list->top, NULL)};
}
