/* SPDX-License-Identifier: MIT */
/*
 * Allocates beneath frames of every shape. Each time, the stack that the library has kept must be
 * the one that the compiler's unwinder finds. The last one is described on standard output.
 */
#include <alloca.h>
#include <pthread.h>
#include <signal.h>
#include <slub/slub.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>
#include <unistd.h>
#include <unwind.h>

#define FRAME __attribute__((noinline)) static
#define KEEP(pointer) __asm__ volatile("" : : "r"(pointer) : "memory")
#define MAX_FRAMES 64

struct trace {
    char text[MAX_FRAMES * 20];
    size_t depth, length;
};

static struct kmem_cache *cache;
static void *object;

static _Unwind_Reason_Code add_frame(struct _Unwind_Context *context, void *argument)
{
    struct trace *const trace = argument;
    int interrupted = 0;
    const uintptr_t address = _Unwind_GetIPInfo(context, &interrupted) + (interrupted != 0);

    /* The innermost frame is at another call in each of the two stacks. */
    if (address && trace->depth++ > 0 && trace->depth <= MAX_FRAMES)
        trace->length += (size_t)sprintf(trace->text + trace->length, " %#zx", address);
    return _URC_NO_REASON;
}

static void compare(const struct trace *expected)
{
    FILE *const file = tmpfile();
    char line[2 * sizeof(expected->text)];

    if (!file || kmem_profile_write(fileno(file)) != 0 || fseek(file, 0, SEEK_SET) != 0 ||
        !fgets(line, sizeof(line), file) || !fgets(line, sizeof(line), file))
        abort();
    fclose(file);
    line[strcspn(line, "\n")] = '\0';
    const char *const kept = strchr(strchr(line, '@') + 2, ' ');
    if (!kept || strcmp(kept, expected->text) != 0) {
        printf("kept:    %s\nexpected:%s\n", line, expected->text);
        exit(EXIT_FAILURE);
    }
}

/* Twice: the second time, the rules of all its frames are known. */
FRAME void innermost(void)
{
    for (int round = 0; round < 2; round++) {
        struct trace trace = {.depth = 0};

        kmem_cache_free(cache, object);
        object = (kmem_cache_alloc)(cache, GFP_KERNEL);
        _Unwind_Backtrace(add_frame, &trace);
        compare(&trace);
    }
}

FRAME void with_alloca(void (*next)(void), size_t bytes)
{
    char *const room = alloca(bytes);

    KEEP(room);
    next();
    KEEP(room);
}

FRAME void with_a_large_frame(void)
{
    char room[100000];

    KEEP(room);
    with_alloca(innermost, (uintptr_t)room % 64 + 1);
    KEEP(room);
}

FRAME void with_alignment(void)
{
    _Alignas(256) char room[256];

    KEEP(room);
    innermost();
    KEEP(room);
}

FRAME void with_many_frames(int depth)
{
    if (depth)
        with_many_frames(depth - 1);
    else
        with_alloca(with_alignment, 300);
    KEEP(&depth);
}

static int in_comparison(const void *first, const void *second)
{
    innermost();
    return first != second;
}

static void in_handler(int number)
{
    with_many_frames(number);
}

static void *in_thread(void *unused)
{
    with_many_frames(3);
    return unused;
}

static void in_fibre(void)
{
    with_many_frames(3);
    KEEP(&cache);
}

static void switch_to_fibre(void)
{
    static char stack[1 << 17];
    ucontext_t fibre, back;

    getcontext(&fibre);
    fibre.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof(stack)};
    fibre.uc_link = &back;
    makecontext(&fibre, in_fibre, 0);
    swapcontext(&back, &fibre);
}

int main(void)
{
    pthread_t thread;
    int pair[2] = {0, 0};

    cache = kmem_cache_create("test", 40, 0, SLAB_STORE_USER, NULL);
    if (kmem_set_profile(1) != 0)
        return EXIT_FAILURE;
    with_a_large_frame();
    with_many_frames(100);
    qsort(pair, 2, sizeof(*pair), in_comparison);
    signal(SIGUSR1, in_handler);
    raise(SIGUSR1);
    pthread_create(&thread, NULL, in_thread, NULL);
    pthread_join(thread, NULL);
    switch_to_fibre();
    with_many_frames(0);
    return kmem_describe(STDOUT_FILENO, object);
}
