/* SPDX-License-Identifier: MIT */
/*
 * A hash table with `count` keys for each thread. An operation looks up and reads `step` keys of
 * any thread, and replaces the entry of one of the thread's own.
 *
 * Where free objects keep their type they are freed at once, so a reader takes a reference and
 * checks the key again. With malloc they go through call_rcu(), so a reader needs only its read
 * section. What is still queued when the clock stops is not charged.
 */
#include "workloads/workload.h"

#include <slub/rcu.h>
#include <urcu/urcu-memb.h>

struct entry {
    uintptr_t stamp;
    struct kmem_chain_node node;
    uint32_t key;
#if POOL_KEEPS_OBJECTS
    struct kmem_ref ref;
#else
    struct rcu_head deferred;
#endif
    char payload[72];
};

static struct kmem_chain *chains;
static const uint32_t *lookups;
static size_t key_count;

HOT struct entry *entry_of(const struct kmem_chain_node *node)
{
    return (struct entry *)((uintptr_t)node - offsetof(struct entry, node));
}

static inline bool matches(const struct kmem_chain_node *node, const void *key)
{
    return __atomic_load_n(&entry_of(node)->key, __ATOMIC_RELAXED) == *(const uint32_t *)key;
}

HOT void read_entry(const struct kmem_chain_node *node, uint32_t key)
{
    if (unlikely(entry_of(node)->stamp != key))
        fail("a lookup found the wrong object");
}

#if POOL_KEEPS_OBJECTS
static inline bool tryget(struct kmem_chain_node *node)
{
    return kmem_ref_tryget(&entry_of(node)->ref);
}

static inline void put(struct kmem_chain_node *node)
{
    if (kmem_ref_put(&entry_of(node)->ref))
        pool_free(main_pool, entry_of(node));
}

HOT void look_up(uint32_t key)
{
    static const struct kmem_chain_ops operations = {matches, tryget, put};

    urcu_memb_read_lock();
    struct kmem_chain_node *const node = kmem_chain_find(&chains[key], &key, &operations);

    urcu_memb_read_unlock();
    if (!node)
        return; /* it is being replaced */
    read_entry(node, key);
    put(node);
}
#else
static void free_deferred(struct rcu_head *deferred)
{
    pool_free(main_pool, kmem_container_of(deferred, struct entry, deferred));
}

/* The table holds the only reference. */
HOT void put(struct kmem_chain_node *node)
{
    urcu_memb_call_rcu(&entry_of(node)->deferred, free_deferred);
}

HOT void look_up(uint32_t key)
{
    urcu_memb_read_lock();
    const struct kmem_chain_node *node = kmem_chain_first(&chains[key]);

    while (!kmem_chain_is_end(node) && !matches(node, &key))
        node = kmem_chain_next(node);
    if (!kmem_chain_is_end(node))
        read_entry(node, key);
    urcu_memb_read_unlock();
}
#endif

HOT void insert(uint32_t key)
{
    struct entry *const entry = object_new(main_pool, key);

    __atomic_store_n(&entry->key, key, __ATOMIC_RELAXED); /* the next calls publish it */
#if POOL_KEEPS_OBJECTS
    kmem_ref_init(&entry->ref);
#endif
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
    chains = array_alloc(key_count, sizeof(*chains));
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
