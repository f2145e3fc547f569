/* SPDX-License-Identifier: MIT */
/*
 * NUMA nodes. Inside the library a node is an index below `node_count`, and only nodes that can
 * give the process memory have one. The operating system's numbers are called `os_node`.
 */
#ifndef OS_TOPOLOGY_H
#define OS_TOPOLOGY_H

#include "base/tools.h"

#include <sched.h>

#define MAX_NODES 64
#define NO_NODE MAX_NODES

extern unsigned node_count;

struct machine;

/* `machine` may be NULL. */
void topology_init(const struct machine *machine);

/* The node that serves the CPU which the caller is on. Async-signal-safe. */
unsigned topology_current_node(void);

/* The nearest node with memory, or NO_NODE if there is no such `os_node`. */
unsigned topology_node(int os_node);
int topology_os_node(unsigned node);

/* The nodes by distance from `node`; rank 0 is that node. */
unsigned topology_neighbour(unsigned node, unsigned rank);

/* The node for the `turn`th slab of a spread cache. */
unsigned topology_spread_node(unsigned turn);
/* The process was started under an interleave policy: every cache spreads. */
bool topology_interleaves(void);

/* Where the kernel refuses, pages land on the node that touches them first. */
void topology_bind_memory(void *start, size_t bytes, unsigned node);

/* The CPUs of a known `os_node`. False if it has none, or the topology is not this machine's. */
bool topology_cpus(int os_node, cpu_set_t *cpus);

#endif
