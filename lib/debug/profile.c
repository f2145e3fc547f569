/* SPDX-License-Identifier: MIT */
#include "debug/profile.h"

#include "debug/stack.h"
#include "os/memory.h"

#include <fcntl.h>
#include <inttypes.h>
#include <sched.h>
#include <unistd.h>

/* Each processor counts in one of these, so that they do not fight over the busiest stacks. */
#define SHARDS 8

/* An object may be freed on another processor, so only the sum over the shards has a meaning. */
struct live {
    _Atomic int64_t objects, bytes;
};

struct profile {
    struct live shards[SHARDS][MAX_STACKS];
};

struct sum {
    int64_t objects, bytes;
};

static struct profile *_Atomic profile;

bool profile_prepare(void)
{
    struct profile *none = NULL;
    struct profile *const mapped = profile ? NULL : os_map(sizeof(*mapped), page_size, 0);

    if (mapped && !atomic_compare_exchange_strong(&profile, &none, mapped))
        os_unmap(mapped, sizeof(*mapped));
    return profile && stack_prepare();
}

static void count(uint32_t stack, int64_t objects, size_t size)
{
    const unsigned shard = (unsigned)QUIETLY(sched_getcpu()) % SHARDS;
    struct live *const live = &profile->shards[shard][stack % MAX_STACKS];

    tally(&live->objects, objects);
    tally(&live->bytes, objects * (int64_t)size);
}

struct sample profile_add(const void *caller, uint32_t weight, size_t size)
{
    const struct sample sample = {stack_save(unwind_quickly, caller, MAX_STACK_FRAMES), weight};

    count(sample.stack, weight, size);
    return sample;
}

void profile_remove(struct sample *sample, size_t size)
{
    if (sample->weight && profile)
        count(sample->stack, -(int64_t)sample->weight, size);
    *sample = (struct sample){0};
}

/* The shards are read while they change, so a sum may fall below zero for a moment. */
static struct sum sum_of(uint32_t stack)
{
    struct sum sum = {0, 0};

    for (size_t shard = 0; profile && shard < SHARDS; shard++) {
        sum.objects += peek(&profile->shards[shard][stack].objects);
        sum.bytes += peek(&profile->shards[shard][stack].bytes);
    }
    return sum.objects > 0 && sum.bytes > 0 ? sum : (struct sum){0, 0};
}

/* The brackets are for all that was ever allocated. That is not counted, so they repeat the sum. */
static void print_sum(struct text *text, struct sum sum)
{
    text_printf(text, "%" PRId64 ": %" PRId64 " [%" PRId64 ": %" PRId64 "] @", sum.objects,
                sum.bytes, sum.objects, sum.bytes);
}

static void print_stack(struct text *text, uint32_t number)
{
    const struct stack stack = stack_find(number);
    const struct sum sum = sum_of(number);

    if (!sum.objects)
        return;
    print_sum(text, sum);
    for (size_t i = 0; i < stack.depth; i++)
        text_printf(text, " %#zx", stack.frames[i]);
    text_add(text, stack.depth ? "\n" : " 0x1\n"); /* readers want at least one frame */
}

/* Without /proc the list stays empty, and readers can name the functions of no shared object. */
static void print_mappings(struct text *text)
{
    const int fd = open("/proc/self/maps", O_RDONLY | O_CLOEXEC);
    char piece[4 * KIB];

    text_add(text, "\nMAPPED_LIBRARIES:\n");
    if (fd < 0)
        return;
    for (ssize_t length; (length = TEMP_FAILURE_RETRY(read(fd, piece, sizeof(piece)))) > 0;)
        text_put(text, piece, (size_t)length);
    close(fd);
}

/* "heapprofile" tells readers that the figures are estimates already, and need no scaling. */
int profile_write(int fd)
{
    const int saved_errno = errno, cancel_state = cancel_disable();
    const uint32_t stacks = stack_count();
    char buffer[8 * KIB];
    struct text text = text_open(buffer, sizeof(buffer), fd);
    struct sum total = {0, 0};

    for (uint32_t number = 0; number < stacks; number++) {
        const struct sum sum = sum_of(number);

        total.objects += sum.objects;
        total.bytes += sum.bytes;
    }
    text_add(&text, "heap profile: ");
    print_sum(&text, total);
    text_add(&text, " heapprofile\n");
    for (uint32_t number = 0; number < stacks; number++)
        print_stack(&text, number);
    print_mappings(&text);
    cancel_restore(cancel_state);
    errno = saved_errno;
    return text_close(&text);
}
