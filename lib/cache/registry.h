/* SPDX-License-Identifier: MIT */
/* All caches by slot number, and their handles by name. */
#ifndef CACHE_REGISTRY_H
#define CACHE_REGISTRY_H

#include "cache/cache.h"

/* Slot 0 is nobody's. The next ones are kmalloc's, at numbers that the inline path knows. */
#define FIRST_FREE_SLOT 64

/* The most caches of each purpose. A set needs up to 72 classes, so 1,024 sets fit. */
#define MAX_PROGRAM_CACHES 32704
#define MAX_SIZE_CACHES (1024 * 72)
#define MAX_TUNING_CACHES (MAX_CACHES - FIRST_FREE_SLOT - MAX_PROGRAM_CACHES - MAX_SIZE_CACHES)

extern struct lock registry_lock;

/* Set once the cache is whole. Without the lock or a pin, only a permanent one may be used. */
extern struct cache *_Atomic registry[MAX_SLOTS];

/* At start-up: the lowest slot that registry_add() chooses. */
void registry_init(size_t first_slot);

/* Whether another cache of this purpose can be added. Without the lock it is only a forecast. */
bool registry_has_room(enum purpose purpose);

/* With the lock held. `slot` is 0 for any. False if that slot is taken, or there is no room. */
bool registry_add(struct cache *cache, size_t slot);

/* For the fork handlers: the locks that rank above the threads' own. */
void cache_each_lock(struct cache *cache, lock_action *action);

/* Hides the cache from walks, and waits until no walk has it pinned. */
void registry_hide(struct cache *cache);
void registry_remove(struct cache *cache);

/* With the lock held: the first cache from `slot` on, even a dying one. */
struct cache *registry_from(size_t slot);

static inline struct cache *registry_after(const struct cache *cache)
{
    return registry_from(cache->depot.slabs.slot + 1);
}

/* A pinned cache is not freed, though no lock is held. NULL if there is none. */
struct cache *cache_pin(size_t slot);
struct cache *cache_pin_from(size_t slot);
void cache_unpin(struct cache *cache);

/* Unpins this cache and pins the next. */
struct cache *cache_pin_next(struct cache *cache);

/* The first needs the lock held. The second pins each cache, so its body must not break out. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `name` is declared */
#define registry_for_each(name)                                                                    \
    for (struct cache *name = registry_from(0); name; name = registry_after(name))
#define for_each_cache(name)                                                                       \
    for (struct cache *name = cache_pin_from(0); name; name = cache_pin_next(name))
/* NOLINTEND(bugprone-macro-parentheses) */

/*
 * The index by name has the handles that the program may use, and the anchors of common sets. The
 * rest need the lock held.
 */
/* To take a handle out again, remove its `name_link` from the list. */
void find_add(struct kmem_cache *handle);

/* Each of these returns the oldest match, or NULL. */
struct kmem_cache *find_by_name(const char *name);
struct kmem_cache *find_common(const char *name);
struct cache_set *find_common_set(const char *name, slab_flags_t flags);

#endif
