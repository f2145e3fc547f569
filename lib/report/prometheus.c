/* SPDX-License-Identifier: MIT */
/* Prometheus's text format. */
#include "os/topology.h"
#include "report/format.h"
#include "report/names.h"

#include <inttypes.h>

static void put_heading(struct text *text, const char *metric, const char *type, const char *help)
{
    text_printf(text, "# HELP slub_%s %s\n# TYPE slub_%s %s\n", metric, help, metric, type);
}

/* Leaves the labels open. The id keeps caches of one name apart. */
static void begin_sample(struct text *text, const char *metric,
                         const struct kmem_cache_stats *stats)
{
    text_printf(text, "slub_%s{cache=\"", metric);
    text_quote(text, stats->name, QUOTE_LABEL);
    text_printf(text, "\",id=\"%" PRIu64 "\"", stats->id);
}

static void put_gauges(struct text *text, const struct snapshot *snapshot)
{
    for (const struct field *field = cache_fields; field->name; field++) {
        put_heading(text, field->metric, "gauge", field->help);
        for (size_t i = 0; i < snapshot->count; i++) {
            begin_sample(text, field->metric, &snapshot->caches[i]);
            text_printf(text, "} %zu\n", field_value(field, &snapshot->caches[i]));
        }
    }
}

static void put_events(struct text *text, const struct snapshot *snapshot)
{
    put_heading(text, "events_total", "counter", "Slow paths taken.");
    for (size_t i = 0; i < snapshot->count; i++) {
        for (enum kmem_counter counter = 0; counter < COUNTERS; counter++) {
            begin_sample(text, "events_total", &snapshot->caches[i]);
            text_printf(text, ",event=\"%s\"} %" PRIu64 "\n", kmem_counter_name(counter),
                        snapshot->caches[i].counters[counter]);
        }
    }
}

static void put_aliases(struct text *text, const struct snapshot *snapshot)
{
    put_heading(text, "alias_info", "gauge", "A cache that is merged with this one.");
    for (size_t i = 0; i < snapshot->count; i++) {
        for (size_t alias = 0; alias < snapshot->caches[i].alias_count; alias++) {
            begin_sample(text, "alias_info", &snapshot->caches[i]);
            text_add(text, ",alias=\"");
            text_quote(text, snapshot->caches[i].aliases[alias], QUOTE_LABEL);
            text_printf(text, "\",index=\"%zu\"} 1\n", alias);
        }
    }
}

static void put_totals(struct text *text)
{
    struct kmem_totals nodes[MAX_NODES], process;

    for (unsigned node = 0; node < node_count; node++)
        totals_read(node, &nodes[node]);
    for (const struct field *field = node_fields; field->name; field++) {
        put_heading(text, field->metric, "gauge", field->help);
        for (unsigned node = 0; node < node_count; node++)
            text_printf(text, "slub_%s{node=\"%d\"} %zu\n", field->metric, topology_os_node(node),
                        field_value(field, &nodes[node]));
    }
    totals_read(NO_NODE, &process);
    for (const struct field *field = process_fields; field->name; field++) {
        put_heading(text, field->metric, "gauge", field->help);
        const size_t value = field_value(field, &process);
        if (field->offset == offsetof(struct kmem_totals, rcu_oldest_ms)) /* in base units */
            text_printf(text, "slub_%s %zu.%03zu\n", field->metric, value / 1000, value % 1000);
        else
            text_printf(text, "slub_%s %zu\n", field->metric, value);
    }
}

void format_prometheus(struct text *text, const struct snapshot *snapshot)
{
    put_gauges(text, snapshot);
    put_events(text, snapshot);
    put_aliases(text, snapshot);
    put_totals(text);
}
