/* SPDX-License-Identifier: MIT */
/* Machines of awkward shapes, and threads that move about on them. */
#include "support/test.h"

#include <numaif.h>
#include <sched.h>

/*
 * In odd.xml, node 5 has CPU 1 and no memory, node 9 has no CPU, and the cpuset forbids node 3.
 * Nearest to 5 is 17, and nearest to 3 is 9. From node 0 the order is 3, 30, 9, 17.
 */
static void use_odd_machine(void)
{
    use_xml_topology(TESTS_SOURCE_DIR "/os/odd.xml", 4);
}

static void move_to_cpu(size_t cpu)
{
    cpu_set_t cpus;

    CPU_ZERO(&cpus);
    CPU_SET(cpu, &cpus);
    if (sched_setaffinity(0, sizeof(cpus), &cpus) != 0)
        cr_skip_test("cannot run on CPU %zu", cpu);
}

static int node_of_next(struct kmem_cache *cache, gfp_t gfp, int node)
{
    return kmem_object_node(kmem_cache_alloc_node(cache, gfp, node));
}

TEST_MODES(machines, nodes_go_by_their_sparse_numbers)
{
    const int expected[] = {0, 6, 63, 64, 1000};
    int nodes[ARRAY_SIZE(expected)] = {0};

    use_synthetic_topology("numa:5(indexes=0,6,63,64,1000) pu:1(indexes=7,300,301,4000,9000)", 5);
    struct kmem_cache *const cache = make_cache(64, mode);
    assert_count(kmem_nodes(nodes, 2), ==, 5);
    cr_assert_eq(nodes[2], 0);
    assert_count(kmem_nodes(nodes, 5), ==, 5);
    cr_assert_arr_eq(nodes, expected, sizeof(nodes));
    cr_assert_eq(kmem_object_node(alloc_one(cache)), kmem_thread_node(), "on a CPU of no node");
    for (size_t i = 0; i < ARRAY_SIZE(nodes); i++) {
        cr_assert_eq(node_of_next(cache, __GFP_THISNODE, nodes[i]), nodes[i]);
        cr_assert_eq(kmem_thread_bind(nodes[i]), 0);
        cr_assert_eq(kmem_object_node(alloc_one(cache)), nodes[i]);
    }
    log_capture();
    assert_fails(kmem_cache_alloc_node(cache, GFP_KERNEL, 1), EINVAL);
}

TEST_MODES(machines, sixty_four_nodes)
{
    use_nodes(64);
    struct kmem_cache *const cache = make_cache(64, mode);

    for (int node = 0; node < 64; node++)
        cr_assert_eq(node_of_next(cache, __GFP_THISNODE, node), node);
}

TEST_MODES(machines, a_node_without_usable_memory_is_served_by_its_nearest)
{
    use_odd_machine();
    struct kmem_cache *const cache = make_cache(64, mode);

    cr_assert_eq(node_of_next(cache, GFP_KERNEL, 5), 17);
    cr_assert_eq(node_of_next(cache, GFP_KERNEL, 3), 9);
    cr_assert_eq(kmem_thread_bind(3), 0);
    cr_assert_eq(kmem_object_node(alloc_one(cache)), 9);
    cr_assert_eq(kmem_thread_bind(NUMA_NO_NODE), 0);
    move_to_cpu(1);
    cr_assert_eq(kmem_thread_node(), 17);
    cr_assert_eq(kmem_object_node(alloc_one(cache)), 17);
    log_capture();
    assert_fails(kmem_cache_alloc_node(cache, __GFP_THISNODE, 5), ENOMEM);
    assert_logged("node 5 has no memory");
    assert_fails(kmem_cache_alloc_node(cache, __GFP_THISNODE, 3), ENOMEM);
}

TEST_MODES(machines, mem_spread_leaves_out_nodes_without_usable_memory)
{
    use_odd_machine();
    struct kmem_cache *const cache = make_cache(MIB, mode | SLAB_MEM_SPREAD);
    unsigned seen = 0;

    for (int i = 0; i < 4; i++)
        seen |= 1U << kmem_object_node(alloc_one(cache));
    assert_count(seen, ==, 1U << 0 | 1U << 9 | 1U << 17 | 1U << 30);
}

static unsigned nodes_spread_over(slab_flags_t mode)
{
    struct kmem_cache *const cache = make_cache(MIB, mode | SLAB_MEM_SPREAD);
    unsigned seen = 0;

    for (int i = 0; i < 8; i++)
        seen |= 1U << kmem_object_node(alloc_one(cache));
    return seen;
}

/* In tiers.xml, CPU 0 has high-bandwidth node 0 and node 1, and CPU 1 node 2 and non-volatile 3. */
TEST_MODES(machines, special_memory_is_used_only_when_it_is_named)
{
    use_xml_topology(TESTS_SOURCE_DIR "/os/tiers.xml", 4);
    assert_count(nodes_spread_over(mode), ==, 1U << 1 | 1U << 2);
    struct kmem_cache *const cache = make_cache(64, mode);
    move_to_cpu(0);
    cr_assert_eq(kmem_object_node(alloc_one(cache)), 1);
    cr_assert_eq(node_of_next(cache, GFP_KERNEL, 0), 0);
    cr_assert_eq(node_of_next(cache, GFP_KERNEL, 3), 3);
}

TEST_MODES(machines, mem_spread_leaves_out_memory_of_unknown_kind_that_serves_no_cpu)
{
    use_synthetic_topology("package:2 [numa(memory=1GB)] [numa(memory=1GB)] pu:1", 4);
    assert_count(nodes_spread_over(mode), ==, 1U << 0 | 1U << 2);
}

