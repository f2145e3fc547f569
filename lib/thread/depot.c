/* SPDX-License-Identifier: MIT */
#include "thread/depot.h"

#include "os/cpus.h"
#include "slab/batch.h"

static uint32_t objects_in(const struct depot *depot, size_t bytes, size_t least, size_t most)
{
    const size_t fitting =
        min_size(bytes / depot_warm_bytes(depot), LARGEST_HOARD_BYTES / depot->slabs.layout.stride);

    return (uint32_t)max_size(least, min_size(fitting, most));
}

void depot_init(struct depot *depot, struct barn *barns, size_t sheaf_capacity, unsigned bypass)
{
    depot->barns = barns;
    depot->barn_count = barns_per_node();
    depot->first_capacity = objects_in(depot, FIRST_SHEAF_BYTES, 1, FIRST_SHEAF_OBJECTS);
    depot->largest_capacity = objects_in(depot, LARGEST_SHEAF_BYTES, 2, LARGEST_SHEAF_OBJECTS);
    if (sheaf_capacity) /* the program names what moves at a time, which is half */
        depot->first_capacity = depot->largest_capacity = (uint32_t)(2 * sheaf_capacity);
    depot->barn_objects = objects_in(depot, BARN_BYTES, 2, BARN_OBJECTS);
    depot->bypass = bypass;
    lock_init(&depot->lock, RANK_DEPOT);
    roll_init(&depot->shares);
    lock_init(&depot->arrivals_lock, RANK_ARRIVALS);
    list_init(&depot->arrivals);
    for (size_t barn = 0; barn < (size_t)node_count * depot->barn_count; barn++)
        lock_init(&barns[barn].lock, RANK_BARN);
}

void depot_lock(struct depot *depot)
{
    lock_acquire(&depot->lock);
    lock_acquire(&depot->arrivals_lock);
    list_splice(&depot->shares.members, &depot->arrivals);
    lock_release(&depot->arrivals_lock);
}

enum shortage depot_take(struct depot *depot, struct kmem_cache_cpu *cpu, unsigned node,
                         struct batch *batch, size_t least, unsigned take_flags)
{
    const size_t missing = batch->wanted - batch->taken;
    const size_t granted = batch->charged_last ? missing : depot_charge(depot, least, missing);
    void **const objects = batch->objects + batch->taken;

    if (!granted || (batch->charged_last && !bound_has_room(&depot->objects, missing)))
        return SHORT_OF_LIMIT;
    const size_t taken =
        cpu ? cpu_take(&depot->slabs, cpu, objects, granted, take_flags, !batch->stays_home)
            : slabs_take(&depot->slabs, node, objects, granted, take_flags);
    batch->taken += taken;
    if (taken < granted && !batch->charged_last)
        depot_refund(depot, granted - taken);
    return taken < least ? SHORT_OF_SLABS : SHORT_OF_NOTHING;
}

void depot_put(struct depot *depot, void *const *objects, size_t count)
{
    if (count)
        depot_refund(depot, slabs_put(&depot->slabs, objects, count));
}

/* A spreading cache uses the first node's, since any thread may use any object. */
static struct barn *barns_of(const struct depot *depot, unsigned node)
{
    return depot->barns + (depot->slabs.spreads ? 0 : (size_t)node * depot->barn_count);
}

size_t depot_take_from_barns(struct depot *depot, unsigned node, void **objects, size_t wanted,
                             bool may_wait)
{
    struct barn *const barns = barns_of(depot, node);
    size_t taken = 0;

    for (unsigned left = depot->barn_count, each = cpus_current() % left; left && !taken; left--) {
        taken = barn_take(&barns[each], objects, wanted, may_wait);
        each = each + 1 == depot->barn_count ? 0 : each + 1;
    }
    return taken;
}

bool depot_put_in_barn(struct depot *depot, unsigned node, void *const *objects, size_t count)
{
    return barn_put(&barns_of(depot, node)[cpus_current() % depot->barn_count], objects, count,
                    depot->barn_objects);
}

size_t depot_in_barns(const struct depot *depot)
{
    size_t count = 0;

    for (size_t barn = 0; barn < (size_t)node_count * depot->barn_count; barn++)
        count += peek(&depot->barns[barn].count);
    return count;
}
