/* SPDX-License-Identifier: MIT */
#include "cache/pile.h"

#include "debug/fault.h"

bool pile_push(struct cache *cache, struct pile *pile, void *object)
{
    void *top = peek(&pile->top);

    do {
        if (unlikely(top == object)) {
            fault_double_free(layout_of(cache), object);
            return false;
        }
        freeptr_set(&layout_of(cache)->freeptr, object, top);
    } while (!atomic_compare_exchange_weak(&pile->top, &top, object));
    tally(&pile->count, 1);
    return true;
}

void *pile_pop(struct cache *cache, struct pile *pile)
{
    void *const object = peek(&pile->top);

    if (!object)
        return NULL;
    void *next = freeptr_get(&layout_of(cache)->freeptr, object);
    const struct slab *const slab = slab_of(next);
    if (next && !(slab && cache_of(slab) == cache && slab_has_object(slab, next))) {
        const struct fault fault = fault_in_freeptr(layout_of(cache), object);

        fault_raise(layout_of(cache), &fault);
        next = NULL;
    }
    poke(&pile->top, next);
    poke(&pile->count, next ? peek(&pile->count) - 1 : 0);
    return object;
}

void pile_take_all(struct pile *pile, struct pile *private)
{
    *private = (struct pile){.top = atomic_exchange(&pile->top, NULL)};
}
