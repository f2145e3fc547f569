/* SPDX-License-Identifier: MIT */
#include "os/topology.h"

#include <errno.h>
#include <hwloc.h>
#include <hwloc/glibc-sched.h>
#include <limits.h>
#include <numaif.h>
#include <sys/syscall.h>
#include <unistd.h>

#define MAX_OS_NODES 1024
#define MAX_CPUS 8192
#define MASK_BITS (sizeof(unsigned long) * CHAR_BIT)

/* Younger than some kernel headers; the numbers are the same on both architectures. */
#define POLICY_WEIGHTED_INTERLEAVE 6
#define POLICY_MODE_MASK 0xff
#define SYSCALL_SET_HOME_NODE 450

struct node_mask {
    unsigned long words[MAX_OS_NODES / MASK_BITS];
};

unsigned node_count;

static hwloc_topology_t machine;
static bool is_real; /* not synthetic, and not read from a file */
static struct hwloc_distances_s *distances;

static int inherited_mode;
static struct node_mask inherited_mask;

static hwloc_obj_t objects[MAX_NODES];
static uint8_t neighbours[MAX_NODES][MAX_NODES];
static uint8_t favoured[MAX_NODES]; /* the nodes that the inherited policy names; else all */
static unsigned favoured_count;

/* These hold a node plus one, so that 0 is unknown. */
static uint8_t node_of_os_node[MAX_OS_NODES];
static uint8_t node_of_cpu[MAX_CPUS];

static bool mask_has(const struct node_mask *mask, unsigned os_node)
{
    return mask->words[os_node / MASK_BITS] >> os_node % MASK_BITS & 1;
}

static hwloc_obj_t next_numa_node(hwloc_obj_t object)
{
    do
        object = hwloc_get_next_obj_by_type(machine, HWLOC_OBJ_NUMANODE, object);
    while (object && object->os_index >= MAX_OS_NODES);
    return object;
}

static bool load_machine(void)
{
    unsigned count = 1;

    if (hwloc_topology_init(&machine) != 0) {
        machine = NULL;
        return false;
    }
    hwloc_topology_set_cache_types_filter(machine, HWLOC_TYPE_FILTER_KEEP_NONE);
    hwloc_topology_set_flags(machine, HWLOC_TOPOLOGY_FLAG_DONT_CHANGE_BINDING |
                                          HWLOC_TOPOLOGY_FLAG_INCLUDE_DISALLOWED);
    if (hwloc_topology_load(machine) != 0) {
        hwloc_topology_destroy(machine);
        machine = NULL;
        return false;
    }
    is_real = hwloc_topology_is_thissystem(machine);
    if (hwloc_distances_get_by_type(machine, HWLOC_OBJ_NUMANODE, &count, &distances,
                                    HWLOC_DISTANCES_KIND_MEANS_LATENCY, 0) != 0 ||
        count == 0)
        distances = NULL;
    return true;
}

static void read_inherited_policy(void)
{
    if (!is_real ||
        get_mempolicy(&inherited_mode, inherited_mask.words, MAX_OS_NODES + 1, NULL, 0) != 0)
        inherited_mode = MPOL_DEFAULT;
    inherited_mode &= POLICY_MODE_MASK;
}

/* Without a matrix, nodes are as far apart as their common ancestor is high. */
static uint64_t distance(hwloc_obj_t from, hwloc_obj_t to)
{
    hwloc_uint64_t there, back;

    if (from == to)
        return 0;
    if (distances && hwloc_distances_obj_pair_values(distances, from, to, &there, &back) == 0)
        return there;
    const struct hwloc_obj *const common = hwloc_get_common_ancestor_obj(
        machine,
        hwloc_get_obj_covering_cpuset(machine, from->cpuset) ?: hwloc_get_root_obj(machine),
        hwloc_get_obj_covering_cpuset(machine, to->cpuset) ?: hwloc_get_root_obj(machine));
    return UINT32_MAX - (unsigned)common->depth;
}

static void find_usable_nodes(void)
{
    hwloc_const_nodeset_t allowed = hwloc_topology_get_allowed_nodeset(machine);

    for (hwloc_obj_t object = next_numa_node(NULL); object && node_count < MAX_NODES;
         object = next_numa_node(object)) {
        if (object->attr->numanode.local_memory && hwloc_bitmap_isset(allowed, object->os_index) &&
            (inherited_mode != MPOL_BIND || mask_has(&inherited_mask, object->os_index)))
            objects[node_count++] = object;
    }
}

/* Sorts all nodes by distance; among equals, the lower comes first. */
static void rank_nodes(hwloc_obj_t from, uint8_t *ranked)
{
    uint64_t keys[MAX_NODES];

    for (unsigned node = 0; node < node_count; node++) {
        const uint64_t key = distance(from, objects[node]);
        unsigned place = node;

        for (; place > 0 && keys[place - 1] > key; place--) {
            keys[place] = keys[place - 1];
            ranked[place] = ranked[place - 1];
        }
        keys[place] = key;
        ranked[place] = (uint8_t)node;
    }
}

