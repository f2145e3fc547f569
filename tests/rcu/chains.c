/* SPDX-License-Identifier: MIT */
/* Hash chains and try-get references, over objects that are reused at once. */
#include "support/test.h"

#include <stdatomic.h>
#include <urcu/urcu-memb.h>

struct item {
    struct kmem_chain_node node;
    struct kmem_ref ref;
    _Atomic size_t key;
};

static struct kmem_chain chains[2];
static struct kmem_cache *cache; /* NULL while the items are a test's own variables */

/* Each runs once, inside a lookup: when it has read a key, and when it is about to take a
 * reference. */
static void (*after_key)(struct item *item), (*before_tryget)(struct item *item);

static struct item *item_of(const struct kmem_chain_node *node)
{
    return kmem_container_of((uintptr_t)node, struct item, node);
}

static void interfere(void (**hook)(struct item *), struct item *item)
{
    void (*const run)(struct item *) = *hook;

    if (run) {
        *hook = NULL;
        run(item);
    }
}

static bool matches(const struct kmem_chain_node *node, const void *key)
{
    const bool same = item_of(node)->key == *(const size_t *)key;

    interfere(&after_key, item_of(node));
    return same;
}

static bool tryget(struct kmem_chain_node *node)
{
    interfere(&before_tryget, item_of(node));
    return kmem_ref_tryget(&item_of(node)->ref);
}

static void put(struct kmem_chain_node *node)
{
    if (kmem_ref_put(&item_of(node)->ref) && cache)
        kmem_cache_free(cache, item_of(node));
}

static struct item *find(size_t key)
{
    static const struct kmem_chain_ops ops = {matches, tryget, put};
    struct kmem_chain_node *const node = kmem_chain_find(&chains[key % 2], &key, &ops);

    return node ? item_of(node) : NULL;
}

static void add(struct item *item, size_t key)
{
    item->key = key;
    kmem_ref_init(&item->ref);
    kmem_chain_add(&chains[key % 2], &item->node);
}

static void drop(struct item *item)
{
    require(kmem_chain_remove(&chains[item->key % 2], &item->node));
    put(&item->node);
}

static void init_chains(void)
{
    kmem_chain_init(&chains[0]);
    kmem_chain_init(&chains[1]);
}

TestSuite(chains, .init = init_chains);

TEST(chains, a_reference_cannot_rise_from_zero)
{
    struct kmem_ref ref = {0};

    cr_assert_not(kmem_ref_tryget(&ref));
    kmem_ref_init(&ref);
    cr_assert(kmem_ref_tryget(&ref));
    kmem_ref_get(&ref);
    cr_assert_not(kmem_ref_put(&ref));
    cr_assert_not(kmem_ref_put(&ref));
    cr_assert(kmem_ref_put(&ref));
    cr_assert_not(kmem_ref_tryget(&ref));
}

TEST(chains, add_find_and_remove)
{
    const size_t removal_order[] = {1, 2, 0};
    struct item items[3];

    cr_assert_neq(kmem_chain_end(&chains[0]), kmem_chain_end(&chains[1]));
    for (size_t i = 0; i < 3; i++)
        add(&items[i], 2 * i);
    cr_assert_not(kmem_chain_remove(&chains[1], &items[0].node));
    for (size_t turn = 0; turn < 3; turn++) {
        const size_t i = removal_order[turn];

        cr_assert_eq(find(2 * i), &items[i]);
        assert_count(items[i].ref.count, ==, 2);
        drop(&items[i]);
        cr_assert_null(find(2 * i));
        cr_assert_not(kmem_chain_remove(&chains[0], &items[i].node));
    }
    cr_assert_eq(kmem_chain_first(&chains[0]), kmem_chain_end(&chains[0]));
}

static void reuse_in_other_chain(struct item *item)
{
    drop(item);
    add(item, item->key + 1);
}

TEST(chains, a_reader_carried_into_another_chain_starts_again)
{
    struct item wanted, moved;

    add(&wanted, 0);
    add(&moved, 2);
    after_key = reuse_in_other_chain;
    cr_assert_eq(find(0), &wanted);
    assert_count(moved.key, ==, 3);
}

TEST(chains, an_object_freed_under_a_reader_is_not_found)
{
    struct item item;

    add(&item, 0);
    before_tryget = drop;
    cr_assert_null(find(0));
    assert_count(item.ref.count, ==, 0);
}

TEST(chains, an_object_reused_under_a_reader_is_put_back)
{
    struct item item;

    add(&item, 0);
    before_tryget = reuse_in_other_chain;
    cr_assert_null(find(0));
    assert_count(item.ref.count, ==, 1);
}

#define STEADY_KEYS 4 /* always in the table; the keys above come and go */
#define KEYS 16

static atomic_bool done;
static atomic_size_t lookups;

static void look_up(void *unused)
{
    (void)unused;
    urcu_memb_register_thread();
    for (size_t key = 0; !done; key = (key + 1) % KEYS, lookups++) {
        urcu_memb_read_lock();
        struct item *const item = find(key);
        urcu_memb_read_unlock();
        require(item ? item->key == key : key >= STEADY_KEYS);
        if (item)
            put(&item->node);
    }
    urcu_memb_unregister_thread();
}

TEST_MODES(chains, lookups_race_with_reuse_and_shrink)
{
    struct item *table[KEYS] = {NULL};
    uint64_t seed = 1;

    cache = make_cache(sizeof(struct item), mode | SLAB_TYPESAFE_BY_RCU);
    for (size_t key = 0; key < STEADY_KEYS; key++)
        add(table[key] = alloc_one(cache), key);
    struct worker **const readers = crew_start(2, look_up, NULL);
    for (size_t step = 0; step < 300000 || lookups < 300000; step++) {
        const size_t key = STEADY_KEYS + random_below(&seed, KEYS - STEADY_KEYS);

        if (table[key]) {
            drop(table[key]);
            table[key] = NULL;
        } else {
            add(table[key] = alloc_one(cache), key);
        }
        if (step % 5000 == 0)
            kmem_cache_shrink(cache);
    }
    done = true;
    crew_stop(readers);
    for (size_t key = 0; key < KEYS; key++) {
        if (table[key])
            drop(table[key]);
    }
    destroy_cache(cache);
}
