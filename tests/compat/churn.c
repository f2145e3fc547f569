/* SPDX-License-Identifier: MIT */
/*
 * A program of release 1.0 or 1.1. Its threads allocate and free inline, and trade objects, while
 * another takes back all that it can. Usage: churn [overflow|twice]
 */
#include "support/require.h"

#include <pthread.h>
#include <slub/slub.h>
#include <stdatomic.h>
#include <string.h>

_Static_assert(SLUB_VERSION == RELEASE, "these must be the released headers");
_Static_assert(KMEM_INLINE_PATH, "and their inline path");

#define THREADS 4
#define ROUNDS 150
#define HAND 400
#define MAILBOXES 64

enum source {
    POOL,
    PLAIN,
    NO_SHEAVES,
    TYPESAFE,
    LIMITED,
    CONSTANT_KMALLOC,
#if RELEASE >= 10100
    BUCKETS,
#endif
    KMALLOC,
    SOURCES
};

/* Every object begins with this, and the rest is filled with the stamp's low byte. */
struct item {
    uint64_t stamp;
    size_t size;
    enum source source;
};

struct session {
    struct item item;
    char state[80];
};

KMEM_POOL(session, struct session);

static struct session_pool *sessions;
#if RELEASE >= 10100
static struct kmem_buckets *buckets;
#endif
static struct kmem_cache *caches[SOURCES];
static struct item *_Atomic mailboxes[MAILBOXES];
static atomic_uint working = THREADS;

static uint64_t next_random(uint64_t *state)
{
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return *state >> 33;
}

static void *allocate(enum source source, size_t size)
{
    switch (source) {
    case POOL:
        return session_zalloc(sessions, GFP_KERNEL);
    case CONSTANT_KMALLOC:
        return kmalloc(sizeof(struct session), GFP_KERNEL);
#if RELEASE >= 10100
    case BUCKETS:
        return kmem_buckets_alloc(buckets, size, GFP_KERNEL);
#endif
    case KMALLOC:
        return kmalloc(size, GFP_KERNEL);
    default:
        return kmem_cache_alloc(caches[source], GFP_KERNEL);
    }
}

static struct item *make(enum source source, uint64_t *random)
{
    const size_t extra = next_random(random) % ((size_t)16 << next_random(random) % 11);
    const size_t size =
        source > CONSTANT_KMALLOC ? sizeof(struct item) + extra : sizeof(struct session);
    struct item *const item = allocate(source, size);

    require(item && ksize(item) >= size && (source != POOL || item->stamp == 0));
    *item = (struct item){next_random(random) | 1, size, source};
    memset(item + 1, (unsigned char)item->stamp, size - sizeof(*item));
    return item;
}

static void drop(struct item *item)
{
    const unsigned char *const bytes = (const unsigned char *)item;

    for (size_t i = sizeof(*item); i < item->size; i += 7)
        require(bytes[i] == (unsigned char)item->stamp);
    if (item->source == POOL)
        session_free(sessions, (struct session *)item);
    else if (caches[item->source])
        kmem_cache_free(caches[item->source], item);
    else if (item->stamp % 32 == 1)
        require(kfree_rcu(item) == 0);
    else
        kfree(item);
}

static void *work(void *seed)
{
    uint64_t random = *(const uint64_t *)seed, stamps[HAND];
    struct item *hand[HAND];

    for (size_t round = 0; round < ROUNDS; round++) {
        const enum source source = (enum source)(next_random(&random) % SOURCES);
        const size_t count = 1 + next_random(&random) % HAND;

        for (size_t i = 0; i < count; i++) {
            hand[i] = make(source, &random);
            stamps[i] = hand[i]->stamp;
        }
        for (size_t i = 0; i < count; i++) {
            require(hand[i]->stamp == stamps[i]); /* or it was handed out twice */
            if (i % 4 == 0)
                hand[i] = atomic_exchange(&mailboxes[next_random(&random) % MAILBOXES], hand[i]);
            if (hand[i])
                drop(hand[i]);
        }
    }
    working--;
    return NULL;
}

static int expect_unused(const struct kmem_cache_stats *stats, void *unused)
{
    (void)unused;
    require(stats->active_objects == 0 && stats->counters[KMEM_COUNT_FAULT] == 0);
    return 0;
}

static void churn(void)
{
    pthread_t threads[THREADS];
    uint64_t seeds[THREADS];

    kmem_set_decay(1);
    for (size_t i = 0; i < THREADS; i++) {
        seeds[i] = i + 1;
        require(pthread_create(&threads[i], NULL, work, &seeds[i]) == 0);
    }
    while (working) {
        kmem_cache_shrink(NULL);
        kmem_reap();
        sched_yield();
    }
    for (size_t i = 0; i < THREADS; i++)
        require(pthread_join(threads[i], NULL) == 0);
    for (size_t i = 0; i < MAILBOXES; i++) {
        if (mailboxes[i])
            drop(mailboxes[i]);
    }
    kmem_rcu_barrier();
    kmem_for_each_cache(expect_unused, NULL);
}

static void misbehave(const char *how)
{
    volatile char *const object = kmem_cache_alloc(caches[PLAIN], GFP_KERNEL);
    void *const address = (void *)(uintptr_t)object;

    if (strcmp(how, "overflow") == 0)
        object[sizeof(struct session)] = 1;
    else
        kmem_cache_free(caches[PLAIN], address);
    kmem_cache_free(caches[PLAIN], address);
}

int main(int count, char **arguments)
{
    const size_t size = sizeof(struct session);

#if RELEASE >= 10100
    buckets = kmem_buckets_create("buckets", SLAB_PANIC);
#endif
    sessions = session_pool_create(SLAB_PANIC, NULL);
    caches[PLAIN] = kmem_cache_create("plain", size, 0, SLAB_PANIC, NULL);
    caches[NO_SHEAVES] = kmem_cache_create("bare", size, 0, SLAB_PANIC | SLAB_NO_SHEAVES, NULL);
    caches[TYPESAFE] = kmem_cache_create("safe", size, 0, SLAB_PANIC | SLAB_TYPESAFE_BY_RCU, NULL);
    caches[LIMITED] = kmem_cache_create("limited", size, 0, SLAB_PANIC, NULL);
    require(kmem_cache_set_limit(caches[LIMITED], THREADS * HAND + MAILBOXES) == 0);
    if (count > 1)
        misbehave(arguments[1]);
    else
        churn();
    for (size_t source = 0; source < SOURCES; source++)
        require(kmem_cache_destroy(caches[source]) == 0);
    return session_pool_destroy(sessions) != 0;
}
