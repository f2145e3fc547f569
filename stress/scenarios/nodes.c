/* SPDX-License-Identifier: MIT */
/* A synthetic machine of three nodes. Threads move between them, by request and by CPU. */
#include "scenarios/scenarios.h"

#include <sched.h>
#include <stdlib.h>

#define NODES 3

static cpu_set_t allowed;

static void prepare(void)
{
    must(setenv("HWLOC_SYNTHETIC", "node:3 pu:1", true));
    must(sched_getaffinity(0, sizeof(allowed), &allowed));
    expect(kmem_nodes(NULL, 0) == NODES, "hwloc did not load the synthetic topology");
    prepare_assortment();
    pool_add((struct shape){"spread", 256, SLAB_MEM_SPREAD, .cramped = true});
    must(kmem_cache_set_tunable(pools[1].cache, KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO, 100));
}

static size_t take_from_node(struct worker *worker, struct pool *pool, void **objects, size_t count)
{
    const int node = (int)pick(worker, NODES);
    const gfp_t gfp = one_in(worker, 2) ? __GFP_THISNODE : GFP_KERNEL;

    for (size_t i = 0; i < count; i++) {
        objects[i] = kmem_cache_alloc_node(pool->cache, gfp, node);
        expect(objects[i], "node %d has no memory for %s", node, pool->shape.name);
        expect(kmem_object_node(objects[i]) == node, "%s gave an object of node %d for node %d",
               pool->shape.name, kmem_object_node(objects[i]), node);
    }
    return count;
}

static void move_to_cpu(size_t cpu)
{
    cpu_set_t one;

    CPU_ZERO(&one);
    CPU_SET(cpu, &one);
    must(kmem_thread_bind(NUMA_NO_NODE));
    must(sched_setaffinity(0, sizeof(one), CPU_ISSET(cpu, &allowed) ? &one : &allowed));
}

static void move(struct worker *worker)
{
    const int node = (int)pick(worker, NODES);

    if (one_in(worker, 8)) {
        move_to_cpu((size_t)node);
    } else {
        must(kmem_thread_bind(node));
        expect(kmem_thread_node() == node, "a thread did not move to node %d", node);
    }
}

static void step(struct worker *worker)
{
    const struct calls node_calls = {take_from_node, single_calls.give};

    worker_mingle(worker);
    hand_churn(worker, any_hand(worker), &node_calls);
    if (one_in(worker, 32))
        move(worker);
    if (one_in(worker, 128))
        worker_disturb(worker);
}

const struct scenario nodes_scenario = {
    .name = "nodes",
    .summary = "three synthetic nodes, and threads that move between them",
    .prepare = prepare,
    .step = step,
};
