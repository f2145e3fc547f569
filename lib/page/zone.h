/* SPDX-License-Identifier: MIT */
/*
 * Address space for objects. The inline free takes an object only if it lies in the calling
 * thread's home range. With several nodes, each maps its chunks in a zone of its own, which is the
 * home of its threads. If the kernel places a chunk elsewhere, its objects are freed out of line.
 *
 * One more zone is away from every home. Debugged and sampled objects live there, so the library
 * sees every free of them, even one into the wrong cache, and other objects pay nothing for that.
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

/* The home of a node's threads. With one node, it is everything on one side of the away zone. */
struct zone zone_of(unsigned node);

enum placement {
    PLACE_EXTENT, /* anywhere, and with huge pages if the system and the options allow */
    PLACE_AT_HOME,
    PLACE_AWAY
};

/* Bound to the node, and prepared in the page map. The kernel may overrule the placement. */
char *zone_map(unsigned node, size_t bytes, size_t align, enum placement placement);
void zone_unmap(unsigned node, char *start, size_t bytes);

/* These two resize the mapping of an extent. The first may move it, and gives NULL on failure. */
char *zone_remap(unsigned node, char *start, size_t bytes, size_t new_bytes, size_t align);
void zone_trim(unsigned node, char *start, size_t bytes, size_t new_bytes);

/* Inaccessible pages that are certainly away, and prepared in the page map. NULL on failure. */
char *zone_reserve_away(size_t bytes);

size_t zone_mapped_bytes(unsigned node);

#endif
