/* SPDX-License-Identifier: MIT */
/* The machine's NUMA nodes as plain data, read by hwloc. */
#ifndef OS_MACHINE_H
#define OS_MACHINE_H

#include "base/tools.h"

#include <sched.h>

#define MAX_OS_NODES 1024
#define MAX_CPUS 8192

struct cpu_mask {
    cpu_set_t sets[MAX_CPUS / CPU_SETSIZE];
};

struct machine_node {
    unsigned os_node;
    bool is_usable;       /* it has memory, and the cpuset allows it */
    bool is_special;      /* high-bandwidth, non-volatile or a device's memory */
    struct cpu_mask cpus; /* its own, or for memory without any, those that it is near */
};

struct machine {
    bool is_real; /* not synthetic, and not read from a file */
    unsigned count;
    struct machine_node nodes[MAX_OS_NODES];
    uint16_t distances[MAX_OS_NODES * MAX_OS_NODES]; /* `count` rows of `count` */
};

static inline bool machine_node_has_cpu(const struct machine_node *node, size_t cpu)
{
    return CPU_ISSET_S(cpu, sizeof(node->cpus), node->cpus.sets);
}

static inline int machine_node_cpu_count(const struct machine_node *node)
{
    return CPU_COUNT_S(sizeof(node->cpus), node->cpus.sets);
}

/*
 * Fills a zeroed description, which gets no nodes if hwloc finds none. It replaces the environment
 * meanwhile, so the process must have only one thread. Sets `*has_begun` once hwloc has
 * initialised.
 */
void machine_read(struct machine *machine, atomic_bool *has_begun);

#endif
