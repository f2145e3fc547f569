/* SPDX-License-Identifier: MIT */
/* The names that reports give to fields, flags and counters. */
#ifndef REPORT_NAMES_H
#define REPORT_NAMES_H

#include "base/tools.h"

/* A size_t in struct kmem_cache_stats or struct kmem_totals. */
struct field {
    size_t offset;
    const char *name;
    const char *metric; /* after "slub_" */
    const char *help;
};

struct flag_name {
    slab_flags_t flag;
    char letter;
    const char *name;
};

/* Each ends with an entry whose name is NULL. */
extern const struct field cache_fields[];
extern const struct field node_fields[];    /* totals that each node has */
extern const struct field process_fields[]; /* the other totals */
extern const struct flag_name flag_names[];

static inline size_t field_value(const struct field *field, const void *record)
{
    return *(const size_t *)(const void *)((const char *)record + field->offset);
}

#endif
