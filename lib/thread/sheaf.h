/* SPDX-License-Identifier: MIT */
/*
 * A sheaf: one thread's stack of free objects. When it is empty it takes half its capacity, from a
 * barn or the slabs, and when it is full it gives its older half to them.
 *
 * A sheaf earns its size. Each of those slow paths is worth EARNED_BYTES, and the sheaf doubles
 * when it has earned the bytes that this adds. So a thread that served one large request keeps
 * little, and memory goes first where it saves the most. All sheaves share one allowance. While
 * that is exceeded, the sheaves of a thread with more than its part halve when they overflow.
 */
#ifndef THREAD_SHEAF_H
#define THREAD_SHEAF_H

#include "thread/share.h"

struct sheaf {
    uint32_t count, capacity;
    const void *below[KMEM_LOOKAHEAD]; /* what the inline path prefetches at the bottom */
    void *objects[];
};

/* These need the thread's lock. The first keeps within the depot's bounds. */
void sheaf_set_capacity(struct share *share, size_t capacity);

/* Sends the objects of other nodes home. */
void sheaf_flush_foreign(struct share *share);

/* The rest are for the locked path. The first is SHORT_OF_MEMORY if there is no sheaf to fill. */
enum shortage sheaf_take(struct share *share, struct batch *batch, bool may_map);
void sheaf_put(struct share *share, void *const *objects, size_t count);

/* Passes its objects on, and frees it. */
void sheaf_give_up(struct share *share);

#endif
