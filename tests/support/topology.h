/* SPDX-License-Identifier: MIT */
/* Pretend machines. Call one of these before anything else in the library. */
#ifndef SUPPORT_TOPOLOGY_H
#define SUPPORT_TOPOLOGY_H

#include <stddef.h>

/* Nodes 0 to count - 1, with the calling thread bound to node 0. */
void use_nodes(size_t count);

/* Each aborts unless the library then sees `count` nodes with memory. */
void use_synthetic_topology(const char *description, size_t count);
void use_xml_topology(const char *path, size_t count);

#endif
