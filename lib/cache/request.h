/* SPDX-License-Identifier: MIT */
/* The checks of an allocation's flags and node. */
#ifndef CACHE_REQUEST_H
#define CACHE_REQUEST_H

#include "cache/alloc.h"

/*
 * Sets `*node` to the node that was asked for, or NO_NODE if any will do. On failure it says why
 * and sets errno. `layout` is NULL for kmalloc.
 */
bool request_check(const struct request *request, const struct layout *layout, unsigned *node);

#endif
