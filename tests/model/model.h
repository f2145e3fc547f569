/* SPDX-License-Identifier: MIT */
/*
 * Random calls of the whole public interface, checked against a model of what the program holds.
 *
 * A run is a series of rounds. In some rounds all threads work at once, and in the others one works
 * alone, so that the model knows exactly which calls may fail. Between rounds the threads are at
 * rest: the statistics must then be exact, and limits, threads and caches are changed.
 */
#ifndef MODEL_MODEL_H
#define MODEL_MODEL_H

#include "kmalloc/sets.h"

#include <stdatomic.h>

#define ITEMS 2048
#define BUDGET (6 * MIB)
#define CONSTRUCTED_BYTE 0x3c

/*
 * What is held against a bound, while other threads change it. Both counts only rise. During a
 * call, the program has held at most `begun` as it is afterwards, less `ended` as it was before.
 */
struct ledger {
    atomic_size_t begun, ended;
};

enum kind {
    CACHE,
    SET,
    KMALLOC
};

/* Where items come from. The unit of its limit is an object for a cache, and a byte for a set. */
struct source {
    const char *name;
    enum kind kind;
    slab_flags_t flags;
    size_t size, align;
    bool constructed, reserves;

    struct kmem_cache *cache;
    struct kmem_buckets *set;
    size_t limit;
    struct ledger ledger;
    atomic_size_t surely_held;           /* units; never more than the program holds */
    atomic_size_t items;                 /* that the program holds */
    atomic_size_t rcu_units, rcu_pinned; /* given to kfree_rcu() in this round */
    atomic_long constructions;           /* less the destructions */
};

/* An object or block that the program holds, or an empty place for one. */
struct item {
    atomic_bool claimed; /* by the thread that is working on it */
    struct holding {
        unsigned char *start;
        struct source *source;
        size_t size;
        size_t least, most; /* the units that it is charged lie between these */
        size_t pinned;      /* the most bytes of the budget that it keeps in use */
        uint64_t tag;       /* decides its contents */
        gfp_t family;
        bool zeroed; /* every call for it has had __GFP_ZERO */
    } held;
};

extern struct run {
    uint64_t seed;
    size_t nodes;
    bool debugged, fails_on_purpose, profiles, guards;
    bool alone;  /* only one thread works in this round */
    bool forked; /* this is a child, which may have lost what other threads were moving */
    struct ledger budget;
    atomic_size_t refusals, evictions, moves;
    struct item items[ITEMS];
} run;

/* The call that this thread is in, which decides the callbacks that may run. */
extern __thread struct call {
    const struct source *source; /* NULL for a call in which any may run */
    bool may_destruct_others;
    bool constructor_failed;
} call;

extern __thread uint64_t thread_seed;

static inline size_t below(size_t bound)
{
    return random_below(&thread_seed, bound);
}

/* sources.c */
extern struct source sources[];
extern const size_t source_count;
void source_open(struct source *source);
int source_close(struct source *source);
struct kmem_cache_stats source_stats(const struct source *source);

static inline bool is_fixed_pool(const struct source *source)
{
    return source->flags & SLAB_CACHE_DMA;
}

/* items.c */
struct item *item_claim(size_t index);
void item_unclaim(struct item *item);
void contents_write(struct holding *held);
void contents_check(const struct holding *held, const unsigned char *start, size_t size);
void zeros_check(const unsigned char *start, size_t from, size_t size);

/* An allocation is announced, and then its results are admitted or its refusal is checked. */
struct attempt {
    struct source *source;
    size_t size, count;
    size_t units, pinned;       /* the most for each of `count` */
    size_t ended, budget_ended; /* before the call */
    gfp_t gfp;
    int node;
};

struct attempt attempt_begin(struct source *source, size_t size, size_t count, gfp_t gfp, int node);
void attempt_admit(const struct attempt *attempt, struct holding *held, void *start);
void attempt_check_limit(const struct attempt *attempt);
void attempt_check_refusal(const struct attempt *attempt, size_t credit);
void attempt_end(const struct attempt *attempt);

/* A free takes the item out of the model first, and settles the ledgers afterwards. */
struct holding free_begin(struct item *item);
void free_end(const struct holding *held);
void free_end_after_grace(const struct holding *held);
void settle_grace_periods(void);
void item_free(struct item *item);

/* calls.c */
void take_step(void);

/* rest.c */
void compare_statistics(void);
void change_something(void);
void close_everything(void);
void watch_log(void);

#endif
