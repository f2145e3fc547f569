/* SPDX-License-Identifier: MIT */
#include "slab/flush.h"

#include "object/freeptr.h"
#include "slab/node.h"

/* Fewer neighbours than this are cheaper to link than the node's lock is to take. */
#define SHORTEST_ROW 16
#define LOOKAHEAD 8

/*
 * The first object and the neighbours that follow it, by rising or by falling address. That is what
 * a program leaves which frees in the order of its allocations, or in the reverse.
 */
static struct range find_row(const struct slab *slab, void *const *objects, size_t count)
{
    const struct layout *const layout = &slab->cache->layout;
    const uintptr_t first = (uintptr_t)objects[0];
    const size_t index = layout_index(layout, first - (uintptr_t)slab_object(slab, 0));
    const bool rises = count > 1 && (uintptr_t)objects[1] > first;
    const size_t step = rises ? layout->stride : -layout->stride;
    const size_t most = min_size(count, rises ? slab->objects - index : index + 1);
    size_t length = 1;

    while (length < most && (uintptr_t)objects[length] == first + length * step)
        length++;
    return rises ? (struct range){index, index + length}
                 : (struct range){index + 1 - length, index + 1};
}

/* The same object twice ends the chain, so that slab_put() sees the double free. */
static struct chain link_run(const struct slab *slab, void *const *objects, size_t count)
{
    const struct freeptr_key key = slab->cache->layout.freeptr;
    struct chain chain = {objects[0], objects[0], 1};

    if (LOOKAHEAD < count)
        __builtin_prefetch(freeptr_place(&key, objects[LOOKAHEAD]), 1);
    for (; chain.count < count; chain.count++) {
        void *const object = objects[chain.count];

        if (!slab_has_object(slab, object) || object == chain.head)
            break;
        freeptr_set(&key, object, chain.head);
        chain.head = object;
    }
    return chain;
}

size_t slab_put_objects(struct slab_cache *cache, void *const *objects, size_t count)
{
    size_t freed = 0;

    for (size_t done; count; objects += done, count -= done) {
        struct slab *const slab = objects[0] ? slab_for_free(cache, objects[0]) : NULL;

        done = 1;
        if (!slab)
            continue;
        const struct range row = find_row(slab, objects, count);
        done = row.end - row.first;
        if (done >= SHORTEST_ROW && carves_again(cache) && slab_put_row(slab, objects, row)) {
            freed += done;
            continue;
        }
        const struct chain chain = link_run(slab, objects, count);
        done = chain.count;
        if (slab_put(slab, chain, 0) == PUT_DONE)
            freed += done;
    }
    return freed;
}
