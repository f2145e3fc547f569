/* SPDX-License-Identifier: MIT */
/* The calls that read statistics. */
#include "base/log.h"
#include "cache/copies.h"
#include "os/topology.h"
#include "report/report.h"
#include "report/snapshot.h"
#include "runtime/init.h"

int kmem_report(int fd, enum kmem_format format)
{
    runtime_init();
    return report_to_fd(fd, format);
}

int kmem_report_buffer(char *buffer, size_t size, enum kmem_format format, size_t *length)
{
    struct text text = text_open(buffer, size, -1);

    runtime_init();
    const int error = report_write(&text, format);
    if (length)
        *length = text.length;
    return error;
}

int kmem_cache_get_stats(struct kmem_cache *handle, struct kmem_cache_stats *stats)
{
    if (!handle || !stats)
        return refuse(EINVAL, NULL, "kmem_cache_get_stats() was given NULL");
    handle_check(handle);
    stats_read(handle->cache, stats);
    return 0;
}

int kmem_for_each_cache(int (*visit)(const struct kmem_cache_stats *stats, void *context),
                        void *context)
{
    struct snapshot snapshot;

    runtime_init();
    int result = snapshot_take(&snapshot);
    if (result)
        return result;
    for (size_t i = 0; !result && i < snapshot.count; i++)
        result = visit(&snapshot.caches[i], context);
    snapshot_release(&snapshot);
    return result;
}

int kmem_get_totals(int os_node, struct kmem_totals *totals)
{
    runtime_init();
    const unsigned node = topology_node(os_node);
    if (os_node != NUMA_NO_NODE && node == NO_NODE)
        return refuse(EINVAL, NULL, "unknown node %d", os_node);
    if (node != NO_NODE && topology_os_node(node) != os_node)
        *totals = (struct kmem_totals){0}; /* it has no memory */
    else
        totals_read(node, totals);
    return 0;
}
