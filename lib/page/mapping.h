/* SPDX-License-Identifier: MIT */
/*
 * The extents that have a mapping of their own. A freed mapping is kept until it decays. A growing
 * extent may take the front of a kept one, and more of it later, since those pages are resident.
 */
#ifndef PAGE_MAPPING_H
#define PAGE_MAPPING_H

#include "page/extent.h"

/* Each of these sets or changes `start`, `bytes` and `touched`, but leaves the page map alone. */
bool mapping_reuse(struct extent *extent, size_t bytes, size_t align, bool growing);
bool mapping_create(struct extent *extent, size_t bytes, size_t align);
bool mapping_absorb(struct extent *extent, size_t least, size_t most);
bool mapping_grow(struct extent *extent, size_t bytes, size_t align);
void mapping_trim(struct extent *extent, size_t bytes);

/* Takes over a freed extent and its descriptor. Under a memory checker, runs of pages wait too. */
void mapping_keep(struct extent *extent);

size_t mapping_kept_bytes(unsigned node);

/* It guards the lists that extents are on. */
extern struct lock kept_lock;

#endif
