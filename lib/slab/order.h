/* SPDX-License-Identifier: MIT */
/* How large a cache's slabs are. A slab of order n is 2^n pages. */
#ifndef SLAB_ORDER_H
#define SLAB_ORDER_H

#include "object/layout.h"

unsigned order_smallest(const struct layout *layout);
unsigned order_best(const struct layout *layout);
unsigned order_largest(void);

#endif
