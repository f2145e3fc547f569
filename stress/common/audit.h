/* SPDX-License-Identifier: MIT */
/* Exact counts, for a cache whose threads are at rest. */
#ifndef STRESS_AUDIT_H
#define STRESS_AUDIT_H

#include <slub/slub.h>

struct kmem_cache_stats audit_stats(struct kmem_cache *cache);

void audit_held(struct kmem_cache *cache, size_t held);

/* After the last free. An object that was lost shows as a slab that no shrink releases. */
void audit_empty(struct kmem_cache *cache);

/* After the last free of all. */
void audit_totals(void);

#endif
