/* SPDX-License-Identifier: MIT */
/*
 * A key-value cache of `kibibytes`, in shards that each have a lock, a hash table and a list by
 * last use. Entries come from a pool, and values are blocks of `least` to `size` bytes. Each thread
 * makes `count` requests, for keys of which a few are popular. A request copies the value out; if
 * there is none, and for one request in eight, it stores a new one and evicts the least recently
 * used. An operation is one request.
 */
#include "workloads/workload.h"

#include <sys/queue.h>

#define SHARDS 64U
#define CHAINS 1024U /* in a shard */
#define KEYS 1000000U
#define WRITES_ONE_IN 8U

struct entry {
    uintptr_t key;
    struct block value;
    LIST_ENTRY(entry) chain;
    TAILQ_ENTRY(entry) age;
};

LIST_HEAD(chain, entry);

struct shard {
    pthread_mutex_t lock;
    size_t bytes;
    TAILQ_HEAD(, entry) by_age; /* the oldest first */
    struct chain chains[CHAINS];
} UNSHARED;

static struct shard *shards;
static __thread char *message;

static void open_store(void)
{
    require_whole_doublings();
    shards = array_alloc(SHARDS, sizeof(*shards));
    for (struct shard *shard = shards; shard < shards + SHARDS; shard++) {
        pthread_mutex_init(&shard->lock, NULL);
        TAILQ_INIT(&shard->by_age);
    }
}

static void equip(struct worker *worker)
{
    (void)worker;
    message = array_alloc(parameters.size, 1);
}

static void remove_entry(struct shard *shard, struct entry *entry)
{
    LIST_REMOVE(entry, chain);
    TAILQ_REMOVE(&shard->by_age, entry, age);
    shard->bytes -= entry->value.size;
    block_free(entry->value.start, entry->value.size);
    pool_free(main_pool, entry);
}

static void evict_down_to(struct shard *shard, size_t bytes)
{
    for (struct entry *oldest = TAILQ_FIRST(&shard->by_age), *next; oldest && shard->bytes > bytes;
         oldest = next) {
        next = TAILQ_NEXT(oldest, age);
        remove_entry(shard, oldest);
    }
}

static void add_entry(struct shard *shard, struct chain *chain, size_t key, size_t size)
{
    struct entry *const entry = object_new(main_pool, key);

    entry->value = block_new(size);
    memcpy(entry->value.start, message, size);
    LIST_INSERT_HEAD(chain, entry, chain);
    TAILQ_INSERT_TAIL(&shard->by_age, entry, age);
    shard->bytes += size;
    evict_down_to(shard, parameters.kibibytes * 1024 / SHARDS);
}

static void serve_request(size_t key, bool writes, size_t size)
{
    struct shard *const shard = &shards[key % SHARDS];
    struct chain *const chain = &shard->chains[key / SHARDS % CHAINS];

    pthread_mutex_lock(&shard->lock);
    struct entry *entry = LIST_FIRST(chain);

    while (entry && entry->key != key)
        entry = LIST_NEXT(entry, chain);
    if (entry && !writes) {
        memcpy(message, entry->value.start, entry->value.size);
        TAILQ_REMOVE(&shard->by_age, entry, age);
        TAILQ_INSERT_TAIL(&shard->by_age, entry, age);
    } else {
        if (entry)
            remove_entry(shard, entry);
        add_entry(shard, chain, key, size);
    }
    pthread_mutex_unlock(&shard->lock);
}

static size_t run_store(struct worker *worker, size_t iterations)
{
    uint64_t seed = worker->index;

    (void)iterations;
    for (size_t i = 0; i < parameters.count; i++) {
        const size_t key = random_below(&seed, KEYS >> random_below(&seed, 10));
        const bool writes = random_below(&seed, WRITES_ONE_IN) == 0;

        serve_request(key, writes, random_size(&seed));
    }
    return parameters.count;
}

static void close_store(void)
{
    for (struct shard *shard = shards; shard < shards + SHARDS; shard++)
        evict_down_to(shard, 0);
}

WORKLOAD(store, .spec = {.size = sizeof(struct entry)}, .once = true, .open = open_store,
         .enter = equip, .run = run_store, .close = close_store);
