/* SPDX-License-Identifier: MIT */
#include "cache/request.h"

#include "base/log.h"
#include "cache/set.h"

#define KNOWN_GFP                                                                                  \
    (GFP_ATOMIC | __GFP_NOWARN | __GFP_NORETRY | __GFP_NOFAIL | __GFP_ZERO | __GFP_THISNODE |      \
     __GFP_RETRY_MAYFAIL | __GFP_HARDWALL | FAMILY_GFP)

#define OTHER_EFFORTS (GFP_NOWAIT | __GFP_NORETRY | __GFP_NOFAIL)

/* The node that __GFP_HARDWALL keeps the caller to, or NO_NODE. */
static unsigned walled_node(gfp_t gfp)
{
    const struct thread *const self = gfp & __GFP_HARDWALL ? thread_state()->record : NULL;

    return self && node_count > 1 ? self->bound_node : NO_NODE;
}

gfp_t request_idle_flags(gfp_t gfp)
{
    return (gfp & OTHER_EFFORTS ? 0 : __GFP_RETRY_MAYFAIL) |
           (walled_node(gfp) == NO_NODE ? __GFP_HARDWALL : 0);
}

static int check_combination(gfp_t gfp, const char *name)
{
    if (gfp & ~KNOWN_GFP)
        return refuse(EINVAL, name, "unknown allocation flags in %#x", gfp);
    if ((gfp & __GFP_NOFAIL) && (gfp & (GFP_NOWAIT | __GFP_NORETRY)))
        return refuse(EINVAL, name,
                      "__GFP_NOFAIL conflicts with GFP_NOWAIT, GFP_ATOMIC and __GFP_NORETRY");
    if ((gfp & __GFP_RETRY_MAYFAIL) && (gfp & OTHER_EFFORTS))
        return refuse(EINVAL, name,
                      "__GFP_RETRY_MAYFAIL conflicts with GFP_NOWAIT, GFP_ATOMIC, __GFP_NORETRY "
                      "and __GFP_NOFAIL");
    if ((gfp & GFP_DMA) && (gfp & __GFP_RECLAIMABLE))
        return refuse(EINVAL, name, "GFP_DMA conflicts with __GFP_RECLAIMABLE");
    return 0;
}

static int check_family(gfp_t gfp, slab_flags_t flags, const char *name)
{
    const gfp_t unmet = gfp & FAMILY_GFP & ~family_gfp(flags);

    if (unmet & GFP_DMA)
        return refuse(EINVAL, name, "GFP_DMA needs SLAB_CACHE_DMA");
    if (unmet & __GFP_RECLAIMABLE)
        return refuse(EINVAL, name, "__GFP_RECLAIMABLE needs SLAB_RECLAIM_ACCOUNT");
    return unmet ? refuse(EINVAL, name, "__GFP_ACCOUNT needs SLAB_ACCOUNT") : 0;
}

static int check_source(const struct request *request, const char *name)
{
    const gfp_t gfp = request->gfp;

    if (request->cache && (gfp & __GFP_ZERO) && layout_of(request->cache)->keeps_contents)
        return refuse(EINVAL, name, "a constructed or TYPESAFE object cannot be zeroed");
    if (request->cache)
        return check_family(gfp, layout_of(request->cache)->flags, name);
    if (request->set->of_kmalloc && (gfp & __GFP_ACCOUNT) && (gfp & FAMILY_GFP) != __GFP_ACCOUNT)
        return refuse(EINVAL, name,
                      "__GFP_ACCOUNT conflicts with GFP_DMA and __GFP_RECLAIMABLE: a set of "
                      "buckets can have both properties");
    return check_family(gfp, request->set->flags, name);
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

/* The wall overrides a node that was only preferred, and refuses another that was demanded. */
static int keep_inside_wall(struct request *request, const char *name)
{
    const unsigned wall = walled_node(request->gfp);

    if (wall == NO_NODE)
        return 0;
    if ((request->gfp & __GFP_THISNODE) && request->node != wall)
        return refuse(EINVAL, name, "__GFP_HARDWALL: the thread is bound to another node than %d",
                      request->os_node);
    request->gfp |= __GFP_THISNODE;
    request->node = wall;
    request->os_node = topology_os_node(wall);
    return 0;
}

bool request_check(struct request *request)
{
    if (likely(request->gfp == GFP_KERNEL && request->os_node == NUMA_NO_NODE)) {
        request->node = NO_NODE;
        return true;
    }
    const char *const name = request->cache             ? layout_of(request->cache)->name
                             : request->set->of_kmalloc ? "kmalloc"
                                                        : request->set->name;
    int error = check_combination(request->gfp, name) ?: check_source(request, name);

    if (!error)
        error = find_node(request, name, &request->node) ?: keep_inside_wall(request, name);
    if (error)
        errno = -error;
    return !error;
}
