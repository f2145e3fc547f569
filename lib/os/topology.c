/* SPDX-License-Identifier: MIT */
#include "os/topology.h"

#include "os/machine.h"

#include <limits.h>
#include <numaif.h>
#include <sys/syscall.h>
#include <unistd.h>

#define MASK_BITS (sizeof(unsigned long) * CHAR_BIT)

/* Younger than some kernel headers; the numbers are the same on both architectures. */
#define POLICY_WEIGHTED_INTERLEAVE 6
#define POLICY_MODE_MASK 0xff
#define SYSCALL_SET_HOME_NODE 450

struct node_mask {
    unsigned long words[MAX_OS_NODES / MASK_BITS];
};

unsigned node_count;

static bool is_real;

static int inherited_mode;
static struct node_mask inherited_mask;

static unsigned os_nodes[MAX_NODES];
static uint8_t neighbours[MAX_NODES][MAX_NODES];
static uint8_t favoured[MAX_NODES]; /* the nodes that a spread cache uses */
static unsigned favoured_count;

/* These hold a node plus one, so that 0 is unknown. */
static uint8_t node_of_os_node[MAX_OS_NODES];
static uint8_t node_of_cpu[MAX_CPUS];

static cpu_set_t cpus_of_os_node[MAX_OS_NODES];

static bool mask_has(const struct node_mask *mask, unsigned os_node)
{
    return mask->words[os_node / MASK_BITS] >> os_node % MASK_BITS & 1;
}

static void read_inherited_policy(void)
{
    if (!is_real ||
        get_mempolicy(&inherited_mode, inherited_mask.words, MAX_OS_NODES + 1, NULL, 0) != 0)
        inherited_mode = MPOL_DEFAULT;
    inherited_mode &= POLICY_MODE_MASK;
}

/* `places` gets the index of each in the survey. */
static void find_usable_nodes(const struct machine *machine, unsigned *places)
{
    for (unsigned place = 0; place < machine->count && node_count < MAX_NODES; place++) {
        const struct machine_node *const found = &machine->nodes[place];

        if (found->is_usable &&
            (inherited_mode != MPOL_BIND || mask_has(&inherited_mask, found->os_node))) {
            places[node_count] = place;
            os_nodes[node_count++] = found->os_node;
        }
    }
}

/* Sorts all nodes by distance. Among equals, ordinary memory comes first, and then the lower. */
static void rank_nodes(const struct machine *machine, const unsigned *places, unsigned from,
                       uint8_t *ranked)
{
    const uint16_t *const distances = &machine->distances[(size_t)from * machine->count];
    unsigned keys[MAX_NODES];

    for (unsigned node = 0; node < node_count; node++) {
        const unsigned to = places[node];
        const unsigned key =
            to == from ? 0 : 1 + 2U * distances[to] + machine->nodes[to].is_special;
        unsigned rank = node;

        for (; rank > 0 && keys[rank - 1] > key; rank--) {
            keys[rank] = keys[rank - 1];
            ranked[rank] = ranked[rank - 1];
        }
        keys[rank] = key;
        ranked[rank] = (uint8_t)node;
    }
}

static unsigned nearest_favoured(unsigned node)
{
    for (unsigned rank = 0; rank < node_count; rank++) {
        if (mask_has(&inherited_mask, os_nodes[neighbours[node][rank]]))
            return neighbours[node][rank];
    }
    return node;
}

/*
 * Chooses a node for each CPU. hwloc lists a CPU under every node near it, so this prefers ordinary
 * memory, and then the node with the fewest CPUs. Returns a bit for each node chosen.
 */
static uint64_t map_cpus(const struct machine *machine)
{
    static uint16_t claims[MAX_CPUS]; /* the strongest so far */
    uint64_t serving = 0;

    for (unsigned place = 0; place < machine->count; place++) {
        const struct machine_node *const found = &machine->nodes[place];
        const int claim = (found->is_special ? 2 : 4) * MAX_CPUS - machine_node_cpu_count(found);
        const unsigned node = nearest_favoured(topology_node((int)found->os_node));

        for (size_t cpu = 0; cpu < MAX_CPUS; cpu++) {
            if (machine_node_has_cpu(found, cpu) && claim > claims[cpu]) {
                claims[cpu] = (uint16_t)claim;
                node_of_cpu[cpu] = (uint8_t)(node + 1);
            }
        }
    }
    for (size_t cpu = 0; cpu < MAX_CPUS; cpu++) {
        if (node_of_cpu[cpu])
            serving |= UINT64_C(1) << (node_of_cpu[cpu] - 1);
    }
    return serving;
}

/* Spread caches use the nodes that the inherited policy names, or else the CPUs' own memory. */
static void find_favoured_nodes(const struct machine *machine, const unsigned *places,
                                uint64_t serving)
{
    uint64_t named = 0, ordinary = 0;

    for (unsigned node = 0; node < node_count; node++) {
        named |= (uint64_t)mask_has(&inherited_mask, os_nodes[node]) << node;
        ordinary |= (uint64_t)!machine->nodes[places[node]].is_special << node;
    }
    const uint64_t chosen = named ?: (serving & ordinary) ?: ordinary ?: serving ?: UINT64_MAX;
    for (unsigned node = 0; node < node_count; node++) {
        if (chosen >> node & 1)
            favoured[favoured_count++] = (uint8_t)node;
    }
}

void topology_init(const struct machine *machine)
{
    unsigned places[MAX_NODES] = {0};

    if (machine) {
        is_real = machine->is_real;
        read_inherited_policy();
        find_usable_nodes(machine, places);
    }
    if (!machine || node_count == 0) { /* no /sys, perhaps: one node, and no binding */
        node_count = favoured_count = node_of_os_node[0] = 1;
        is_real = false;
        inherited_mode = MPOL_DEFAULT;
        return;
    }
    for (unsigned node = 0; node < node_count; node++)
        rank_nodes(machine, places, places[node], neighbours[node]);
    for (unsigned place = 0; place < machine->count; place++) {
        const struct machine_node *const found = &machine->nodes[place];
        uint8_t ranked[MAX_NODES] = {0};

        rank_nodes(machine, places, place, ranked);
        node_of_os_node[found->os_node] = ranked[0] + 1;
        cpus_of_os_node[found->os_node] = found->cpus.sets[0];
    }
    find_favoured_nodes(machine, places, map_cpus(machine));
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
    return (int)os_nodes[node];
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
    *cpus = cpus_of_os_node[os_node];
    return CPU_COUNT(cpus) > 0;
}
