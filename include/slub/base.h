/* SPDX-License-Identifier: MIT */
/* The version, the flags and the attributes that every other header uses. */
#ifndef SLUB_BASE_H
#define SLUB_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SLUB_VERSION_MAJOR 1
#define SLUB_VERSION_MINOR 2
#define SLUB_VERSION_PATCH 0
#define SLUB_VERSION (SLUB_VERSION_MAJOR * 10000 + SLUB_VERSION_MINOR * 100 + SLUB_VERSION_PATCH)

#ifdef __cplusplus
#define SLUB_BEGIN_DECLS extern "C" {
#define SLUB_END_DECLS }
#else
#define SLUB_BEGIN_DECLS
#define SLUB_END_DECLS
#endif

#if __has_attribute(__noplt__)
#define SLUB_API __attribute__((__visibility__("default"), __noplt__))
#else
#define SLUB_API __attribute__((__visibility__("default")))
#endif
#define SLUB_INLINE static inline __attribute__((__always_inline__, __unused__))
#define SLUB_MUST_USE __attribute__((__warn_unused_result__))

SLUB_BEGIN_DECLS

struct kmem_cache;

/* Properties of a cache, fixed when it is made. */
typedef unsigned int slab_flags_t;

#define SLAB_HWCACHE_ALIGN 0x00001U     /* no object shares a cache line with another */
#define SLAB_TYPESAFE_BY_RCU 0x00002U   /* slabs keep their type for a grace period */
#define SLAB_NO_SHEAVES 0x00004U        /* every call is one cmpxchg on {freelist, tid} */
#define SLAB_PANIC 0x00008U             /* abort if the cache cannot be made */
#define SLAB_MEM_SPREAD 0x00010U        /* interleave slabs over the NUMA nodes */
#define SLAB_RECLAIM_ACCOUNT 0x00020U   /* may have shrinkers; reported as reclaimable */
#define SLAB_ACCOUNT 0x00040U           /* slabs count against kmem_set_budget() */
#define SLAB_CACHE_DMA 0x00080U         /* slabs are locked in RAM until the cache is destroyed */
#define SLAB_MERGEABLE 0x00100U         /* may share slabs with a compatible cache */
#define SLAB_FREELIST_RANDOM 0x00200U   /* a new slab hands out objects in random order */
#define SLAB_DESTRUCT_ANYWHERE 0x00400U /* the destructor may run inside any allocation */

#define SLAB_CONSISTENCY_CHECKS 0x01000U /* F: check every pointer that is freed */
#define SLAB_RED_ZONE 0x02000U           /* Z: guard bytes on both sides of an object */
#define SLAB_POISON 0x04000U             /* P: fill free objects with a pattern */
#define SLAB_STORE_USER 0x08000U         /* U: remember the last alloc and free */
#define SLAB_TRACE 0x10000U              /* T: log every alloc and free */
#define SLAB_FAILSLAB 0x20000U           /* A: fail allocations on purpose */
#define SLAB_NOLEAKTRACE 0x40000U        /* leave this cache out of the leak report at exit */

/* What one allocation may do. */
typedef unsigned int gfp_t;

#define GFP_KERNEL 0x000U        /* may map memory, drain other threads and run shrinkers */
#define GFP_NOWAIT 0x001U        /* only memory that the cache has */
#define GFP_ATOMIC 0x003U        /* GFP_NOWAIT, and may use the reserve */
#define __GFP_NOWARN 0x004U      /* do not log a failure */
#define __GFP_NORETRY 0x008U     /* fail rather than reclaim */
#define __GFP_NOFAIL 0x010U      /* reclaim and wait until there is memory */
#define __GFP_ZERO 0x020U        /* clear the object */
#define __GFP_THISNODE 0x040U    /* fail rather than use another node's slabs */
#define __GFP_RECLAIMABLE 0x080U /* from a SLAB_RECLAIM_ACCOUNT cache: kmalloc-rcl-N */
#define GFP_DMA 0x100U           /* from a SLAB_CACHE_DMA cache: dma-kmalloc-N */

#define __GFP_HIGH 0x002U          /* may use the reserve */
#define __GFP_RETRY_MAYFAIL 0x200U /* reclaim, and wait a little for memory before failing */
#define __GFP_ACCOUNT 0x400U       /* from a SLAB_ACCOUNT cache: kmalloc-cg-N */
#define __GFP_HARDWALL 0x800U      /* a thread that is bound to a node uses no other */
#define GFP_KERNEL_ACCOUNT (GFP_KERNEL | __GFP_ACCOUNT)
#define GFP_USER (GFP_KERNEL | __GFP_HARDWALL)

#ifndef NUMA_NO_NODE
#define NUMA_NO_NODE (-1)
#endif

#define KMEM_MAX_SIZE 0x400000U  /* of a cache's objects: 4 MiB */
#define KMEM_MAX_ALIGN 0x200000U /* 2 MiB */
#define KMEM_MAX_NAME 255U       /* bytes, without the terminator */

/* SLUB_VERSION of the library that is running. */
SLUB_API int kmem_version(void);

SLUB_END_DECLS

#endif
