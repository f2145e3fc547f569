/* SPDX-License-Identifier: MIT */
/*
 * Address space for objects. The inline free takes an object only if it lies in the calling
 * thread's home range. With several nodes each maps its memory in a zone of its own, which is the
 * home of its threads. Memory that the kernel places elsewhere only loses the inline path.
 *
 * One more zone is away from every home. Debugged and sampled objects live there, so the library
 * sees each free of them, into whichever cache, and other objects pay nothing for that.
 */
#ifndef PAGE_ZONE_H
#define PAGE_ZONE_H

#include "base/tools.h"

struct zone {
    uintptr_t start, span;
};

/* It has no span if the address space has no room for it. */
extern struct zone away_zone;

static inline bool zone_is_away(const void *address)
{
    return unlikely((uintptr_t)address - away_zone.start < away_zone.span);
}

void zones_init(void);

/* The home of a node's threads. With one node, it is all on one side of the zone that is away. */
struct zone zone_of(unsigned node);

enum placement {
    PLACE_ANYWHERE,
    PLACE_AT_HOME,
    PLACE_AWAY
};

/* Bound to the node, and prepared in the page map. The kernel may overrule the placement. */
char *zone_map(unsigned node, size_t bytes, size_t align, enum placement placement);
void zone_unmap(unsigned node, char *start, size_t bytes);

/* These two take a mapping that is not for slabs. The first may move it, and is NULL on failure. */
char *zone_remap(unsigned node, char *start, size_t bytes, size_t new_bytes, size_t align);
void zone_trim(unsigned node, char *start, size_t bytes, size_t new_bytes);

/* Inaccessible pages that are certainly away, and prepared in the page map. NULL on failure. */
char *zone_reserve_away(size_t bytes);

size_t zone_mapped_bytes(unsigned node);

#endif
