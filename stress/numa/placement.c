/* SPDX-License-Identifier: MIT */
/* Asks the kernel where objects lie, and compares that with a table given on the command line. */
#include "check.h"

#include <errno.h>
#include <numaif.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define NODES 5
#define CPUS 4
#define SMALL_NODE 4
#define SMALL_NODE_BYTES (64 * MIB)
#define SMALL_NODE_NEIGHBOUR 3

#define SIZE KIB
#define COUNT ((size_t)1024) /* several slabs and sheaves */

/* Strings of node numbers. A CPU that the process may not use has '-'. */
static const char *by_node, *by_cpu, *spread_over;

static struct kmem_cache *cache;
static void *objects[8 * COUNT];

static int serving_node(int node)
{
    return by_node[node] - '0';
}

static int serving_cpu(int cpu)
{
    return by_cpu[cpu] - '0';
}

static bool is_interleaved(void)
{
    return strcmp(by_cpu, "interleaved") == 0;
}

static bool may_use(int cpu)
{
    return cpu < CPUS && (is_interleaved() || by_cpu[cpu] != '-');
}

/* CPUS if there is none. */
static int next_cpu(int cpu)
{
    do
        cpu++;
    while (cpu < CPUS && !may_use(cpu));
    return cpu;
}

static void move_to(int cpu)
{
    cpu_set_t only;

    CPU_ZERO(&only);
    CPU_SET((size_t)cpu, &only);
    REQUIRE(sched_setaffinity(0, sizeof(only), &only) == 0, "cannot move to CPU %d", cpu);
}

struct errand {
    void (*run)(int cpu);
    int cpu;
};

static void *run_errand(void *argument)
{
    const struct errand *const errand = argument;

    move_to(errand->cpu);
    errand->run(errand->cpu);
    return NULL;
}

static void in_thread_on(int cpu, void (*run)(int cpu))
{
    struct errand errand = {run, cpu};
    pthread_t thread;

    REQUIRE(pthread_create(&thread, NULL, run_errand, &errand) == 0, "cannot start a thread");
    pthread_join(thread, NULL);
}

static void on_each_cpu(void (*run)(int cpu))
{
    for (int cpu = next_cpu(-1); cpu < CPUS; cpu = next_cpu(cpu))
        in_thread_on(cpu, run);
}

/* Writes first: a page that has only been read is the kernel's shared page of zeros. */
static int kernel_node_of(char *byte)
{
    int node;

    REQUIRE(byte, "an allocation failed: %s", strerror(errno));
    *(volatile char *)byte = 1;
    REQUIRE(get_mempolicy(&node, NULL, 0, byte, MPOL_F_NODE | MPOL_F_ADDR) == 0,
            "get_mempolicy: %s", strerror(errno));
    return node;
}

/* Where the kernel has both ends of an object, which the library must know too. */
static int node_of(char *object, size_t size)
{
    const int node = kernel_node_of(object), claimed = kmem_object_node(object);

    REQUIRE(kernel_node_of(object + size - 1) == node, "%zu bytes lie on two nodes", size);
    REQUIRE(claimed == node, "an object said to be on node %d lies on node %d", claimed, node);
    return node;
}

static void *expect_on(int expected, void *object, size_t size)
{
    const int node = node_of(object, size);

    REQUIRE(node == expected, "on CPU %d, a block of %zu bytes for node %d lies on node %d",
            sched_getcpu(), size, expected, node);
    return object;
}

static void allocate_all_on(int expected, size_t count)
{
    for (size_t i = 0; i < count; i++)
        objects[i] = expect_on(expected, kmem_cache_alloc(cache, GFP_KERNEL), SIZE);
}

static void free_all(size_t count)
{
    for (size_t i = 0; i < count; i++)
        kmem_cache_free(cache, objects[i]);
}

/* By default a cache takes another node's spare slab now and then. */
static void create_local_cache(void)
{
    cache = check_cache(SIZE, 0);
    REQUIRE(kmem_cache_set_tunable(cache, KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO, 0) == 0,
            "cannot tune");
}

static void check_node_list(void)
{
    int nodes[NODES];
    const size_t count = kmem_nodes(nodes, NODES);
    size_t listed = 0;

    for (int node = 0; node < NODES; node++) {
        if (serving_node(node) == node)
            REQUIRE(listed < count && nodes[listed++] == node, "node %d is not listed", node);
    }
    REQUIRE(count == listed, "%zu nodes are listed, and %zu have memory", count, listed);
}

/* Each thread finds the objects of all nodes that the one before has freed. */
static void name_each_node(int cpu)
{
    for (size_t i = 0; i < COUNT; i++) {
        const int node = ((int)i + cpu) % NODES;

        objects[i] =
            expect_on(serving_node(node), kmem_cache_alloc_node(cache, GFP_KERNEL, node), SIZE);
    }
    free_all(COUNT);
}

static void check_alloc_node(void)
{
    cache = check_cache(SIZE, 0);
    on_each_cpu(name_each_node);
    cache = check_cache(SIZE, SLAB_MEM_SPREAD);
    on_each_cpu(name_each_node);
}

