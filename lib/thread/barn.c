/* SPDX-License-Identifier: MIT */
#include "thread/barn.h"

#include "base/assert.h"
#include "os/cpus.h"
#include "os/topology.h"
#include "page/meta.h"

#include <string.h>

unsigned barns_per_node(void)
{
    return (unsigned)min_size(BARNS_PER_NODE, (cpus_count() + node_count - 1) / node_count);
}

static void close_barn(struct barn *barn, size_t count)
{
    poke(&barn->count, (uint32_t)count);
    barn->unneeded = (uint32_t)min_size(barn->unneeded, count);
    ASSERT(count <= peek(&barn->room));
    lock_release(&barn->lock);
}

size_t barn_take(struct barn *barn, void **objects, size_t wanted, bool may_wait)
{
    if (!peek(&barn->count) || !lock_get(&barn->lock, may_wait))
        return 0;
    const size_t taken = min_size(wanted, peek(&barn->count)), left = peek(&barn->count) - taken;
    if (taken)
        memcpy(objects, barn->objects + left, taken * sizeof(void *));
    close_barn(barn, left);
    return taken;
}

/* False if there is no memory. */
static bool resize(struct barn *barn, size_t room)
{
    void **const objects = room ? meta_alloc(room * sizeof(void *), true) : NULL;

    if (room && !objects)
        return false;
    if (objects && barn->objects)
        memcpy(objects, barn->objects, peek(&barn->count) * sizeof(void *));
    if (barn->objects)
        meta_free(barn->objects, peek(&barn->room) * sizeof(void *));
    barn->objects = objects;
    poke(&barn->room, (uint32_t)room);
    return true;
}

bool barn_put(struct barn *barn, void *const *objects, size_t count, size_t most)
{
    if (peek(&barn->count) + count > most)
        return false;
    lock_acquire(&barn->lock);
    const size_t before = peek(&barn->count), after = before + count;
    const bool fits = after <= most && (after <= peek(&barn->room) ||
                                        resize(barn, (size_t)1 << ceil_log2(max_size(after, 8))));
    if (fits) {
        memcpy(barn->objects + before, objects, count * sizeof(void *));
        if (barn->unneeded == before) /* these count as unneeded too, until one is taken */
            barn->unneeded = (uint32_t)after;
    }
    close_barn(barn, fits ? after : before);
    return fits;
}

size_t barn_take_stale(struct barn *barn, void **objects, size_t most, const struct sweep *sweep)
{
    lock_acquire(&barn->lock);
    const size_t count = peek(&barn->count);
    const bool is_over = sweep_finds_stale(sweep, barn->since);
    const size_t stale = sweep_is_whole(sweep) ? count : is_over ? barn->unneeded : 0;
    const size_t taken = min_size(stale, most);

    if (taken) {
        memcpy(objects, barn->objects + stale - taken, taken * sizeof(void *));
        memmove(barn->objects + stale - taken, barn->objects + stale,
                (count - stale) * sizeof(void *));
        barn->unneeded = (uint32_t)(stale - taken);
    } else if (is_over) {
        barn->unneeded = (uint32_t)count;
        barn->since = sweep->now;
        if (!count)
            resize(barn, 0);
    }
    close_barn(barn, count - taken);
    return taken;
}
