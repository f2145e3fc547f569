/* SPDX-License-Identifier: MIT */
/*
 * Node containers of `count` elements. `map`, `list` and `unordered_map` each replace every element
 * of one in an iteration. `containers` fills all three from a cold start, replaces their elements
 * once, in turns, and destroys them. An operation is one element that is made and destroyed.
 */
#include "programs/nodes.h"
#include "workloads/workload.h"

#define TURNS 100U

static __thread struct container *own;

static struct container *open_kind(enum container_kind kind)
{
    return container_open(kind, parameters.count, parameters.polymorphic);
}

static size_t run_one(struct worker *worker, size_t iterations)
{
    (void)worker;
    container_churn(own, iterations * parameters.count);
    return iterations * parameters.count;
}

static void close_one(struct worker *worker)
{
    (void)worker;
    container_close(own);
}

static size_t run_all(struct worker *worker, size_t iterations)
{
    struct container *all[CONTAINER_KINDS];
    const size_t in_a_turn = parameters.count / TURNS;

    (void)worker;
    (void)iterations;
    for (enum container_kind kind = 0; kind < CONTAINER_KINDS; kind++)
        all[kind] = open_kind(kind);
    for (size_t turn = 0; turn < TURNS * CONTAINER_KINDS; turn++)
        container_churn(all[turn % CONTAINER_KINDS], in_a_turn);
    for (size_t kind = 0; kind < CONTAINER_KINDS; kind++)
        container_close(all[kind]);
    return CONTAINER_KINDS * (parameters.count + TURNS * in_a_turn);
}

#define CONTAINER_WORKLOAD(title, kind)                                                            \
    static void open_##title(struct worker *worker)                                                \
    {                                                                                              \
        (void)worker;                                                                              \
        own = open_kind(kind);                                                                     \
    }                                                                                              \
    WORKLOAD(title, .enter = open_##title, .run = run_one, .leave = close_one)

CONTAINER_WORKLOAD(map, CONTAINER_MAP);
CONTAINER_WORKLOAD(list, CONTAINER_LIST);
CONTAINER_WORKLOAD(unordered_map, CONTAINER_UNORDERED_MAP);
WORKLOAD(containers, .once = true, .run = run_all);
