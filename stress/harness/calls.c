/* SPDX-License-Identifier: MIT */
/* The ways to allocate and free. */
#include "harness/worker.h"

#include <errno.h>

static void check_failure(const struct pool *pool, gfp_t gfp)
{
    expect(errno == ENOMEM, "an allocation from %s failed with error %d", pool->shape.name, errno);
    expect(pool->may_fail || (gfp & GFP_NOWAIT), "an allocation from %s failed for no reason",
           pool->shape.name);
}

static gfp_t any_gfp(struct worker *worker, const struct pool *pool)
{
    if (one_in(worker, 16))
        return GFP_ATOMIC | __GFP_NOWARN;
    return one_in(worker, 16) && !pool->shape.constructed ? __GFP_ZERO | __GFP_NOWARN
                                                          : __GFP_NOWARN;
}

static void check_zeroed(const struct pool *pool, gfp_t gfp, const char *object)
{
    for (size_t byte = 0; (gfp & __GFP_ZERO) && byte < pool->shape.size; byte += 7)
        expect(object[byte] == 0, "%p was not cleared", (const void *)object);
}

static size_t take_singly(struct worker *worker, struct pool *pool, void **objects, size_t count)
{
    const gfp_t gfp = any_gfp(worker, pool);
    const bool exported = one_in(worker, 4);

    for (size_t i = 0; i < count; i++) {
        objects[i] =
            exported ? (kmem_cache_alloc)(pool->cache, gfp) : kmem_cache_alloc(pool->cache, gfp);
        if (!objects[i]) {
            check_failure(pool, gfp);
            return i;
        }
        check_zeroed(pool, gfp, objects[i]);
    }
    return count;
}

static void give_singly(struct worker *worker, struct pool *pool, void **objects, size_t count)
{
    const size_t way = pick(worker, 8);

    for (size_t i = 0; i < count; i++) {
        if (way == 0)
            kfree(objects[i]);
        else if (way == 1)
            (kmem_cache_free)(pool->cache, objects[i]);
        else
            kmem_cache_free(pool->cache, objects[i]);
    }
}

static size_t take_bulk(struct worker *worker, struct pool *pool, void **objects, size_t count)
{
    const gfp_t gfp = any_gfp(worker, pool);
    const size_t taken = kmem_cache_alloc_bulk(pool->cache, gfp, count, objects);

    if (taken != count) {
        expect(taken == 0, "a bulk call gave %zu objects of %zu", taken, count);
        check_failure(pool, gfp);
    }
    for (size_t i = 0; i < taken; i++)
        check_zeroed(pool, gfp, objects[i]);
    return taken;
}

static void give_bulk(struct worker *worker, struct pool *pool, void **objects, size_t count)
{
    (void)worker;
    kmem_cache_free_bulk(pool->cache, count, objects);
}

static size_t take_nolock(struct worker *worker, struct pool *pool, void **objects, size_t count)
{
    size_t taken = 0;

    (void)worker;
    while (taken < count && (objects[taken] = kmem_cache_alloc_nolock(pool->cache)))
        taken++;
    expect(taken == count || errno == EAGAIN || (errno == ENOMEM && pool->may_fail),
           "a nolock allocation from %s failed with error %d", pool->shape.name, errno);
    return taken;
}

static void give_nolock(struct worker *worker, struct pool *pool, void **objects, size_t count)
{
    (void)worker;
    for (size_t i = 0; i < count; i++)
        kmem_cache_free_nolock(pool->cache, objects[i]);
}

const struct calls single_calls = {take_singly, give_singly};
const struct calls bulk_calls = {take_bulk, give_bulk};
const struct calls nolock_calls = {take_nolock, give_nolock};
