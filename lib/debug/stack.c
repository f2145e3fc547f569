/* SPDX-License-Identifier: MIT */
#include "debug/stack.h"

#include "os/memory.h"

#include <errno.h>
#include <limits.h>
#include <link.h>
#include <string.h>
#include <unistd.h>
#include <unwind.h>

#define BUCKETS 16384

static struct lock store_lock = LOCK_INIT(RANK_STACKS);
static atomic_uint last_number;

static struct store {
    uint32_t buckets[BUCKETS];
    struct {
        struct stack stack;
        uint32_t next;
    } entries[MAX_STACKS];
} * store;

struct walk {
    struct stack *stack;
    uintptr_t caller; /* 0 once it has been seen */
};

static _Unwind_Reason_Code add_frame(struct _Unwind_Context *context, void *argument)
{
    struct walk *const walk = argument;
    struct stack *const stack = walk->stack;
    const uintptr_t address = _Unwind_GetIP(context);

    if (address && address == walk->caller) {
        walk->caller = 0;
        stack->depth = 0;
    }
    if (!address || stack->depth == STACK_FRAMES)
        return _URC_END_OF_STACK;
    stack->frames[stack->depth++] = address - 1; /* inside the call, not after it */
    return _URC_NO_REASON;
}

/* backtrace() would load the unwinder on first use, and that allocates. */
void stack_capture(struct stack *stack, const void *caller)
{
    struct walk walk = {stack, (uintptr_t)caller};

    stack->depth = 0;
    _Unwind_Backtrace(add_frame, &walk);
}

static uint32_t find_or_add(const struct stack *stack, uint32_t *bucket)
{
    for (uint32_t number = *bucket; number; number = store->entries[number].next) {
        const struct stack *const known = &store->entries[number].stack;

        if (known->depth == stack->depth &&
            memcmp(known->frames, stack->frames, stack->depth * sizeof(uintptr_t)) == 0)
            return number;
    }
    const uint32_t number = last_number + 1;
    if (number == MAX_STACKS)
        return 0;
    store->entries[number].stack = *stack;
    store->entries[number].next = *bucket;
    *bucket = number;
    last_number = number;
    return number;
}

uint32_t stack_save(const struct stack *stack)
{
    uint64_t hash = 0;
    uint32_t number = 0;

    for (size_t i = 0; i < stack->depth; i++)
        hash = mix_bits(hash ^ stack->frames[i]);
    lock_acquire(&store_lock);
    if (!store)
        store = os_map(sizeof(*store), page_size, 0);
    if (store)
        number = find_or_add(stack, &store->buckets[hash % BUCKETS]);
    lock_release(&store_lock);
    return number;
}

const struct stack *stack_find(uint32_t number)
{
    static const struct stack unknown;

    return number && number <= last_number ? &store->entries[number].stack : &unknown;
}

struct frame {
    struct text *text;
    uintptr_t address;
};

static void print_program_path(struct text *text)
{
    char path[PATH_MAX];
    const int saved_errno = errno;
    const ssize_t length = readlink("/proc/self/exe", path, sizeof(path) - 1);

    path[length > 0 ? length : 0] = '\0';
    text_quote(text, length > 0 ? path : program_invocation_name, QUOTE_PLAIN);
    errno = saved_errno;
}

static int print_if_inside(struct dl_phdr_info *module, size_t size, void *argument)
{
    const struct frame *const frame = argument;
    const uintptr_t offset = frame->address - module->dlpi_addr;

    (void)size;
    for (size_t i = 0; i < module->dlpi_phnum; i++) {
        const ElfW(Phdr) *const segment = &module->dlpi_phdr[i];

        if (segment->p_type != PT_LOAD || offset - segment->p_vaddr >= segment->p_memsz)
            continue;
        if (module->dlpi_name[0])
            text_quote(frame->text, module->dlpi_name, QUOTE_PLAIN);
        else
            print_program_path(frame->text);
        text_printf(frame->text, " %#zx\n", offset);
        return 1;
    }
    return 0;
}

void stack_print(struct text *text, const struct stack *stack)
{
    if (stack->depth == 0)
        text_add(text, "    (no stack)\n");
    for (size_t i = 0; i < stack->depth; i++) {
        struct frame frame = {text, stack->frames[i]};

        text_printf(text, "    #%zu ", i);
        if (!dl_iterate_phdr(print_if_inside, &frame))
            text_printf(text, "? %#zx\n", frame.address);
    }
}

void stack_each_lock(lock_action *action)
{
    action(&store_lock);
}
