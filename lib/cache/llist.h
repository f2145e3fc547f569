/* SPDX-License-Identifier: MIT */
/* Lock-less lists of objects that wait outside their slabs. */
#ifndef CACHE_LLIST_H
#define CACHE_LLIST_H

#include "cache/cache.h"

/* Lock-free. False, after a fault, if the object is on top already. */
bool llist_push(struct cache *cache, struct llist *list, void *object);

/* Only for a list that nobody else uses meanwhile. NULL if it is empty. */
void *llist_pop(struct cache *cache, struct llist *list);

/* Lock-free: moves all of `list` to `private`, whose count is not kept. */
void llist_take_all(struct llist *list, struct llist *private);

#endif
