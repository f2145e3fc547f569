/* SPDX-License-Identifier: MIT */
/*
 * An extent is the pages of one large block that belongs to no cache. A small extent is a run of
 * pages in a chunk. One that is large enough for a huge page has a mapping of its own.
 */
#ifndef PAGE_EXTENT_H
#define PAGE_EXTENT_H

#include "base/list.h"
#include "base/lock.h"
#include "base/sample.h"
#include "page/map.h"
#include "page/pages.h"

/* What messages and SLUB_DEBUG call kmalloc's large blocks. */
#define LARGE_NAME "kmalloc-large"

#define MAX_EXTENT_BYTES ((size_t)1 << (ADDRESS_BITS - 2))

struct cache_set;

/* usable <= held <= bytes */
struct extent {
    hidden_pointer start;
    size_t bytes;   /* of its pages, with the room that it has to grow */
    size_t held;    /* of the pages that count as in use */
    size_t usable;  /* the same, unless the block is followed by a trailer for debugging */
    size_t charged; /* to its set: what `held` would be without debugging */
    size_t touched; /* the pages from this offset on are known to be clear */
    struct cache_set *set;
    struct list link;       /* among the tracked extents, or the kept ones by age */
    struct list by_address; /* among the kept extents */
    uint64_t freed_ms;
    struct sample sample;
    gfp_t gfp;
    uint32_t stack; /* that allocated it, if it is tracked */
    unsigned node;
    bool own_mapping, away, growing, tracked, of_kmalloc;
};

static inline char *extent_start(const struct extent *extent)
{
    return pointer_reveal(extent->start);
}

/* The alignment that a large block of this size is promised. */
static inline size_t extent_align(size_t size)
{
    return is_power_of_two(size) ? max_size(size, page_size) : page_size;
}

/* The block that covers an address, or NULL. */
static inline struct extent *extent_of(const void *address)
{
    const uint64_t entry = map_get(address);

    return map_slot(entry) ? NULL : map_descriptor(entry);
}

/* For an address that another thread may be freeing. False if no block covered it throughout. */
bool extent_copy(const void *address, struct extent *copy);

struct extent_spec {
    struct cache_set *set;
    size_t bytes, align; /* multiples of the page size, up to MAX_EXTENT_BYTES */
    gfp_t gfp;
    unsigned node;
    bool growing; /* give it room, and a place where it can get more */
    bool of_kmalloc;
    bool away; /* it is debugged, so it should lie away from home */
};

/* Whether it is to have a mapping of its own, rather than a run of pages. */
bool extent_wants_mapping(const struct extent_spec *spec);

enum shortage extent_alloc(const struct extent_spec *spec, struct extent **created);
void extent_free(struct extent *extent);

/*
 * Makes an extent that is not debugged hold `size` bytes, without copying them. Its
 * start may change. False, with the block as it was, if that cannot be done.
 */
bool extent_resize(struct extent *extent, size_t size, gfp_t gfp);

/* Tracked extents are listed until they are freed, for reports of leaks. A visit holds a lock. */
void extent_track(struct extent *extent, uint32_t stack);
void extent_each_tracked(void (*visit)(const struct extent *extent, void *context), void *context);

/* Unmaps what has been kept for `decay_ms`, and returns the bytes. */
size_t extent_decay(uint64_t now_ms, uint64_t decay_ms);

/* In exchange for `bytes` of new pages, unmaps kept extents that are surplus. Returns the bytes. */
size_t extent_give_back(size_t bytes);

struct extent_usage {
    size_t bytes, reclaimable_bytes, kept_bytes;
    size_t kmalloc_blocks, kmalloc_bytes; /* the part that is not in the program's own sets */
};

struct extent_usage extent_usage(unsigned node);

void extent_each_lock(lock_action *action);

#endif
