/* SPDX-License-Identifier: MIT */
/* SLUB_OPTIONS and SLUB_DEBUG. */
#ifndef OPTIONS_OPTIONS_H
#define OPTIONS_OPTIONS_H

#include "options/debug_rules.h"
#include "options/rules.h"

#include <limits.h>
#include <slub/stats.h>

/* Only the atomic fields change after start-up. */
struct options {
    _Atomic uint64_t decay_ms;
    _Atomic uint64_t budget;
    bool background;
    bool pressure;
    bool continue_on_error;
    bool leaks_at_exit;
    bool sanitize;
    bool huge_pages;
    bool huge_pages_always; /* true only if `huge_pages` is */
    bool relocate_all;
    char report_file[PATH_MAX];
    enum kmem_format report_format;
    uint64_t report_interval_ms;
    uint64_t profile_bytes, guard_ms; /* 0 for none */
    char profile_file[PATH_MAX];
    double fail_probability;
    uint64_t fail_nth, fail_seed;

    struct debug_rules debug;
    struct rules rules;
};

extern struct options options;

/* Sets the defaults, then applies the two strings, which may be NULL. Warns of each mistake. */
void options_parse(struct options *parsed, const char *settings, const char *debug);

/* The flags that SLUB_DEBUG adds to a cache of this name. */
slab_flags_t options_debug_flags(const struct options *parsed, const char *name);

#endif
