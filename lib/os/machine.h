/* SPDX-License-Identifier: MIT */
/*
 * A survey of the machine's NUMA nodes, as plain data.
 *
 * hwloc makes the survey wherever that is safe. It has one list of components for the whole
 * process. The first topology fills that list by loading every plug-in, under a mutex that all
 * users share, and only an environment variable prevents it. So hwloc is called only where no other
 * thread exists, which could see that variable, hold the mutex or be left with the short list:
 *
 *   the process has one thread        hwloc, in place
 *   more, and a described machine     hwloc, in a short-lived copy of the process
 *   more, and the real machine        the files of /sys that hwloc would read
 *   set-user-ID                       the same files, whatever the environment says
 */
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

/* May call malloc(), so hold no lock. NULL, or a survey without nodes, if nothing is known. */
struct machine *machine_survey(void);
void machine_discard(struct machine *machine);

/* The two sources. Each fills a zeroed survey. The first needs a process with one thread. */
void machine_ask_hwloc(struct machine *machine);
void machine_read_sysfs(struct machine *machine);

#endif
