/* SPDX-License-Identifier: MIT */
/* A cache under test, and what must be true of each object that enters or leaves it. */
#ifndef STRESS_POOL_H
#define STRESS_POOL_H

#include "common/expect.h"
#include "common/stamp.h"

#include <slub/slub.h>
#include <stdatomic.h>

#define MAX_POOLS 8
#define MAILBOXES 64

#define peek(atomic) atomic_load_explicit(atomic, memory_order_relaxed)
#define poke(atomic, value) atomic_store_explicit(atomic, value, memory_order_relaxed)
#define bump(atomic, amount) atomic_fetch_add_explicit(atomic, amount, memory_order_relaxed)

struct shape {
    const char *name;
    size_t size;
    slab_flags_t flags;
    bool constructed; /* its last word is the constructor's */
    bool cramped;     /* tiny sheaves and slabs, and none kept: the slow paths run all the time */
};

struct pool {
    struct shape shape;
    struct kmem_cache *cache;
    size_t stamped_bytes;
    bool may_fail;
    long limit;       /* 0 for none */
    atomic_long held; /* counted only under a limit, and never too high */
    atomic_long constructed;
    _Atomic ticket_t mailboxes[MAILBOXES];
};

/* The pools that every worker has a hand for. The run audits and closes them. */
extern struct pool pools[MAX_POOLS];
extern size_t pool_count;

struct pool *pool_add(struct shape shape);
/* Five of different shapes. */
void pool_add_assortment(slab_flags_t flags);

void pool_open(struct pool *pool, struct shape shape);
/* Frees what is in the mailboxes. Nothing else may be left, and nothing lost. */
void pool_close(struct pool *pool);
/* The last step of that. */
void pool_destroy(struct pool *pool);

/* An object has come from the cache; one is about to go back. */
ticket_t pool_accept(struct pool *pool, void *object, uint64_t serial);
void *pool_surrender(struct pool *pool, ticket_t ticket);

/* Fails unless the object is between its constructor and its destructor. */
void pool_check_constructed(const struct pool *pool, const void *object);

/* Leaves a ticket, or none, in a mailbox, and returns what was there. */
ticket_t pool_swap(struct pool *pool, size_t mailbox, ticket_t ticket);
size_t pool_in_mail(const struct pool *pool);
/* Frees at most `most` of the objects in the mailboxes, and returns how many. */
size_t pool_free_mail(struct pool *pool, size_t most);

#endif
