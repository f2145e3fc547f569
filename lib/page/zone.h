/* SPDX-License-Identifier: MIT */
/*
 * Address space for objects. With several nodes, each maps its memory in a zone of its own, so
 * that the inline free can tell a local object by its address. Memory that the kernel places
 * elsewhere only loses the inline path.
 */
#ifndef PAGE_ZONE_H
#define PAGE_ZONE_H

#include "base/tools.h"

struct zone {
    uintptr_t start, span;
};

void zones_init(void);

/* With one node, every address but NULL. */
struct zone zone_of(unsigned node);

/* Bound to the node, and prepared in the page map. */
char *zone_map(unsigned node, size_t bytes, size_t align, bool for_slabs);
void zone_unmap(unsigned node, char *start, size_t bytes);

/* These two take a mapping that is not for slabs. The first may move it, and is NULL on failure. */
char *zone_remap(unsigned node, char *start, size_t bytes, size_t new_bytes, size_t align);
void zone_trim(unsigned node, char *start, size_t bytes, size_t new_bytes);

size_t zone_mapped_bytes(unsigned node);

#endif
