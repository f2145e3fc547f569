/* SPDX-License-Identifier: MIT */
#include "cache/request.h"

#include "base/log.h"
#include "os/topology.h"

#include <errno.h>

#define KNOWN_GFP                                                                                  \
    (GFP_ATOMIC | __GFP_NOWARN | __GFP_NORETRY | __GFP_NOFAIL | __GFP_ZERO | __GFP_THISNODE |      \
     __GFP_RECLAIMABLE | GFP_DMA)

static int check_flags(gfp_t gfp, const struct layout *layout, const char *name)
{
    if ((gfp & ~KNOWN_GFP) || (gfp & GFP_ATOMIC) == (GFP_ATOMIC & ~GFP_NOWAIT))
        return refuse(EINVAL, name, "unknown allocation flags in %#x", gfp);
    if ((gfp & __GFP_NOFAIL) && (gfp & (GFP_NOWAIT | __GFP_NORETRY)))
        return refuse(EINVAL, name,
                      "__GFP_NOFAIL conflicts with GFP_NOWAIT, GFP_ATOMIC and __GFP_NORETRY");
    if ((gfp & GFP_DMA) && (gfp & __GFP_RECLAIMABLE))
        return refuse(EINVAL, name, "GFP_DMA conflicts with __GFP_RECLAIMABLE");
    if (!layout)
        return 0;
    if ((gfp & __GFP_ZERO) && layout->keeps_contents)
        return refuse(EINVAL, name, "a constructed or TYPESAFE object cannot be zeroed");
    if ((gfp & GFP_DMA) && !(layout->flags & SLAB_CACHE_DMA))
        return refuse(EINVAL, name, "GFP_DMA needs SLAB_CACHE_DMA");
    if ((gfp & __GFP_RECLAIMABLE) && !(layout->flags & SLAB_RECLAIM_ACCOUNT))
        return refuse(EINVAL, name, "__GFP_RECLAIMABLE needs SLAB_RECLAIM_ACCOUNT");
    return 0;
}

static int find_node(const struct request *request, const char *name, unsigned *node)
{
    const bool strict = request->gfp & __GFP_THISNODE;

    if (request->os_node == NUMA_NO_NODE) {
        *node = strict ? thread_node(thread_state()->record) : NO_NODE;
        return 0;
    }
    *node = topology_node(request->os_node);
    if (*node == NO_NODE)
        return refuse(EINVAL, name, "unknown node %d", request->os_node);
    if (!strict || topology_os_node(*node) == request->os_node)
        return 0;
    if (!(request->gfp & __GFP_NOWARN))
        log_line(KMEM_LOG_WARNING, name, "__GFP_THISNODE: node %d has no memory for this process",
                 request->os_node);
    return -ENOMEM;
}

bool request_check(struct request *request)
{
    const struct layout *const layout = request->cache ? layout_of(request->cache) : NULL;
    const char *const name = layout ? layout->name : "kmalloc";
    const int error =
        check_flags(request->gfp, layout, name) ?: find_node(request, name, &request->node);

    if (error)
        errno = -error;
    return !error;
}
