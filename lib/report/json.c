/* SPDX-License-Identifier: MIT */
/* The JSON format. */
#include "os/topology.h"
#include "report/format.h"
#include "report/names.h"

#include <inttypes.h>

static void put_string(struct text *text, const char *separator, const char *string)
{
    text_add(text, separator);
    text_add(text, "\"");
    text_quote(text, string, QUOTE_JSON);
    text_add(text, "\"");
}

static void put_fields(struct text *text, const struct field *fields, const void *record)
{
    for (const struct field *field = fields; field->name; field++)
        text_printf(text, "%s\"%s\": %zu", field == fields ? "" : ", ", field->name,
                    field_value(field, record));
}

static void put_cache(struct text *text, const struct kmem_cache_stats *stats)
{
    const char *separator = "";

    put_string(text, "{\"name\": ", stats->name);
    text_printf(text, ", \"id\": %" PRIu64 ", \"aliases\": [", stats->id);
    for (size_t i = 0; i < stats->alias_count; i++)
        put_string(text, i ? ", " : "", stats->aliases[i]);
    text_add(text, "], \"flags\": [");
    for (const struct flag_name *flag = flag_names; flag->name; flag++) {
        if (stats->flags & flag->flag) {
            put_string(text, separator, flag->name);
            separator = ", ";
        }
    }
    text_add(text, "], ");
    put_fields(text, cache_fields, stats);
    text_add(text, ", \"counters\": {");
    for (enum kmem_counter counter = 0; counter < COUNTERS; counter++)
        text_printf(text, "%s\"%s\": %" PRIu64, counter ? ", " : "", kmem_counter_name(counter),
                    stats->counters[counter]);
    text_add(text, "}}");
}

void format_json(struct text *text, const struct snapshot *snapshot)
{
    struct kmem_totals totals;

    text_printf(text, "{\n\"version\": 1,\n\"page_size\": %zu,\n\"caches\": [", page_size);
    for (size_t i = 0; i < snapshot->count; i++) {
        text_add(text, i ? ",\n  " : "\n  ");
        put_cache(text, &snapshot->caches[i]);
    }
    text_add(text, "\n],\n\"nodes\": [");
    for (unsigned node = 0; node < node_count; node++) {
        totals_read(node, &totals);
        text_printf(text, "%s\n  {\"node\": %d, ", node ? "," : "", topology_os_node(node));
        put_fields(text, node_fields, &totals);
        text_add(text, "}");
    }
    totals_read(NO_NODE, &totals);
    text_add(text, "\n],\n\"totals\": {");
    put_fields(text, node_fields, &totals);
    text_add(text, ", ");
    put_fields(text, process_fields, &totals);
    text_add(text, "}\n}\n");
}