static void find_favoured_nodes(void)
{
    for (unsigned node = 0; node < node_count; node++) {
        if (mask_has(&inherited_mask, objects[node]->os_index))
            favoured[favoured_count++] = (uint8_t)node;
    }
    if (favoured_count == 0) {
        for (; favoured_count < node_count; favoured_count++)
            favoured[favoured_count] = (uint8_t)favoured_count;
    }
}

static unsigned nearest_favoured(unsigned node)
{
    for (unsigned rank = 0; rank < node_count; rank++) {
        if (mask_has(&inherited_mask, objects[neighbours[node][rank]]->os_index))
            return neighbours[node][rank];
    }
    return node;
}

/* Memory without CPUs of its own claims its neighbours' too, so the narrowest claim wins. */
static void map_cpus(void)
{
    hwloc_const_cpuset_t cpus = hwloc_topology_get_topology_cpuset(machine);

    for (int cpu = hwloc_bitmap_first(cpus); cpu >= 0 && cpu < MAX_CPUS;
         cpu = hwloc_bitmap_next(cpus, cpu)) {
        int narrowest = INT_MAX;

        for (hwloc_obj_t object = next_numa_node(NULL); object; object = next_numa_node(object)) {
            const int width = hwloc_bitmap_weight(object->cpuset);

            if (hwloc_bitmap_isset(object->cpuset, (unsigned)cpu) && width < narrowest) {
                narrowest = width;
                node_of_cpu[cpu] =
                    (uint8_t)(nearest_favoured(topology_node((int)object->os_index)) + 1);
            }
        }
    }
}

void topology_init(void)
{
    if (load_machine()) {
        read_inherited_policy();
        find_usable_nodes();
    }
    if (node_count == 0) { /* no /sys, perhaps: one node, and no binding */
        node_count = favoured_count = node_of_os_node[0] = 1;
        is_real = false;
        return;
    }
    for (unsigned node = 0; node < node_count; node++)
        rank_nodes(objects[node], neighbours[node]);
    for (hwloc_obj_t object = next_numa_node(NULL); object; object = next_numa_node(object)) {
        uint8_t ranked[MAX_NODES] = {0};

        rank_nodes(object, ranked);
        node_of_os_node[object->os_index] = ranked[0] + 1;
    }
    find_favoured_nodes();
    map_cpus();
}

unsigned topology_current_node(void)
{
    unsigned os_node;

    if (node_count == 1)
        return 0;
    const int saved_errno = errno;
    const unsigned cpu = (unsigned)sched_getcpu();
    unsigned node = favoured[0];
    if (cpu < MAX_CPUS && node_of_cpu[cpu])
        node = node_of_cpu[cpu] - 1U;
    else if (is_real && getcpu(NULL, &os_node) == 0 && topology_node((int)os_node) != NO_NODE)
        node = nearest_favoured(topology_node((int)os_node)); /* a CPU that came online later */
    errno = saved_errno;
    return node;
}

unsigned topology_node(int os_node)
{
    if (os_node < 0 || os_node >= MAX_OS_NODES || !node_of_os_node[os_node])
        return NO_NODE;
    return node_of_os_node[os_node] - 1U;
}

int topology_os_node(unsigned node)
{
    return objects[node] ? (int)objects[node]->os_index : 0;
}

unsigned topology_neighbour(unsigned node, unsigned rank)
{
    return neighbours[node][rank];
}

unsigned topology_spread_node(unsigned turn)
{
    return favoured[turn % favoured_count];
}

bool topology_interleaves(void)
{
    return inherited_mode == MPOL_INTERLEAVE || inherited_mode == POLICY_WEIGHTED_INTERLEAVE;
}

/*
 * A preference, so that a full node spills to its neighbours and does not wake the OOM killer.
 * An inherited binding forbids some of those neighbours, so it stays, with `node` first.
 */
void topology_bind_memory(void *start, size_t bytes, unsigned node)
{
    const unsigned os_node = (unsigned)topology_os_node(node);
    const int saved_errno = errno;
    struct node_mask mask = {{0}};

    if (!is_real)
        return;
    mask.words[os_node / MASK_BITS] = 1UL << os_node % MASK_BITS;
    if (inherited_mode != MPOL_BIND)
        mbind(start, bytes, MPOL_PREFERRED, mask.words, MAX_OS_NODES + 1, 0);
    else if (mbind(start, bytes, MPOL_BIND, inherited_mask.words, MAX_OS_NODES + 1, 0) == 0)
        syscall(SYSCALL_SET_HOME_NODE, start, bytes, (unsigned long)os_node, 0UL);
    errno = saved_errno;
}

bool topology_cpus(int os_node, cpu_set_t *cpus)
{
    if (!is_real)
        return false;
    hwloc_cpuset_to_glibc_sched_affinity(
        machine, hwloc_get_numanode_obj_by_os_index(machine, (unsigned)os_node)->cpuset, cpus,
        sizeof(*cpus));
    return CPU_COUNT(cpus) > 0;
}
