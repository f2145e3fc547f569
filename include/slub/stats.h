/* SPDX-License-Identifier: MIT */
/* Statistics. They are safe to read under load, and exact when the threads are at rest. */
#ifndef SLUB_STATS_H
#define SLUB_STATS_H

#include <slub/base.h>

SLUB_BEGIN_DECLS

enum kmem_format {
    KMEM_FORMAT_SLABINFO,
    KMEM_FORMAT_TABLE,
    KMEM_FORMAT_JSON,
    KMEM_FORMAT_PROMETHEUS,
    KMEM_FORMAT_MEMORY /* a table of where each cache's memory is */
};

SLUB_API int kmem_report(int fd, enum kmem_format format);

/*
 * Sets `*length` to the length of the whole report. -ENOSPC if that and a terminator do not fit;
 * the buffer then holds the start, terminated.
 */
SLUB_API int kmem_report_buffer(char *buffer, size_t size, enum kmem_format format, size_t *length);

/* The slow paths. Later versions add to the end. */
enum kmem_counter {
    KMEM_COUNT_SHEAF_SWAP,        /* a thread got a sheaf of a new size */
    KMEM_COUNT_SHEAF_REFILL,      /* a sheaf was filled from slabs */
    KMEM_COUNT_SHEAF_FLUSH,       /* objects of a sheaf went back to slabs */
    KMEM_COUNT_SHEAF_STEAL,       /* another thread drained a sheaf */
    KMEM_COUNT_BARN_GET,          /* a sheaf was filled from a barn */
    KMEM_COUNT_BARN_PUT,          /* objects of a sheaf went to a barn */
    KMEM_COUNT_ALLOC_SLOWPATH,    /* objects were taken from slabs under the thread's lock */
    KMEM_COUNT_ALLOC_REFILL,      /* the thread's slab gave it what other threads had freed */
    KMEM_COUNT_ALLOC_PARTIAL,     /* a slab came from the node's lists */
    KMEM_COUNT_ALLOC_REMOTE,      /* a slab came from another node's lists */
    KMEM_COUNT_CPU_PARTIAL_GET,   /* a slab came from the thread's partial list */
    KMEM_COUNT_CPU_PARTIAL_PUT,   /* a free put a full slab on that list */
    KMEM_COUNT_CPU_PARTIAL_DRAIN, /* that list went to the nodes */
    KMEM_COUNT_DEACTIVATE,        /* a thread gave up its slab */
    KMEM_COUNT_FREE_SLOWPATH,     /* a cmpxchg freed to a slab that was not the thread's */
    KMEM_COUNT_FREE_DEFERRED,     /* kmem_cache_free_nolock() left an object for later */
    KMEM_COUNT_CMPXCHG_RETRY,     /* a cmpxchg on {freelist, tid} failed */
    KMEM_COUNT_NODE_CHANGE,       /* a thread was found on another node */
    KMEM_COUNT_SLAB_ALLOC,        /* a slab was made */
    KMEM_COUNT_SLAB_FREE,         /* a slab was released */
    KMEM_COUNT_ORDER_FALLBACK,    /* a smaller slab had to do */
    KMEM_COUNT_LIMIT_HIT,         /* the limit made an allocation drain the other threads */
    KMEM_COUNT_RESERVE_GET,       /* GFP_ATOMIC used the reserve */
    KMEM_COUNT_SHRINKER_CALL,     /* a shrinker ran */
    KMEM_COUNT_ALLOC_FAIL,        /* an allocation failed */
    KMEM_COUNT_FAULT              /* corruption or an invalid free was found */
};

#define KMEM_MAX_COUNTERS 48

/* Its name in reports, such as "barn_get"; NULL past the last one. */
SLUB_API const char *kmem_counter_name(enum kmem_counter counter);

struct kmem_cache_stats {
    char name[KMEM_MAX_NAME + 1];
    uint64_t id; /* tells apart caches of one name */
    slab_flags_t flags;
    size_t alias_count;         /* other caches merged with this one */
    const char *const *aliases; /* their names, inside kmem_for_each_cache() only */

    size_t object_size;
    size_t stride; /* an object with its padding and debugging fields */
    size_t align;
    size_t objects_per_slab; /* these two are of a slab of full size */
    size_t pages_per_slab;
    size_t sheaf_capacity; /* a thread keeps up to twice this; 0 if it has no sheaves */

    size_t active_objects;   /* held by the program */
    size_t cached_objects;   /* in sheaves and barns */
    size_t reserved_objects; /* in the reserve */
    size_t total_objects;    /* that the slabs have room for; if constructed, that exist */
    size_t limit;

    size_t slabs;         /* all of them: those in none of the four states below are full */
    size_t cpu_slabs;     /* frozen by threads, and the one that each node is filling */
    size_t partial_slabs; /* on a node's partial list */
    size_t empty_slabs;   /* kept by a node */
    size_t retired_slabs; /* about to be released, after a grace period if TYPESAFE */
    size_t bytes;         /* of all slabs */

    uint64_t counters[KMEM_MAX_COUNTERS]; /* by enum kmem_counter */

    /*
     * The part of `bytes` that is in RAM. Reports and kmem_for_each_cache() ask the kernel. In
     * kmem_cache_get_stats(), which must be cheap, it is all that has not been given back.
     */
    size_t resident_bytes;
    size_t thread_bytes; /* of the free objects in threads' sheaves */
    size_t barn_bytes;   /* and in barns */
    size_t active_bytes; /* of the objects that the program holds */
    size_t limit_bytes;  /* of a set of buckets; 0 for a cache */
    uint64_t reserved[3];
};

SLUB_API int kmem_cache_get_stats(struct kmem_cache *cache, struct kmem_cache_stats *stats);

/* Visits a snapshot, largest cache first, until `visit` returns other than 0; returns that. */
SLUB_API int kmem_for_each_cache(int (*visit)(const struct kmem_cache_stats *stats, void *context),
                                 void *context);

struct kmem_totals {
    size_t reclaimable_bytes;   /* slabs of SLAB_RECLAIM_ACCOUNT caches, and such large blocks */
    size_t unreclaimable_bytes; /* all other slabs and large blocks */
    size_t large_blocks;        /* from kmalloc, above KMALLOC_MAX_CACHE_SIZE */
    size_t large_bytes;
    size_t dirty_bytes;  /* free pages that have not gone back yet */
    size_t mapped_bytes; /* address space for objects */
    /* The next five belong to no node, and are 0 for one. */
    size_t metadata_bytes;
    size_t accounted_bytes; /* against the budget */
    size_t budget_bytes;
    size_t rcu_waiting_bytes; /* of kfree_rcu() and TYPESAFE slabs, until a grace period ends */
    size_t rcu_oldest_ms;     /* how long the oldest of those has waited */
    /* Of a node too: slabs, large blocks and free pages, without what has been given back. */
    size_t resident_bytes;
    uint64_t reserved[4];
};

/* Of one node, or of all with NUMA_NO_NODE. */
SLUB_API int kmem_get_totals(int node, struct kmem_totals *totals);

SLUB_END_DECLS

#endif
