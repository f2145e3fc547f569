/* SPDX-License-Identifier: MIT */
/*
 * Lookups without a lock, in a table whose entries are reused at once and whose slabs are released
 * all the time. A reader must meet only constructed objects, get only the key that it asked for,
 * and never miss a key that is always there.
 */
#include "common/audit.h"
#include "harness/flavor.h"
#include "scenarios/scenarios.h"

#include <pthread.h>
#include <sched.h>

#define BUCKETS 8U
#define PINNED_KEYS BUCKETS /* they end up last in their chains */
#define KEYS 128U

struct entry {
    uint64_t payload[56]; /* stamped */
    ticket_t ticket;
    _Atomic size_t key;
    struct kmem_ref ref;
    struct kmem_chain_node node;
    uintptr_t seal; /* the pool's */
};

struct search {
    size_t key;
    struct worker *worker;
};

static struct pool entries;
static struct bucket {
    pthread_mutex_t lock;
    struct kmem_chain chain;
} buckets[BUCKETS];
static struct entry *present[KEYS]; /* under the bucket's lock */

static struct entry *entry_of(const struct kmem_chain_node *node)
{
    return kmem_container_of((uintptr_t)node, struct entry, node);
}

static bool matches(const struct kmem_chain_node *node, const void *argument)
{
    const struct search *const search = argument;

    if (one_in(search->worker, 4096))
        sched_yield(); /* while it stands on an entry that it does not hold */
    pool_check_constructed(&entries, entry_of(node));
    return peek(&entry_of(node)->key) == search->key;
}

static bool tryget(struct kmem_chain_node *node)
{
    return kmem_ref_tryget(&entry_of(node)->ref);
}

static void put(struct kmem_chain_node *node)
{
    struct entry *const entry = entry_of(node);

    if (kmem_ref_put(&entry->ref))
        kmem_cache_free(entries.cache, stamp_cancel(entry->ticket, sizeof(entry->payload)));
}

static void look_up(struct worker *worker, size_t key)
{
    static const struct kmem_chain_ops ops = {matches, tryget, put};
    const struct search search = {key, worker};

    flavor.read_lock();
    struct kmem_chain_node *const node =
        kmem_chain_find(&buckets[key % BUCKETS].chain, &search, &ops);
    flavor.read_unlock();
    expect(node || key >= PINNED_KEYS, "a lookup missed key %zu, which is always there", key);
    if (node) {
        expect(peek(&entry_of(node)->key) == key, "an entry changed its key while it was held");
        stamp_check(entry_of(node)->ticket, sizeof(entry_of(node)->payload));
        put(node);
    }
}

static struct entry *make_entry(size_t key, uint64_t serial)
{
    struct entry *const entry = kmem_cache_alloc(entries.cache, GFP_KERNEL);

    expect(entry, "no memory for an entry");
    entry->ticket = stamp_write(entry, sizeof(entry->payload), serial);
    poke(&entry->key, key);
    kmem_ref_init(&entry->ref);
    return entry;
}

/* `entry` may be NULL. */
static void replace(size_t key, struct entry *entry)
{
    struct bucket *const bucket = &buckets[key % BUCKETS];

    must(pthread_mutex_lock(&bucket->lock));
    struct entry *const old = present[key];
    present[key] = entry;
    if (old)
        expect(kmem_chain_remove(&bucket->chain, &old->node), "key %zu left its chain", key);
    if (entry)
        kmem_chain_add(&bucket->chain, &entry->node);
    must(pthread_mutex_unlock(&bucket->lock));
    if (old)
        put(&old->node);
}

static void prepare(const struct rcu_flavor_struct *chosen)
{
    flavor_choose(chosen);
    pool_open(&entries, (struct shape){"entries", sizeof(struct entry), SLAB_TYPESAFE_BY_RCU,
                                       .constructed = true, .cramped = true});
    for (size_t each = 0; each < BUCKETS; each++) {
        must(pthread_mutex_init(&buckets[each].lock, NULL));
        kmem_chain_init(&buckets[each].chain);
    }
    for (size_t key = 0; key < PINNED_KEYS; key++)
        replace(key, make_entry(key, 0));
}

/* Runs of keys come and go together, so whole slabs fall empty. */
static void update(struct worker *worker)
{
    const bool adds = one_in(worker, 2);
    const size_t first = PINNED_KEYS + pick(worker, KEYS - PINNED_KEYS);

    for (size_t key = first; key < KEYS && key < first + MAX_BURST; key++) {
        replace(key, adds ? make_entry(key, pick(worker, UINT16_MAX)) : NULL);
        worker->operations += adds ? 2 : 0; /* and its free */
    }
}

static void step(struct worker *worker)
{
    for (size_t lookups = 0; lookups < 16; lookups++, worker->operations++)
        look_up(worker, pick(worker, KEYS));
    if (one_in(worker, 2))
        update(worker);
    if (one_in(worker, 32))
        kmem_cache_shrink(entries.cache);
    if (one_in(worker, 1024))
        kmem_rcu_barrier();
    flavor.read_quiescent_state();
}

static void count_entries(struct worker *worker)
{
    size_t count = 0;

    (void)worker;
    for (size_t key = 0; key < KEYS; key++)
        count += present[key] != NULL;
    audit_held(entries.cache, count);
}

static void finish(void)
{
    for (size_t key = 0; key < KEYS; key++)
        replace(key, NULL);
    pool_close(&entries);
}

#define TYPESAFE_SCENARIO(kind)                                                                    \
    static void prepare_##kind(void)                                                               \
    {                                                                                              \
        prepare(&urcu_##kind##_flavor);                                                            \
    }                                                                                              \
    const struct scenario typesafe_##kind##_scenario = {                                           \
        .name = "typesafe-" #kind,                                                                 \
        .summary = "lookups against reuse, under urcu-" #kind,                                     \
        .prepare = prepare_##kind,                                                                 \
        .enter = flavor_enter,                                                                     \
        .step = step,                                                                              \
        .leave = flavor_leave,                                                                     \
        .at_rest = count_entries,                                                                  \
        .finish = finish,                                                                          \
    }

TYPESAFE_SCENARIO(memb);
TYPESAFE_SCENARIO(mb);
TYPESAFE_SCENARIO(qsbr);
TYPESAFE_SCENARIO(bp);
