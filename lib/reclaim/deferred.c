/* SPDX-License-Identifier: MIT */
#include "reclaim/deferred.h"

#include "cache/llist.h"
#include "check/debugged.h"
#include "reclaim/reserve.h"

static void finish_unchecked(struct cache *cache)
{
    struct llist taken;
    bool was_held = true;

    llist_take_all(&cache->unchecked, &taken);
    /* A double free ties the list in a loop, so the first one ends the walk. */
    for (void *object; was_held && (object = llist_pop(cache, &taken));) {
        untally(&cache->unchecked.count, 1);
        sanitizer_acquire(object);
        void *const reusable = debugged_free(cache, object, NULL, &was_held);
        sanitizer_release(object);
        if (reusable)
            reserve_or_free(cache, NULL, reusable);
    }
}

bool deferred_finish(struct cache *cache)
{
    struct llist taken;

    if (likely(!peek(&cache->deferred.top) && !peek(&cache->unchecked.top)))
        return false;
    llist_take_all(&cache->deferred, &taken);
    for (void *object; (object = llist_pop(cache, &taken));)
        reserve_or_free(cache, NULL, object);
    finish_unchecked(cache);
    return true;
}

bool deferred_flush(struct cache *cache)
{
    bool any = deferred_finish(cache);

    for (void *object; (object = quarantine_take(cache)); any = true)
        reserve_or_free(cache, NULL, object);
    return any;
}
