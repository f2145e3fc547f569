/* SPDX-License-Identifier: MIT */
/* Entries are only ever added, under the lock, so a stack that is known is found without it. */
#include "debug/stack.h"

#include "debug/symbols.h"
#include "os/memory.h"

#include <string.h>

#define BUCKETS 16384
#define STORED_FRAMES ((size_t)MAX_STACKS * STACK_FRAMES)

struct stored_stack {
    uint32_t next; /* in its bucket */
    uint32_t first_frame, depth;
};

struct stack_store {
    _Atomic uint32_t buckets[BUCKETS];
    _Atomic uint32_t last_number;
    uint32_t used_frames;
    struct stored_stack entries[MAX_STACKS];
    uintptr_t frames[STORED_FRAMES];
};

static struct lock store_lock = LOCK_INIT(RANK_STACKS);
static struct stack_store *_Atomic stack_store;

bool stack_prepare(void)
{
    struct stack_store *none = NULL;

    if (likely(stack_store))
        return true;
    struct stack_store *const mapped = os_map(sizeof(*mapped), page_size, 0);
    if (mapped && !atomic_compare_exchange_strong(&stack_store, &none, mapped))
        os_unmap(mapped, sizeof(*mapped));
    return stack_store;
}

static inline uint32_t search(const struct stack_store *store, uint32_t number, struct stack stack)
{
    for (; number; number = store->entries[number].next) {
        const struct stored_stack *const entry = &store->entries[number];
        const uintptr_t *const frames = store->frames + entry->first_frame;
        size_t same = 0;

        while (entry->depth == stack.depth && same < stack.depth &&
               frames[same] == stack.frames[same])
            same++;
        if (same == stack.depth)
            break;
    }
    return number;
}

NOINLINE static uint32_t add(struct stack_store *store, _Atomic uint32_t *bucket,
                             struct stack stack)
{
    lock_acquire(&store_lock);
    uint32_t number = search(store, *bucket, stack);
    if (!number && store->last_number + 1 < MAX_STACKS &&
        store->used_frames + stack.depth <= STORED_FRAMES) {
        number = store->last_number + 1;
        store->entries[number] =
            (struct stored_stack){*bucket, store->used_frames, (uint32_t)stack.depth};
        memcpy(store->frames + store->used_frames, stack.frames, stack.depth * sizeof(uintptr_t));
        store->used_frames += (uint32_t)stack.depth;
        store->last_number = number;
        *bucket = number;
    }
    lock_release(&store_lock);
    return number;
}

uint32_t stack_save(unwinder *take, const void *caller, size_t most)
{
    uintptr_t frames[MAX_STACK_FRAMES];
    const struct stack stack = {frames, take(frames, most, caller)};
    uint64_t hash = 0;

    if (!stack.depth || !stack_prepare())
        return 0;
    for (size_t i = 0; i < stack.depth; i++)
        hash = hash * 33 + frames[i];
    struct stack_store *const store = stack_store;
    _Atomic uint32_t *const bucket = &store->buckets[mix_bits(hash) % BUCKETS];
    return search(store, *bucket, stack) ?: add(store, bucket, stack);
}

struct stack stack_find(uint32_t number)
{
    const struct stack_store *const store = stack_store;

    if (!store || number > store->last_number)
        return (struct stack){0};
    const struct stored_stack *const entry = &store->entries[number];
    return (struct stack){store->frames + entry->first_frame, entry->depth};
}

uint32_t stack_count(void)
{
    return stack_store ? stack_store->last_number + 1 : 1;
}

/* One is taken off each address, which puts it inside the call and not after it. */
void stack_print(struct text *text, struct stack stack)
{
    const size_t depth = min_size(stack.depth, STACK_FRAMES);

    for (size_t i = 0; i < depth; i++) {
        text_printf(text, "    #%zu ", i);
        symbols_print_place(text, stack.frames[i] - 1);
        text_add(text, "\n");
    }
    for (size_t i = 0; i < depth; i++) {
        text_add(text, i ? " < " : "    in ");
        symbols_print_function(text, stack.frames[i] - 1);
    }
    text_add(text, depth ? "\n" : "    (no stack)\n");
}

void stack_each_lock(lock_action *action)
{
    action(&store_lock);
}
