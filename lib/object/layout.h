/* SPDX-License-Identifier: MIT */
/*
 * Where things lie in and around an object. In a plain cache the objects touch, and a free one
 * holds its free pointer. Constructed and TYPESAFE objects are followed by it. A debugged cache,
 * which is one under debugging or a memory checker, has room for all of these:
 *
 *     left red zone | object | right red zone | free pointer | record | padding
 */
#ifndef OBJECT_LAYOUT_H
#define OBJECT_LAYOUT_H

#include "base/pair.h"
#include "base/sample.h"
#include "object/freeptr.h"

#include <slub/cache.h>

#define INSPECT_FLAGS                                                                              \
    (SLAB_CONSISTENCY_CHECKS | SLAB_RED_ZONE | SLAB_POISON | SLAB_STORE_USER | SLAB_TRACE)

#define RED_ZONE_BYTES 16

enum event {
    EVENT_ALLOC,
    EVENT_FREE,
    EVENTS
};

struct track {
    uint32_t stack; /* 0 if unknown */
    int32_t thread; /* 0 if it has not happened */
    int32_t cpu;
    uint64_t time_ns;
};

/* Unlikely values, so that an overflow that reaches them is noticed. */
enum object_state {
    OBJECT_FREE = 0x6f667265,
    OBJECT_LIVE = 0x6f6c6976,
    OBJECT_ASIDE = 0x6f626164
};

/* An internal flag, for a cache of stand-ins: each object is followed by a note of this size. */
#define SLAB_STAND_INS 0x80000000U
#define NOTE_BYTES 24

struct record {
    uint32_t state;
    _Atomic uint32_t claim; /* see debug/inspect.h */
    struct sample sample;
    size_t requested;      /* bytes of the object that its holder asked for */
    struct track tracks[]; /* by event, with SLAB_STORE_USER only */
};

/* Offsets are from the start of an object. */
struct layout {
    struct freeptr_key freeptr;
    size_t stride;
    uint64_t reciprocal; /* 2^64 / stride, rounded up */
    size_t first;        /* the offset of the first object in its slab */
    size_t size, align;
    size_t left_red;   /* its length */
    size_t red_end;    /* the end of the right red zone */
    size_t record;     /* 0 unless debugged */
    size_t record_end; /* padding runs from here to the next left red zone */
    size_t note;       /* 0 unless the objects are stand-ins */
    slab_flags_t flags;
    bool keeps_contents; /* constructed or TYPESAFE */
    _Atomic uint64_t faults;
    char name[KMEM_MAX_NAME + 1];
};

/* The arguments have been checked. */
void layout_init(struct layout *layout, const char *name, size_t size,
                 const struct kmem_cache_args *args, slab_flags_t flags, bool constructed);

/* For a large block, which has no left red zone and no poison. False if it is not debugged. */
bool layout_init_large(struct layout *layout, const char *name, size_t size, slab_flags_t flags);

static inline size_t layout_objects(const struct layout *layout, size_t slab_bytes)
{
    const size_t skipped = layout->first - layout->left_red;

    return slab_bytes > skipped ? (slab_bytes - skipped) / layout->stride : 0;
}

/* offset / stride. Exact, since both are below 2^32. */
static inline size_t layout_index(const struct layout *layout, size_t offset)
{
    return (size_t)((uint128)offset * layout->reciprocal >> 64);
}

static inline struct record *record_of(const struct layout *layout, const void *object)
{
    return (struct record *)((uintptr_t)object + layout->record);
}

#endif
