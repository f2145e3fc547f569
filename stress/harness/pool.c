/* SPDX-License-Identifier: MIT */
/* Caches under test. */
#include "harness/pool.h"

#include "common/audit.h"
#include "harness/run.h"

#include <string.h>

#define DEBUG_FLAGS (SLAB_RED_ZONE | SLAB_STORE_USER | SLAB_FAILSLAB)

struct pool pools[MAX_POOLS];
size_t pool_count;

static uintptr_t *seal_of(const struct pool *pool, const void *object)
{
    return (uintptr_t *)((uintptr_t)object + pool->stamped_bytes);
}

void pool_check_constructed(const struct pool *pool, const void *object)
{
    expect(*seal_of(pool, object) == (uintptr_t)pool, "%p is not a constructed object of %s",
           object, pool->shape.name);
}

static void construct(void *object, void *context)
{
    struct pool *const pool = context;

    memset(object, 0, pool->stamped_bytes);
    *seal_of(pool, object) = (uintptr_t)pool;
    bump(&pool->constructed, 1);
}

static void destruct(void *object, void *context)
{
    struct pool *const pool = context;

    pool_check_constructed(pool, object);
    *seal_of(pool, object) = 0;
    bump(&pool->constructed, -1);
}

/* A run that quietly went round the sheaves would prove nothing about them. */
static void check_mode(const struct pool *pool)
{
    const bool has_sheaves = audit_stats(pool->cache).sheaf_capacity != 0;

    if (!run.annotate && !(pool->shape.flags & DEBUG_FLAGS) && host_has_membarrier())
        expect(has_sheaves == !run.mode, "%s is in the wrong mode", pool->shape.name);
}

void pool_open(struct pool *pool, struct shape shape)
{
    struct kmem_cache_args args = {.sheaf_capacity = shape.cramped && !run.mode ? 6 : 0};

    *pool = (struct pool){.shape = shape, .stamped_bytes = shape.size};
    if (shape.constructed) {
        pool->stamped_bytes -= sizeof(uintptr_t);
        args.ctor = construct;
        args.dtor = destruct;
        args.context = pool;
    }
    pool->cache = kmem_cache_create_args(shape.name, shape.size, &args, shape.flags | run.mode);
    expect(pool->cache, "cannot create %s", shape.name);
    if (shape.cramped) {
        must(kmem_cache_set_tunable(pool->cache, KMEM_TUNE_ORDER, 0));
        must(kmem_cache_set_tunable(pool->cache, KMEM_TUNE_MIN_PARTIAL, 0));
        must(kmem_cache_set_tunable(pool->cache, KMEM_TUNE_CPU_PARTIAL, 1));
    }
    check_mode(pool);
}

void pool_close(struct pool *pool)
{
    pool_free_mail(pool, MAILBOXES);
    if (!(pool->shape.flags & SLAB_MERGEABLE))
        audit_empty(pool->cache);
    pool_destroy(pool);
}

void pool_destroy(struct pool *pool)
{
    must(kmem_cache_destroy(pool->cache));
    expect(pool->constructed == 0, "%s has run %ld more constructors than destructors",
           pool->shape.name, pool->constructed);
}

struct pool *pool_add(struct shape shape)
{
    expect(pool_count < MAX_POOLS, "too many pools");
    pool_open(&pools[pool_count], shape);
    return &pools[pool_count++];
}

void pool_add_assortment(slab_flags_t flags)
{
    pool_add((struct shape){"tiny", 16, .flags = flags});
    pool_add((struct shape){"cramped", 200, flags, .cramped = true});
    pool_add((struct shape){"constructed", 504, flags, .constructed = true, .cramped = true});
    pool_add((struct shape){"shuffled", 72, .flags = flags | SLAB_FREELIST_RANDOM});
    pool_add((struct shape){"large", 2312, .flags = flags | SLAB_HWCACHE_ALIGN});
}

ticket_t pool_accept(struct pool *pool, void *object, uint64_t serial)
{
    if (pool->limit)
        expect(bump(&pool->held, 1) < pool->limit, "%s is over its limit", pool->shape.name);
    if (pool->shape.constructed)
        pool_check_constructed(pool, object);
    return stamp_write(object, pool->stamped_bytes, serial);
}

void *pool_surrender(struct pool *pool, ticket_t ticket)
{
    if (pool->limit)
        bump(&pool->held, -1);
    return stamp_cancel(ticket, pool->stamped_bytes);
}

ticket_t pool_swap(struct pool *pool, size_t mailbox, ticket_t ticket)
{
    return atomic_exchange(&pool->mailboxes[mailbox], ticket);
}

size_t pool_in_mail(const struct pool *pool)
{
    size_t count = 0;

    for (size_t mailbox = 0; mailbox < MAILBOXES; mailbox++)
        count += pool->mailboxes[mailbox] != 0;
    return count;
}

size_t pool_free_mail(struct pool *pool, size_t most)
{
    size_t freed = 0;

    for (size_t mailbox = 0; mailbox < MAILBOXES && freed < most; mailbox++) {
        const ticket_t ticket = pool_swap(pool, mailbox, 0);

        if (ticket) {
            kmem_cache_free(pool->cache, pool_surrender(pool, ticket));
            freed++;
        }
    }
    return freed;
}
