/* SPDX-License-Identifier: MIT */
#include "thread/depot.h"

#include "os/topology.h"
#include "slab/flush.h"

/* By default a sheaf grows until it holds this many bytes of objects, or is this large itself. */
#define SHEAF_OBJECT_BYTES (256 * KIB)
#define SHEAF_ARRAY_BYTES (8 * KIB)

void depot_init(struct depot *depot, struct depot_node *nodes, size_t sheaf_capacity,
                unsigned bypass)
{
    const size_t fitting = max_size(1, SHEAF_OBJECT_BYTES / depot->slabs.layout.stride);

    depot->nodes = nodes;
    depot->sheaf_capacity =
        sheaf_capacity ? sheaf_capacity : min_size(fitting, sheaf_capacity_in(SHEAF_ARRAY_BYTES));
    depot->bypass = bypass;
    lock_init(&depot->lock, RANK_DEPOT);
    roll_init(&depot->shares);
    lock_init(&depot->arrivals_lock, RANK_ARRIVALS);
    list_init(&depot->arrivals);
    for (unsigned node = 0; node < node_count; node++) {
        barn_init(&nodes[node].barn, depot->slabs.layout.stride);
        cpu_init(&nodes[node].common, &depot->slabs.layout, node, RANK_COMMON);
    }
}

void depot_lock(struct depot *depot)
{
    lock_acquire(&depot->lock);
    lock_acquire(&depot->arrivals_lock);
    list_splice(&depot->shares.members, &depot->arrivals);
    lock_release(&depot->arrivals_lock);
}

enum shortage depot_take(struct depot *depot, struct kmem_cache_cpu *cpu, struct batch *batch,
                         size_t least, enum reach reach, unsigned take_flags)
{
    const size_t missing = batch->wanted - batch->taken;
    const size_t granted = batch->charged_last ? missing : depot_charge(depot, least, missing);

    if (!granted || (batch->charged_last && !depot_has_room(depot, missing)))
        return SHORT_OF_LIMIT;
    const size_t taken =
        cpu_take(&depot->slabs, cpu, batch->objects + batch->taken, granted, reach, take_flags);
    batch->taken += taken;
    if (taken < granted && !batch->charged_last)
        depot_refund(depot, granted - taken);
    return taken < least ? SHORT_OF_SLABS : SHORT_OF_NOTHING;
}

void depot_put(struct depot *depot, void *const *objects, size_t count)
{
    if (count)
        depot_refund(depot, slab_put_objects(&depot->slabs, objects, count));
}

void depot_flush(struct depot *depot, struct sheaf *sheaf)
{
    tally(&depot->slabs.counters[KMEM_COUNT_SHEAF_FLUSH], 1);
    depot_put(depot, sheaf->objects, sheaf->count);
    sheaf->count = 0;
}

void depot_dissolve(struct depot *depot, struct sheaf *sheaf)
{
    if (sheaf && sheaf->count)
        depot_flush(depot, sheaf);
    sheaf_destroy(sheaf);
}