static void expect_exactly_on(int node, void *object, size_t size)
{
    if (serving_node(node) == node)
        expect_on(node, object, size);
    else
        REQUIRE(!object && errno == ENOMEM, "node %d has no memory, yet no ENOMEM", node);
    kfree(object);
}

static void insist_on_each_node(int cpu)
{
    const gfp_t gfp = __GFP_THISNODE | __GFP_NOWARN;

    for (int node = 0; node < NODES; node++) {
        expect_exactly_on(node, kmem_cache_alloc_node(cache, gfp, node), SIZE);
        expect_exactly_on(node, kmalloc_node(SIZE, gfp, node), SIZE);
        expect_exactly_on(node, kmalloc_node(MIB, gfp, node), MIB);
    }
    if (!is_interleaved())
        expect_on(serving_cpu(cpu), kmem_cache_alloc(cache, gfp), SIZE);
}

static void check_this_node(void)
{
    cache = check_cache(SIZE, 0);
    on_each_cpu(insist_on_each_node);
}

/* From size classes, from a chunk's pages, and with a mapping of its own. */
static void kmalloc_each_size(int cpu)
{
    static const size_t sizes[] = {8, 96, 1000, 8192, 8193, 300 * KIB, 5 * MIB};

    for (const size_t *size = sizes; size < sizes + ARRAY_SIZE(sizes); size++) {
        if (!is_interleaved())
            kfree(expect_on(serving_cpu(cpu), kmalloc(*size, GFP_KERNEL), *size));
        for (int node = 0; node < NODES; node++)
            kfree(expect_on(serving_node(node), kmalloc_node(*size, GFP_KERNEL, node), *size));
    }
}

static void check_kmalloc(void)
{
    on_each_cpu(kmalloc_each_size);
}

static void allocate_locally(int cpu)
{
    const int node = serving_cpu(cpu);

    REQUIRE(kmem_thread_node() == node, "CPU %d is served by node %d", cpu, kmem_thread_node());
    allocate_all_on(node, COUNT);
    free_all(COUNT);
    REQUIRE(kmem_cache_alloc_bulk(cache, GFP_KERNEL, COUNT, objects), "a bulk allocation failed");
    for (size_t i = 0; i < COUNT; i++)
        expect_on(node, objects[i], SIZE);
    kmem_cache_free_bulk(cache, COUNT, objects);
}

static void check_thread_node(void)
{
    create_local_cache();
    on_each_cpu(allocate_locally);
}

/* A move is noticed in the slow path, so what the thread has cached may come first. */
static void check_moves(void)
{
    size_t most_stale = 0;

    create_local_cache();
    for (int step = 0; step < 2 * CPUS; step++) {
        const int cpu = step % CPUS;
        size_t stale = 0;

        if (!may_use(cpu))
            continue;
        move_to(cpu);
        while (node_of(kmem_cache_alloc(cache, GFP_KERNEL), SIZE) != serving_cpu(cpu))
            REQUIRE(++stale < COUNT, "the move to CPU %d goes unnoticed", cpu);
        most_stale = stale > most_stale ? stale : most_stale;
        allocate_all_on(serving_cpu(cpu), COUNT);
        free_all(COUNT);
    }
    check_note("at most %zu objects came from the old node", most_stale);
}

static void check_thread_bind(void)
{
    const int first_cpu = next_cpu(-1);

    create_local_cache();
    move_to(first_cpu);
    for (int node = 0; node < NODES; node++) {
        REQUIRE(kmem_thread_bind(node) == 0, "cannot bind to node %d", node);
        REQUIRE(!may_use(node) || sched_getcpu() == node, "bound to node %d, it runs on CPU %d",
                node, sched_getcpu());
        allocate_all_on(serving_node(node), COUNT);
        free_all(COUNT);
    }
    REQUIRE(kmem_thread_bind(NUMA_NO_NODE) == 0, "cannot unbind");
    REQUIRE(sched_getcpu() == first_cpu, "unbound, it runs on CPU %d", sched_getcpu());
    allocate_all_on(serving_cpu(first_cpu), COUNT);
}

/* Keeps every other object, so that their slabs stay. */
static void *lent[COUNT / 2];

static void lend(int cpu)
{
    allocate_all_on(serving_cpu(cpu), COUNT);
    for (size_t i = 0; i < ARRAY_SIZE(lent); i++)
        lent[i] = objects[2 * i];
}

static void free_abroad(int cpu)
{
    const size_t half = ARRAY_SIZE(lent) / 2;

    kmem_cache_free(cache, kmem_cache_alloc(cache, GFP_KERNEL)); /* opens its sheaf */
    for (size_t i = 0; i < half; i++)
        kmem_cache_free(cache, lent[i]);
    kmem_cache_free_bulk(cache, half, lent + half);
    allocate_all_on(serving_cpu(cpu), COUNT);
}

