/* SPDX-License-Identifier: MIT */
/*
 * A hash table with `count` keys for each thread. An operation looks up `step` keys of any thread,
 * taking a reference to each, and replaces the entry of one of the thread's own. Where free objects
 * keep their type they are freed at once; with malloc they go through call_rcu(), and what is
 * still queued when the clock stops is not charged.
 */
#include "workloads/workload.h"

#include <slub/rcu.h>
#include <urcu/urcu-memb.h>

struct entry {
    uintptr_t stamp;
    struct kmem_chain_node node;
    struct kmem_ref ref;
    uint32_t key;
    char payload[72];
#if !POOL_KEEPS_OBJECTS
    struct rcu_head deferred;
#endif
};

static struct kmem_chain *chains;
static const uint32_t *lookups;
static size_t key_count;

HOT struct entry *entry_of(const struct kmem_chain_node *node)
{
    return (struct entry *)((uintptr_t)node - offsetof(struct entry, node));
}

#if POOL_KEEPS_OBJECTS
HOT void retire(struct entry *entry)
{
    pool_free(main_pool, entry);
}
#else
static void free_deferred(struct rcu_head *deferred)
{
    pool_free(main_pool, kmem_container_of(deferred, struct entry, deferred));
}

HOT void retire(struct entry *entry)
{
    urcu_memb_call_rcu(&entry->deferred, free_deferred);
}
#endif

static inline bool matches(const struct kmem_chain_node *node, const void *key)
{
    return __atomic_load_n(&entry_of(node)->key, __ATOMIC_RELAXED) == *(const uint32_t *)key;
}

static inline bool tryget(struct kmem_chain_node *node)
{
    return kmem_ref_tryget(&entry_of(node)->ref);
}

static inline void put(struct kmem_chain_node *node)
{
    if (kmem_ref_put(&entry_of(node)->ref))
        retire(entry_of(node));
}

HOT void look_up(uint32_t key)
{
    static const struct kmem_chain_ops operations = {matches, tryget, put};

    urcu_memb_read_lock();
    struct kmem_chain_node *const node = kmem_chain_find(&chains[key], &key, &operations);

    urcu_memb_read_unlock();
    if (!node)
        return; /* it is being replaced */
    if (unlikely(entry_of(node)->stamp != key))
        fail("a lookup found the wrong object");
    put(node);
}

HOT void insert(uint32_t key)
{
    struct entry *const entry = object_new(main_pool, key);

    __atomic_store_n(&entry->key, key, __ATOMIC_RELAXED); /* kmem_ref_init() publishes it */
    kmem_ref_init(&entry->ref);
    kmem_chain_add(&chains[key], &entry->node);
}

HOT void erase(uint32_t key)
{
    struct kmem_chain_node *const node = kmem_chain_first(&chains[key]);

    kmem_chain_remove(&chains[key], node);
    put(node);
}

/* A chain has one writer, so it needs no lock. */
HOT uint32_t own_key(const struct worker *worker, size_t turn)
{
    return (uint32_t)(worker->index * parameters.count) + worker->order[turn];
}

static void open_table(void)
{
    key_count = parameters.count * parameters.threads;
    chains = table_alloc(key_count, sizeof(*chains));
    lookups = random_order(key_count, parameters.threads);
    for (size_t key = 0; key < key_count; key++)
        kmem_chain_init(&chains[key]);
    /* Started by a worker, the thread that runs callbacks would be pinned to that worker's core. */
    if (!POOL_KEEPS_OBJECTS)
        urcu_memb_get_default_call_rcu_data();
}

static void insert_own(struct worker *worker)
{
    urcu_memb_register_thread();
    worker_equip(worker);
    for (size_t turn = 0; turn < parameters.count; turn++)
        insert(own_key(worker, turn));
}

static size_t run_typesafe(struct worker *worker, size_t iterations)
{
    size_t next = worker->index * parameters.count;

    for (size_t iteration = 0; iteration < iterations; iteration++) {
        for (size_t turn = 0; turn < parameters.count; turn++) {
            for (size_t i = 0; i < parameters.step; i++) {
                look_up(lookups[next]);
                next = next + 1 == key_count ? 0 : next + 1;
            }
            erase(own_key(worker, turn));
            insert(own_key(worker, turn));
        }
    }
    return iterations * parameters.count;
}

static void erase_own(struct worker *worker)
{
    for (size_t turn = 0; turn < parameters.count; turn++)
        erase(own_key(worker, turn));
    urcu_memb_unregister_thread();
}

WORKLOAD(typesafe, .spec = {.size = sizeof(struct entry), .typesafe = true}, .open = open_table,
         .enter = insert_own, .run = run_typesafe, .leave = erase_own, .close = urcu_memb_barrier);
