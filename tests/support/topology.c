/* SPDX-License-Identifier: MIT */
/* hwloc loads the real machine if it dislikes a description, hence the count of nodes. */
#include "support/topology.h"

#include "support/require.h"

#include <slub/numa.h>

static void use_topology(const char *variable, const char *value, size_t count)
{
    require(setenv(variable, value, 1) == 0);
    require(kmem_nodes(NULL, 0) == count);
}

void use_synthetic_topology(const char *description, size_t count)
{
    use_topology("HWLOC_SYNTHETIC", description, count);
}

void use_xml_topology(const char *path, size_t count)
{
    use_topology("HWLOC_XMLFILE", path, count);
}

void use_nodes(size_t count)
{
    char description[64];

    snprintf(description, sizeof(description), "numa:%zu pu:1", count);
    use_synthetic_topology(description, count);
    require(kmem_thread_bind(0) == 0);
}