static void find_at_home(int cpu)
{
    allocate_all_on(serving_cpu(cpu), COUNT);
    for (size_t i = 0; i < ARRAY_SIZE(lent); i++)
        REQUIRE(memmem(objects, COUNT * sizeof(void *), &lent[i], sizeof(void *)),
                "object %zu did not come home", i);
}

static int cpu_abroad(void)
{
    int cpu = next_cpu(-1);

    while (cpu < CPUS && serving_cpu(cpu) == serving_cpu(next_cpu(-1)))
        cpu = next_cpu(cpu);
    return cpu;
}

static void check_going_home(void)
{
    create_local_cache();
    in_thread_on(next_cpu(-1), lend);
    in_thread_on(cpu_abroad(), free_abroad);
    in_thread_on(next_cpu(-1), find_at_home);
}

static void expect_spread(size_t count, size_t size)
{
    const size_t fair = count / strlen(spread_over);
    size_t on[NODES] = {0};

    for (size_t i = 0; i < count; i++)
        on[node_of(objects[i], size)]++;
    check_note("%zu, %zu, %zu, %zu and %zu on the nodes", on[0], on[1], on[2], on[3], on[4]);
    for (int node = 0; node < NODES; node++) {
        if (strchr(spread_over, '0' + node) ? on[node] < fair * 3 / 4 : on[node] != 0)
            check_fail();
    }
}

static void check_spread(void)
{
    cache = check_cache(SIZE, is_interleaved() ? 0 : SLAB_MEM_SPREAD);
    for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
        objects[i] = kmem_cache_alloc(cache, GFP_KERNEL);
    expect_spread(ARRAY_SIZE(objects), SIZE);
}

static void check_large_spread(void)
{
    const size_t count = 32, size = 100 * KIB;

    for (size_t i = 0; i < count; i++)
        objects[i] = kmalloc(size, GFP_KERNEL);
    expect_spread(count, size);
}

static void check_full_node(void)
{
    const size_t size = 4 * KIB, count = SMALL_NODE_BYTES / size;
    size_t on[NODES] = {0};

    cache = check_cache(size, 0);
    for (size_t i = 0; i < count; i++)
        on[kernel_node_of(kmem_cache_alloc_node(cache, GFP_KERNEL, SMALL_NODE))]++;
    check_note("%zu of %zu objects on it, %zu on the nearest", on[SMALL_NODE], count,
               on[SMALL_NODE_NEIGHBOUR]);
    if (!on[SMALL_NODE] || on[SMALL_NODE] == count ||
        on[SMALL_NODE] + on[SMALL_NODE_NEIGHBOUR] != count)
        check_fail();
}

static bool always(void)
{
    return true;
}

static bool follows_threads(void)
{
    return !is_interleaved();
}

static bool has_two_homes(void)
{
    return follows_threads() && cpu_abroad() < CPUS;
}

static bool may_spill(void)
{
    return strchr(spread_over, '0' + SMALL_NODE) && strchr(spread_over, '0' + SMALL_NODE_NEIGHBOUR);
}

static const struct {
    struct check check;
    bool (*applies)(void);
} checks[] = {
    {{"kmem_nodes", check_node_list, false}, always},
    {{"alloc_node", check_alloc_node, true}, always},
    {{"__GFP_THISNODE", check_this_node, true}, always},
    {{"kmalloc and kmalloc_node", check_kmalloc, false}, always},
    {{"the thread's node", check_thread_node, true}, follows_threads},
    {{"a thread that moves", check_moves, true}, follows_threads},
    {{"kmem_thread_bind", check_thread_bind, true}, follows_threads},
    {{"freed objects go home", check_going_home, true}, has_two_homes},
    {{"SLAB_MEM_SPREAD", check_spread, true}, follows_threads},
    {{"plain caches spread", check_spread, true}, is_interleaved},
    {{"large blocks spread", check_large_spread, false}, is_interleaved},
    {{"a full node spills", check_full_node, false}, may_spill},
};

static bool is_table(const char *text, const char *digits, size_t length)
{
    return strlen(text) == length && strspn(text, digits) == length;
}

int main(int argc, char **argv)
{
    size_t run = 0, passed = 0;

    if (argc < 5 || argc > 6 || !is_table(argv[2], "01234", NODES) ||
        !(is_table(argv[3], "01234-", CPUS) || strcmp(argv[3], "interleaved") == 0) ||
        !argv[4][0]) {
        fprintf(stderr, "usage: placement TITLE NODE-FOR-EACH-NODE NODE-FOR-EACH-CPU|interleaved "
                        "SPREAD-NODES [CHECK]\n");
        return 2;
    }
    by_node = argv[2];
    by_cpu = argv[3];
    spread_over = argv[4];
    for (size_t i = 0; i < ARRAY_SIZE(checks); i++) {
        if (checks[i].applies() && (!argv[5] || strcmp(argv[5], checks[i].check.name) == 0)) {
            passed += check_run(argv[1], &checks[i].check);
            run++;
        }
    }
    if (!run)
        fprintf(stderr, "placement: no check is called \"%s\"\n", argv[5]);
    return run && passed == run ? EXIT_SUCCESS : EXIT_FAILURE;
}
