/* SPDX-License-Identifier: MIT */
/*
 * What programs compile into themselves, where abidiff cannot see it: flags, constants, and the
 * inline path's layouts and size classes. Add to this file; a change to it breaks built programs.
 */
#include <slub/slub.h>
#include <stdio.h>

#define FROZEN(expression, value) _Static_assert((expression) == (value), #expression " changed")

FROZEN(SLAB_HWCACHE_ALIGN, 0x00001);
FROZEN(SLAB_TYPESAFE_BY_RCU, 0x00002);
FROZEN(SLAB_NO_SHEAVES, 0x00004);
FROZEN(SLAB_PANIC, 0x00008);
FROZEN(SLAB_MEM_SPREAD, 0x00010);
FROZEN(SLAB_RECLAIM_ACCOUNT, 0x00020);
FROZEN(SLAB_ACCOUNT, 0x00040);
FROZEN(SLAB_CACHE_DMA, 0x00080);
FROZEN(SLAB_MERGEABLE, 0x00100);
FROZEN(SLAB_FREELIST_RANDOM, 0x00200);
FROZEN(SLAB_DESTRUCT_ANYWHERE, 0x00400);
FROZEN(SLAB_CONSISTENCY_CHECKS, 0x01000);
FROZEN(SLAB_RED_ZONE, 0x02000);
FROZEN(SLAB_POISON, 0x04000);
FROZEN(SLAB_STORE_USER, 0x08000);
FROZEN(SLAB_TRACE, 0x10000);
FROZEN(SLAB_FAILSLAB, 0x20000);
FROZEN(SLAB_NOLEAKTRACE, 0x40000);

FROZEN(GFP_KERNEL, 0x000);
FROZEN(GFP_NOWAIT, 0x001);
FROZEN(GFP_ATOMIC, 0x003);
FROZEN(__GFP_NOWARN, 0x004);
FROZEN(__GFP_NORETRY, 0x008);
FROZEN(__GFP_NOFAIL, 0x010);
FROZEN(__GFP_ZERO, 0x020);
FROZEN(__GFP_THISNODE, 0x040);
FROZEN(__GFP_RECLAIMABLE, 0x080);
FROZEN(GFP_DMA, 0x100);
FROZEN(__GFP_HIGH, 0x002);
FROZEN(__GFP_RETRY_MAYFAIL, 0x200);
FROZEN(__GFP_ACCOUNT, 0x400);
FROZEN(GFP_KERNEL_ACCOUNT, 0x400);
FROZEN(__GFP_HARDWALL, 0x800);
FROZEN(GFP_USER, 0x800);

FROZEN(NUMA_NO_NODE, -1);
FROZEN(KMEM_DECAY_NEVER, UINT64_MAX);
FROZEN(KMEM_MAX_NAME, 255);
FROZEN(KMEM_MAX_COUNTERS, 48);
FROZEN(KMALLOC_MAX_CACHE_SIZE, 8192);

FROZEN(KMEM_LOOKAHEAD, 16);
FROZEN(sizeof(struct kmem_slot), 32);
FROZEN(offsetof(struct kmem_slot, top), 0);
FROZEN(offsetof(struct kmem_slot, floor), 8);
FROZEN(offsetof(struct kmem_slot, limit), 16);
FROZEN(sizeof(struct kmem_thread), 24);
FROZEN(offsetof(struct kmem_thread, slots), 0);
FROZEN(offsetof(struct kmem_thread, home), 8);
FROZEN(offsetof(struct kmem_thread, span), 16);
FROZEN(offsetof(struct kmem_cache_head, slot_offset), 0);
FROZEN(KMEM_BUCKETS_INLINE_SIZE, 32768);
FROZEN(KMEM_BUCKETS_STEPS, 224);
FROZEN(sizeof(struct kmem_buckets_head), 896);

FROZEN(sizeof(struct kmem_cache_args), 128);
FROZEN(sizeof(struct kmem_cache_stats), 872);
FROZEN(sizeof(struct kmem_totals), 128);
FROZEN(sizeof(struct kmem_ref), 4);
FROZEN(sizeof(struct kmem_chain_node), 8);
FROZEN(sizeof(struct kmem_chain), 8);
FROZEN(sizeof(struct kmem_chain_ops), 24);

int main(void)
{
    static const size_t largest[] = {0,   8,   16,  32,   64,   96,   128,
                                     192, 256, 512, 1024, 2048, 4096, 8192};

    for (size_t size = 1, slot = 1; size <= KMALLOC_MAX_CACHE_SIZE; size++) {
        slot += size > largest[slot];
        if (kmem_size_class(size) != slot) {
            fprintf(stderr, "the size class of %zu bytes changed\n", size);
            return 1;
        }
    }
    for (size_t size = 1, step = 0, end = 16, width = 16; size <= 32768; size++) {
        if (size > end) {
            width *= end == 64 * width ? 2 : 1;
            end += width;
            step++;
        }
        if (kmem_buckets_step(size) != step) {
            fprintf(stderr, "the step of %zu bytes changed\n", size);
            return 1;
        }
    }
    if ((uintptr_t)ZERO_SIZE_PTR != 16) {
        fputs("ZERO_SIZE_PTR changed\n", stderr);
        return 1;
    }
    return 0;
}
