/* SPDX-License-Identifier: MIT */
/* NUMA nodes, by the operating system's numbers. */
#ifndef SLUB_NUMA_H
#define SLUB_NUMA_H

#include <slub/base.h>

SLUB_BEGIN_DECLS

/* Fills at most `capacity` of the nodes that memory can come from, and returns how many exist. */
SLUB_API size_t kmem_nodes(int *nodes, size_t capacity);

/* The node that serves the calling thread. */
SLUB_API int kmem_thread_node(void);

/*
 * Serves the calling thread from `node`, or the nearest one with memory, and keeps the thread on
 * that node's CPUs if it has any. NUMA_NO_NODE undoes both.
 */
SLUB_API int kmem_thread_bind(int node);

/*
 * The node that a live object's memory is bound to, or -ENOENT if it is not the library's. When
 * that node is full, the kernel puts new pages on its neighbours.
 */
SLUB_API int kmem_object_node(const void *object);

SLUB_END_DECLS

#endif