TEST_MODES(machines, fallback_goes_by_distance)
{
    const int by_distance[] = {0, 30, 9, 17};

    use_odd_machine();
    struct kmem_cache *const cache = make_cache(1024, mode | SLAB_ACCOUNT);
    cr_assert_eq(kmem_thread_bind(0), 0);
    for (size_t i = 0; i < ARRAY_SIZE(by_distance); i++)
        require(kmem_cache_alloc_node(cache, GFP_KERNEL, by_distance[i]));
    kmem_set_budget(stats_of(cache).bytes);
    for (size_t i = 0; i < ARRAY_SIZE(by_distance); i++) {
        for (size_t left = stats_of(cache).objects_per_slab - 1; left; left--)
            cr_assert_eq(kmem_object_node(alloc_one(cache)), by_distance[i]);
    }
    assert_fails(kmem_cache_alloc(cache, __GFP_NOWARN), ENOMEM);
}

TEST_MODES(machines, without_distances_a_node_of_the_same_package_is_nearest)
{
    use_synthetic_topology("package:2 numa:2 pu:1", 4);
    struct kmem_cache *const cache = make_cache(1024, mode);

    for (int node = 0; node < 3; node++)
        require(kmem_cache_alloc_node(cache, GFP_KERNEL, node));
    cr_assert_eq(node_of_next(cache, GFP_NOWAIT, 3), 2);
}

TEST_MODES(machines, the_slow_path_notices_that_a_thread_has_moved)
{
    use_synthetic_topology("numa:2 pu:1", 2);
    struct kmem_cache *const cache = make_cache(1024, mode);

    tune(cache, KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO, 0);
    for (size_t move = 0; move < 6; move++) {
        move_to_cpu(move % 2);
        void **const objects = alloc_many(cache, 2000);

        for (size_t i = 1000; i < 2000; i++)
            require(kmem_object_node(objects[i]) == (int)(move % 2));
        assert_count(counter_of(cache, KMEM_COUNT_NODE_CHANGE), ==, move);
        free_many(cache, objects, 2000);
    }
    destroy_cache(cache);
}

TEST(machines, binding_sets_the_cpus_and_unbinding_restores_them)
{
    cpu_set_t before, now;

    require(sched_getaffinity(0, sizeof(before), &before) == 0);
    if (!CPU_ISSET(0, &before) || !CPU_ISSET(1, &before))
        cr_skip_test("cannot run on CPUs 0 and 1");
    setenv("HWLOC_THISSYSTEM", "1", 1);
    use_synthetic_topology("numa:2 pu:1", 2);
    for (size_t node = 0; node < 2; node++) {
        cr_assert_eq(kmem_thread_bind((int)node), 0);
        require(sched_getaffinity(0, sizeof(now), &now) == 0);
        cr_assert(CPU_COUNT(&now) == 1 && CPU_ISSET(node, &now));
    }
    cr_assert_eq(kmem_thread_bind(NUMA_NO_NODE), 0);
    require(sched_getaffinity(0, sizeof(now), &now) == 0);
    cr_assert(CPU_EQUAL(&now, &before));
}

TEST_MODES(machines, a_process_held_to_one_cpu_stays_there)
{
    cpu_set_t cpus;

    move_to_cpu(0);
    struct kmem_cache *const cache = make_cache(64, mode);
    cr_assert_eq(kmem_thread_bind(kmem_object_node(alloc_one(cache))), 0);
    kmem_cache_shrink(cache);
    require(sched_getaffinity(0, sizeof(cpus), &cpus) == 0);
    cr_assert(CPU_COUNT(&cpus) == 1 && CPU_ISSET(0, &cpus));
}

/*
 * Does as numactl does, for node 0, which every machine has. The library is told that the machine
 * has two more, and that the thread runs on one of those.
 */
static void inherit_policy(int policy, size_t usable_nodes)
{
    if (set_mempolicy(policy, &(unsigned long){1}, 2) != 0)
        cr_skip_test("set_mempolicy: %s", strerror(errno));
    move_to_cpu(1);
    setenv("HWLOC_THISSYSTEM", "1", 1);
    use_synthetic_topology("numa:3 pu:1", usable_nodes);
}

static void assert_placed_on_node_0(void *object, int expected_policy)
{
    unsigned long nodes[16];
    int policy;

    cr_assert_eq(kmem_object_node(object), 0);
    require(get_mempolicy(&policy, nodes, sizeof(nodes) * 8, object, MPOL_F_ADDR) == 0);
    cr_assert_eq(policy, expected_policy);
    assert_count(nodes[0], ==, 1);
}

TEST_MODES(numactl, membind_is_never_left)
{
    inherit_policy(MPOL_BIND, 1);
    struct kmem_cache *const cache = make_cache(MIB, mode | SLAB_MEM_SPREAD);

    for (int node = NUMA_NO_NODE; node < 3; node++)
        assert_placed_on_node_0(kmem_cache_alloc_node(cache, GFP_KERNEL, node), MPOL_BIND);
    assert_fails(kmem_cache_alloc_node(cache, __GFP_THISNODE | __GFP_NOWARN, 1), ENOMEM);
}

static void check_default_and_explicit_nodes(struct kmem_cache *cache)
{
    for (int i = 0; i < 4; i++)
        assert_placed_on_node_0(alloc_one(cache), MPOL_PREFERRED);
    cr_assert_eq(node_of_next(cache, GFP_KERNEL, 2), 2);
}

TEST_MODES(numactl, preferred_beats_the_node_of_the_cpu)
{
    inherit_policy(MPOL_PREFERRED, 3);
    check_default_and_explicit_nodes(make_cache(MIB, mode));
}

TEST_MODES(numactl, interleave_keeps_to_its_nodes)
{
    inherit_policy(MPOL_INTERLEAVE, 3);
    check_default_and_explicit_nodes(make_cache(MIB, mode));
}
