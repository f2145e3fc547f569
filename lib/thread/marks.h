/* SPDX-License-Identifier: MIT */
/*
 * How a share's slot brings chosen calls out of line, while the inline path counts nothing.
 *
 * For the profile, one entry in every `period` of the sheaf is marked, and whoever takes a
 * marked entry gets a sample. The slot's `floor` stands just above the highest mark, so that only
 * that pop leaves the inline path. A sample lives away from home, so its free leaves the inline
 * path too, and puts the mark back. The share of marks therefore stays the same, however often
 * objects are replaced without leaving the sheaf.
 *
 * The owner chooses new marks whenever it leaves the locked path. If a mark could cause that path,
 * the samples would be biased. So marks_pop() and marks_push() handle marks without the lock.
 *
 * Those two also serve a debugged cache, whose slot refuses every inline call. They follow the
 * steal protocol of <slub/inline.h>, and take the slot for closed unless its `floor` is the one
 * that the owner last put there. Without the lock the owner moves `floor` only by a cmpxchg, so it
 * cannot reopen a slot that another thread has closed. stress/model/sheaf.pml checks this.
 */
#ifndef THREAD_MARKS_H
#define THREAD_MARKS_H

#include "base/testpoint.h"
#include "object/layout.h"

/* Fails every inline pop, like a closed slot's. */
#define FLOOR_WATCHED (INTPTR_MAX - 1)

/* The mean distance between two samples, or 0 while there is no profile. */
extern atomic_size_t profile_mean_bytes;

/* What sampling keeps for each cache. */
struct watch {
    atomic_uint guard_countdown; /* allocations until the one that is guarded; 0 if none is due */
    /*
     * Objects that are older than the profile have no mark to put back. While the cache holds many
     * of those, every free goes out of line and draws one.
     */
    atomic_bool catches_up;
    atomic_long covered; /* objects that the samples taken meanwhile stand for */
    struct cache *_Atomic stand_ins;
    struct cache *original; /* if this is a cache of stand-ins */
};

/* One object is chosen at random in each `period`, which varies less than a toss for each. */
struct draw {
    uint32_t before; /* objects before the next chosen one */
    uint32_t after;  /* objects after that, in its period */
};

/* The owner's alone. */
struct marks {
    intptr_t floor;  /* as the owner last set it */
    uintptr_t start; /* of the sheaf's entries; 0 unless the slot is watched */
    uint32_t capacity;
    uint32_t period; /* 0 while the cache is not profiled */
    uint32_t turn;   /* of the random numbers */
    /*
     * Marks by the index of their entry. Those that came with the sheaf are drawn one at a time,
     * from the top down, and the next may lie under the sheaf. Those put back are all above it.
     */
    int32_t next_drawn;
    uint32_t after_drawn;
    uint32_t put_back;       /* how many bits are set */
    uint64_t *put_back_bits; /* made on first use */
    struct draw loose;       /* for objects that get no mark from the sheaf */
};

/* One object of this size in so many is a sample. 0 while there is no profile. */
uint32_t profile_period(size_t size);
/* The same for a cache, and 0 too if it is never sampled. */
uint32_t watch_period(const struct watch *watch, const struct layout *layout);

/* Whether marks_open() has anything to do. */
static inline bool watch_is_on(const struct watch *watch, const struct layout *layout)
{
    return unlikely(layout->record | peek(&profile_mean_bytes) | peek(&watch->guard_countdown));
}

/*
 * At the end of the locked path: `wanted` is what the slot would hold if nothing were watched, and
 * this changes it. `old_top` is what the slot held before.
 */
void marks_open(struct marks *marks, const struct watch *watch, const struct layout *layout,
                struct kmem_slot *wanted, uintptr_t old_top);

static inline void marks_close(struct marks *marks)
{
    marks->start = 0;
    marks->period = 0;
}

/* The share is going away. */
void marks_destroy(struct marks *marks);

/* False if every pop leaves the inline path, or none does. */
static inline bool marks_are_drawn(const struct marks *marks)
{
    return marks->start && marks->floor != FLOOR_WATCHED;
}

/* Whether the next object that has no mark from the sheaf is a sample. */
bool marks_draw(struct marks *marks);

/* How many objects marks_pop() could give, unless the slot is closed. */
static inline size_t marks_stock(const struct marks *marks, const struct kmem_slot *slot)
{
    const uintptr_t top = __atomic_load_n(&slot->top, __ATOMIC_RELAXED);

    return marks->start ? (top - marks->start) / sizeof(void *) : 0;
}

static inline bool marks_are_open(const struct marks *marks, const struct kmem_slot *slot)
{
    return likely(__atomic_load_n(&slot->floor, __ATOMIC_RELAXED) == marks->floor);
}

/* The sheaf has stock. NULL if the slot is closed. */
static inline void *marks_pop(const struct marks *marks, struct kmem_slot *slot)
{
    const uintptr_t top = __atomic_load_n(&slot->top, __ATOMIC_RELAXED) - sizeof(void *);

    PAUSE(PAUSE_WATCHED_POP_READ);
    /* Both stores pair with the acquire of a thread that drains the sheaf. */
    __atomic_store_n(&slot->top, top, __ATOMIC_RELEASE);
    atomic_signal_fence(memory_order_seq_cst); /* pairs with that thread's membarrier() */
    if (marks_are_open(marks, slot))
        return *(void **)top;
    __atomic_store_n(&slot->top, top + sizeof(void *), __ATOMIC_RELEASE);
    return NULL;
}

/* False if the slot is closed, or the sheaf is full or has this object on top. */
static inline bool marks_push(const struct marks *marks, struct kmem_slot *slot, void *object)
{
    void **const entry = (void **)__atomic_load_n(&slot->top, __ATOMIC_RELAXED);

    if (!marks->start || !marks_are_open(marks, slot) ||
        entry >= (void **)marks->start + marks->capacity || entry[-1] == object)
        return false;
    PAUSE(PAUSE_SHEAF_PUSH_CHECKED);
    *entry = object;
    /* Pairs with a thread that drains the sheaf. */
    __atomic_store_n(&slot->top, (uintptr_t)(entry + 1), __ATOMIC_RELEASE);
    return true;
}

/* The last two need the marks drawn. Whether the entry just popped had one, which is taken off. */
bool marks_take(struct marks *marks, struct kmem_slot *slot);

/* Marks the entry that was just pushed, unless there is no memory for that. */
void marks_put(struct marks *marks, struct kmem_slot *slot);

#endif
