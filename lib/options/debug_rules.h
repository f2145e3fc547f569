/* SPDX-License-Identifier: MIT */
/* SLUB_DEBUG: which debugging flags each cache gets, by its name. */
#ifndef OPTIONS_DEBUG_RULES_H
#define OPTIONS_DEBUG_RULES_H

#include <slub/cache.h>

#define MAX_DEBUG_RULES 64

struct debug_rules {
    slab_flags_t fallback; /* for the caches that no pattern matches */
    size_t count;
    struct debug_rule {
        slab_flags_t flags;
        char pattern[KMEM_MAX_NAME + 1];
    } list[MAX_DEBUG_RULES];
};

/* `text` may be NULL. Warns of each mistake. */
void debug_rules_parse(struct debug_rules *rules, const char *text);
slab_flags_t debug_rules_find(const struct debug_rules *rules, const char *name);

#endif
