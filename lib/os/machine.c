/* SPDX-License-Identifier: MIT */
#include "os/machine.h"

#include <hwloc.h>
#include <hwloc/glibc-sched.h>
#include <sys/auxv.h>
#include <unistd.h>

/* hwloc obeys its variables even in a set-user-ID program, so there it gets none of the user's. */
static char **environment_without_plugins(void)
{
    static char no_plugins[] = "HWLOC_PLUGINS_PATH=/dev/null";
    size_t count = 0;

    while (environ && environ[count] && !getauxval(AT_SECURE))
        count++;
    char **const variables = calloc(count + 2, sizeof(*variables));
    if (!variables)
        return NULL;
    variables[0] = no_plugins; /* getenv() takes the first that it finds */
    for (size_t i = 0; i < count; i++)
        variables[i + 1] = environ[i];
    return variables;
}

static bool load(hwloc_topology_t topology)
{
    hwloc_topology_set_cache_types_filter(topology, HWLOC_TYPE_FILTER_KEEP_NONE);
    /* The x86 component would move the calling thread to each CPU in turn. */
    hwloc_topology_set_components(topology, HWLOC_TOPOLOGY_COMPONENTS_FLAG_BLACKLIST, "x86");
    hwloc_topology_set_flags(topology, HWLOC_TOPOLOGY_FLAG_INCLUDE_DISALLOWED);
    return hwloc_topology_load(topology) == 0;
}

static hwloc_obj_t next_node(hwloc_topology_t topology, hwloc_obj_t object)
{
    do
        object = hwloc_get_next_obj_by_type(topology, HWLOC_OBJ_NUMANODE, object);
    while (object && object->os_index >= MAX_OS_NODES);
    return object;
}

static void describe_node(hwloc_topology_t topology, hwloc_obj_t object, struct machine_node *node)
{
    node->os_node = object->os_index;
    node->is_usable =
        object->attr->numanode.local_memory &&
        hwloc_bitmap_isset(hwloc_topology_get_allowed_nodeset(topology), object->os_index);
    node->is_special = (object->subtype && strcmp(object->subtype, "DRAM") != 0) ||
                       hwloc_obj_get_info_by_name(object, "DAXDevice");
    hwloc_cpuset_to_glibc_sched_affinity(topology, object->cpuset, node->cpus.sets,
                                         sizeof(node->cpus));
}

static hwloc_obj_t place_of(hwloc_topology_t topology, const struct hwloc_obj *node)
{
    return hwloc_get_obj_covering_cpuset(topology, node->cpuset) ?: hwloc_get_root_obj(topology);
}

/* Without a matrix, two nodes are nearer the deeper in the tree their common ancestor is. */
static uint16_t distance(hwloc_topology_t topology, struct hwloc_distances_s *matrix,
                         hwloc_obj_t from, hwloc_obj_t to)
{
    hwloc_uint64_t there, back;

    if (matrix && hwloc_distances_obj_pair_values(matrix, from, to, &there, &back) == 0)
        return (uint16_t)min_size(there, UINT16_MAX);
    const struct hwloc_obj *const common =
        hwloc_get_common_ancestor_obj(topology, place_of(topology, from), place_of(topology, to));
    return (uint16_t)(UINT16_MAX - common->depth);
}

static void describe(hwloc_topology_t topology, struct machine *machine)
{
    struct hwloc_distances_s *matrix = NULL;
    uint16_t *next_distance = machine->distances;
    unsigned matrices = 1;

    machine->is_real = hwloc_topology_is_thissystem(topology);
    if (hwloc_distances_get_by_type(topology, HWLOC_OBJ_NUMANODE, &matrices, &matrix,
                                    HWLOC_DISTANCES_KIND_MEANS_LATENCY, 0) != 0 ||
        matrices == 0)
        matrix = NULL;
    for (hwloc_obj_t from = next_node(topology, NULL); from; from = next_node(topology, from)) {
        describe_node(topology, from, &machine->nodes[machine->count++]);
        for (hwloc_obj_t to = next_node(topology, NULL); to; to = next_node(topology, to))
            *next_distance++ = distance(topology, matrix, from, to);
    }
    if (matrix)
        hwloc_distances_release(topology, matrix);
}

/* The topology is destroyed again, so that the program's own first one loads the plug-ins. */
void machine_read(struct machine *machine, atomic_bool *has_begun)
{
    /* A malloc that is built on this library starts it, and hwloc's mutex is not recursive. */
    static bool is_in_hwloc;
    char **const original = environ, **const variables = environment_without_plugins();
    hwloc_topology_t topology;

    if (variables && !is_in_hwloc) {
        is_in_hwloc = true;
        environ = variables;
        if (hwloc_topology_init(&topology) == 0) {
            *has_begun = true;
            if (load(topology) &&
                hwloc_get_nbobjs_by_type(topology, HWLOC_OBJ_NUMANODE) <= MAX_OS_NODES)
                describe(topology, machine);
            hwloc_topology_destroy(topology);
        }
        environ = original;
        is_in_hwloc = false;
    }
    free(variables);
}
