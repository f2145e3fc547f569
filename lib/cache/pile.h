/* SPDX-License-Identifier: MIT */
/* Stacks of objects that wait outside their slabs. */
#ifndef CACHE_PILE_H
#define CACHE_PILE_H

#include "cache/cache.h"

/* Lock-free. False, after a fault, if the object is on top already. */
bool pile_push(struct cache *cache, struct pile *pile, void *object);

/* Only for a pile that nobody else uses meanwhile. NULL if it is empty. */
void *pile_pop(struct cache *cache, struct pile *pile);

/* Lock-free: moves all of `pile` to `private`, whose count is not kept. */
void pile_take_all(struct pile *pile, struct pile *private);

#endif
