/* SPDX-License-Identifier: MIT */
/* The formats that are columns of text: slabinfo 2.1, and the two tables for people. */
#include "os/topology.h"
#include "report/format.h"
#include "report/names.h"

static void put_name(struct text *text, const char *name, enum quoting quoting, size_t width)
{
    const size_t start = text->length;

    text_quote(text, name, quoting);
    while (text->length - start < width)
        text_add(text, " ");
}

void format_slabinfo(struct text *text, const struct snapshot *snapshot)
{
    text_add(text,
             "slabinfo - version: 2.1\n"
             "# name            <active_objs> <num_objs> <objsize> <objperslab> <pagesperslab>"
             " : tunables <limit> <batchcount> <sharedfactor>"
             " : slabdata <active_slabs> <num_slabs> <sharedavail>\n");
    for (size_t i = 0; i < snapshot->count; i++) {
        const struct kmem_cache_stats *const stats = &snapshot->caches[i];
        const size_t idle = min_size(stats->slabs, stats->empty_slabs + stats->retired_slabs);

        put_name(text, stats->name, QUOTE_WORD, 17);
        text_printf(
            text, " %6zu %6zu %6zu %4zu %4zu : tunables %4d %4d %4d : slabdata %6zu %6zu %6d\n",
            stats->active_objects, stats->total_objects, stats->stride, stats->objects_per_slab,
            stats->pages_per_slab, 0, 0, 0, stats->slabs - idle, stats->slabs, 0);
    }
}

static void put_bytes(struct text *text, size_t bytes, int width)
{
    const char *unit = "BKMGT";
    size_t tenths = bytes * 10;

    for (; tenths >= 10 * KIB && unit[1]; unit++)
        tenths /= KIB;
    if (*unit == 'B')
        text_printf(text, " %*zuB", width ? width - 1 : 0, bytes);
    else
        text_printf(text, " %*zu.%zu%c", width ? width - 3 : 0, tenths / 10, tenths % 10, *unit);
}

static void put_row(struct text *text, const struct kmem_cache_stats *stats)
{
    const size_t used = min_size(stats->active_bytes, stats->bytes);
    const size_t start = text->length;

    put_name(text, stats->name, QUOTE_PLAIN, 24);
    text_printf(text, " %9zu %9zu %7zu", stats->active_objects, stats->total_objects,
                stats->object_size);
    put_bytes(text, stats->bytes, 8);
    text_printf(text, " %3zu%%", stats->bytes ? used * 100 / stats->bytes : 0);
    put_bytes(text, stats->bytes - used, 8);
    text_printf(text, "  %zu/%zu/%zu ", stats->slabs, stats->partial_slabs, stats->cpu_slabs);
    while (text->length - start < 95)
        text_add(text, " ");
    for (const struct flag_name *flag = flag_names; flag->name; flag++) {
        if (stats->flags & flag->flag)
            text_put(text, &flag->letter, 1);
    }
    text_add(text, stats->flags ? "\n" : "-\n");
    for (size_t i = 0; i < stats->alias_count; i++) {
        text_add(text, "  merged with ");
        text_quote(text, stats->aliases[i], QUOTE_PLAIN);
        text_add(text, "\n");
    }
}

static void put_totals(struct text *text, unsigned node)
{
    struct kmem_totals totals;

    totals_read(node, &totals);
    if (node == NO_NODE)
        text_add(text, "total:");
    else
        text_printf(text, "node %d:", topology_os_node(node));
    put_bytes(text, totals.reclaimable_bytes, 0);
    text_add(text, " reclaimable,");
    put_bytes(text, totals.unreclaimable_bytes, 0);
    text_add(text, " unreclaimable,");
    put_bytes(text, totals.large_bytes, 0);
    text_printf(text, " of it in %zu large block%s;", totals.large_blocks,
                totals.large_blocks == 1 ? "" : "s");
    put_bytes(text, totals.dirty_bytes, 0);
    text_add(text, " free to decay\n");
}

void format_table(struct text *text, const struct snapshot *snapshot)
{
    text_printf(text, "%-24s %9s %9s %7s %8s %4s %8s  %-17s %s\n", "NAME", "ACTIVE", "OBJECTS",
                "SIZE", "MEMORY", "USE", "WASTE", "SLABS/PARTIAL/CPU", "FLAGS");
    for (size_t i = 0; i < snapshot->count; i++)
        put_row(text, &snapshot->caches[i]);
    for (unsigned node = 0; node_count > 1 && node < node_count; node++)
        put_totals(text, node);
    put_totals(text, NO_NODE);
}

void format_memory(struct text *text, const struct snapshot *snapshot)
{
    struct kmem_totals totals;

    text_printf(text, "%-24s %8s %8s %8s %8s %8s\n", "NAME", "SLABS", "RESIDENT", "LIVE", "THREADS",
                "BARNS");
    for (size_t i = 0; i < snapshot->count; i++) {
        const struct kmem_cache_stats *const stats = &snapshot->caches[i];

        put_name(text, stats->name, QUOTE_PLAIN, 24);
        put_bytes(text, stats->bytes, 8);
        put_bytes(text, stats->resident_bytes, 8);
        put_bytes(text, stats->active_bytes, 8);
        put_bytes(text, stats->thread_bytes, 8);
        put_bytes(text, stats->barn_bytes, 8);
        text_add(text, "\n");
    }
    put_totals(text, NO_NODE);
    totals_read(NO_NODE, &totals);
    text_add(text, "not given back:");
    put_bytes(text, totals.resident_bytes, 0);
    text_add(text, "\n");
}
