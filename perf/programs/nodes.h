/* SPDX-License-Identifier: MIT */
/* The node containers of C++, for workloads written in C. */
#ifndef PERF_NODES_H
#define PERF_NODES_H

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

enum container_kind {
    CONTAINER_MAP,
    CONTAINER_LIST,
    CONTAINER_UNORDERED_MAP,
    CONTAINER_KINDS
};

struct container;

/* Holds `count` elements, from the contender's allocator or else from its memory resource. */
struct container *container_open(enum container_kind kind, size_t count, bool polymorphic);

/* Erases one element and inserts another, so many times. */
void container_churn(struct container *container, size_t replacements);

void container_close(struct container *container);

#ifdef __cplusplus
}
#endif

#endif
