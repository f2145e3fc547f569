/* SPDX-License-Identifier: MIT */
#include "report/names.h"

#include <slub/stats.h>

#define CACHE(member) offsetof(struct kmem_cache_stats, member), #member
#define TOTAL(member) offsetof(struct kmem_totals, member), #member

const struct field cache_fields[] = {
    {CACHE(object_size), "object_size_bytes", "Size of an object."},
    {CACHE(stride), "stride_bytes", "Size of an object with its padding."},
    {CACHE(align), "align_bytes", "Alignment of an object."},
    {CACHE(objects_per_slab), "objects_per_slab", "Objects in a slab of full size."},
    {CACHE(pages_per_slab), "pages_per_slab", "Pages in a slab of full size."},
    {CACHE(sheaf_capacity), "sheaf_capacity_objects", "Half the most objects that a thread keeps."},
    {CACHE(active_objects), "active_objects", "Objects held by the program."},
    {CACHE(cached_objects), "cached_objects", "Free objects in sheaves and barns."},
    {CACHE(reserved_objects), "reserved_objects", "Free objects in the reserve."},
    {CACHE(total_objects), "objects", "Objects that the slabs have room for."},
    {CACHE(limit), "limit_objects", "Most objects that the program may hold, or 0."},
    {CACHE(slabs), "slabs", "Slabs."},
    {CACHE(cpu_slabs), "cpu_slabs", "Slabs that threads or nodes are filling."},
    {CACHE(partial_slabs), "partial_slabs", "Slabs on the nodes' partial lists."},
    {CACHE(empty_slabs), "empty_slabs", "Empty slabs kept by the nodes."},
    {CACHE(retired_slabs), "retired_slabs", "Slabs about to be released."},
    {CACHE(bytes), "cache_bytes", "Size of all slabs."},
    {CACHE(resident_bytes), "resident_bytes", "The part of the slabs that is in RAM."},
    {CACHE(thread_bytes), "thread_bytes", "Free objects in the threads' sheaves."},
    {CACHE(barn_bytes), "barn_bytes", "Free objects in the barns."},
    {CACHE(active_bytes), "active_bytes", "Size of the objects held by the program."},
    {CACHE(limit_bytes), "limit_bytes", "Most bytes that the program may hold in a set, or 0."},
    {0},
};

const struct field node_fields[] = {
    {TOTAL(reclaimable_bytes), "reclaimable_bytes", "Reclaimable slabs and large blocks."},
    {TOTAL(unreclaimable_bytes), "unreclaimable_bytes", "Other slabs and large blocks."},
    {TOTAL(large_blocks), "large_blocks", "Blocks too large for a size class."},
    {TOTAL(large_bytes), "large_bytes", "Size of those blocks."},
    {TOTAL(dirty_bytes), "dirty_bytes", "Free pages that have not gone back yet."},
    {TOTAL(mapped_bytes), "mapped_bytes", "Address space for objects."},
    {TOTAL(resident_bytes), "node_resident_bytes", "Memory for objects that has not gone back."},
    {0},
};

const struct field process_fields[] = {
    {TOTAL(metadata_bytes), "metadata_bytes", "The library's own structures."},
    {TOTAL(accounted_bytes), "accounted_bytes", "Pages that count against the budget."},
    {TOTAL(budget_bytes), "budget_bytes", "The budget, or 0."},
    {TOTAL(rcu_waiting_bytes), "rcu_waiting_bytes", "Memory that waits for a grace period."},
    {TOTAL(rcu_oldest_ms), "rcu_oldest_seconds", "How long the oldest of it has waited."},
    {0},
};

const struct flag_name flag_names[] = {
    {SLAB_HWCACHE_ALIGN, 'h', "hwcache_align"},
    {SLAB_TYPESAFE_BY_RCU, 't', "typesafe_by_rcu"},
    {SLAB_NO_SHEAVES, 'n', "no_sheaves"},
    {SLAB_PANIC, 'p', "panic"},
    {SLAB_MEM_SPREAD, 's', "mem_spread"},
    {SLAB_RECLAIM_ACCOUNT, 'r', "reclaim_account"},
    {SLAB_ACCOUNT, 'a', "account"},
    {SLAB_CACHE_DMA, 'd', "cache_dma"},
    {SLAB_MERGEABLE, 'm', "mergeable"},
    {SLAB_FREELIST_RANDOM, 'x', "freelist_random"},
    {SLAB_DESTRUCT_ANYWHERE, 'w', "destruct_anywhere"},
    {SLAB_NOLEAKTRACE, 'l', "noleaktrace"},
    {SLAB_CONSISTENCY_CHECKS, 'F', "consistency_checks"},
    {SLAB_RED_ZONE, 'Z', "red_zone"},
    {SLAB_POISON, 'P', "poison"},
    {SLAB_STORE_USER, 'U', "store_user"},
    {SLAB_TRACE, 'T', "trace"},
    {SLAB_FAILSLAB, 'A', "failslab"},
    {0},
};

const char *kmem_counter_name(enum kmem_counter counter)
{
    static const char *const names[] = {
        [KMEM_COUNT_SHEAF_SWAP] = "sheaf_swap",
        [KMEM_COUNT_SHEAF_REFILL] = "sheaf_refill",
        [KMEM_COUNT_SHEAF_FLUSH] = "sheaf_flush",
        [KMEM_COUNT_SHEAF_STEAL] = "sheaf_steal",
        [KMEM_COUNT_BARN_GET] = "barn_get",
        [KMEM_COUNT_BARN_PUT] = "barn_put",
        [KMEM_COUNT_ALLOC_SLOWPATH] = "alloc_slowpath",
        [KMEM_COUNT_ALLOC_REFILL] = "alloc_refill",
        [KMEM_COUNT_ALLOC_PARTIAL] = "alloc_partial",
        [KMEM_COUNT_ALLOC_REMOTE] = "alloc_remote",
        [KMEM_COUNT_CPU_PARTIAL_GET] = "cpu_partial_get",
        [KMEM_COUNT_CPU_PARTIAL_PUT] = "cpu_partial_put",
        [KMEM_COUNT_CPU_PARTIAL_DRAIN] = "cpu_partial_drain",
        [KMEM_COUNT_DEACTIVATE] = "deactivate",
        [KMEM_COUNT_FREE_SLOWPATH] = "free_slowpath",
        [KMEM_COUNT_FREE_DEFERRED] = "free_deferred",
        [KMEM_COUNT_CMPXCHG_RETRY] = "cmpxchg_retry",
        [KMEM_COUNT_NODE_CHANGE] = "node_change",
        [KMEM_COUNT_SLAB_ALLOC] = "slab_alloc",
        [KMEM_COUNT_SLAB_FREE] = "slab_free",
        [KMEM_COUNT_ORDER_FALLBACK] = "order_fallback",
        [KMEM_COUNT_LIMIT_HIT] = "limit_hit",
        [KMEM_COUNT_RESERVE_GET] = "reserve_get",
        [KMEM_COUNT_SHRINKER_CALL] = "shrinker_call",
        [KMEM_COUNT_ALLOC_FAIL] = "alloc_fail",
        [KMEM_COUNT_FAULT] = "fault",
    };

    return (size_t)counter < ARRAY_SIZE(names) ? names[counter] : NULL;
}
