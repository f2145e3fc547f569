/* SPDX-License-Identifier: MIT */
/*
 * Memory bugs for a checker to find, each in a function of its own name. With no argument it lists
 * the invalid accesses; otherwise it commits the bugs that are named.
 */
#include <pthread.h>
#include <slub/slub.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SIZE 40
#define LARGE 16384
#define OWN_MAPPING (9 << 20)
#define HUGE (40 << 20)
#define BUG __attribute__((noinline)) static void

typedef volatile char byte;

static byte sink;

static struct kmem_cache *cache_of(size_t size, slab_flags_t flags)
{
    return kmem_cache_create("buggy", size, 0, flags | SLAB_PANIC, NULL);
}

static byte *live_object(size_t size, slab_flags_t flags)
{
    return kmem_cache_alloc(cache_of(size, flags), GFP_KERNEL);
}

static byte *freed_object(struct kmem_cache *cache)
{
    void *const object = kmem_cache_alloc(cache, GFP_KERNEL);

    kmem_cache_free(cache, object);
    return object;
}

/* Hides the block from compilers and analysers, which would otherwise find the bug first. */
static void *block_of(size_t size)
{
    void *block = kmalloc(size, GFP_KERNEL);

    __asm__("" : "+r"(block));
    return block;
}

static byte *freed_block(size_t size)
{
    void *const block = block_of(size);

    kfree(block);
    return block;
}

static byte *freed_before_another(size_t size)
{
    static void *volatile later[2];
    byte *const block = freed_block(size);

    later[later[0] != NULL] = block_of(size);
    return block;
}

BUG read_after_free(void)
{
    sink = freed_object(cache_of(SIZE, 0))[0];
}

BUG write_after_free(void)
{
    freed_object(cache_of(SIZE, 0))[SIZE - 1] = 1;
}

BUG use_after_free_without_sheaves(void)
{
    freed_object(cache_of(SIZE, SLAB_NO_SHEAVES))[0] = 1;
}

BUG use_after_free_in_debugged_cache(void)
{
    sink = freed_object(cache_of(SIZE, SLAB_RED_ZONE | SLAB_POISON | SLAB_STORE_USER))[0];
}

BUG use_after_free_and_more_allocations(void)
{
    static void *volatile later[100];
    struct kmem_cache *const cache = cache_of(SIZE, 0);
    byte *const object = freed_object(cache);

    for (size_t i = 0; i < 100; i++)
        later[i] = kmem_cache_alloc(cache, GFP_KERNEL);
    sink = object[later[0] == NULL];
}

static void construct(void *object)
{
    memset(object, 1, SIZE);
}

BUG use_after_free_of_constructed(void)
{
    sink = freed_object(kmem_cache_create("buggy", SIZE, 0, SLAB_PANIC, construct))[0];
}

BUG use_after_bulk_free(void)
{
    struct kmem_cache *const cache = cache_of(SIZE, 0);
    void *objects[8];

    kmem_cache_free_bulk(cache, kmem_cache_alloc_bulk(cache, GFP_KERNEL, 8, objects), objects);
    sink = *(byte *)objects[3];
}

static void *free_block(void *block)
{
    kfree(block);
    return NULL;
}

BUG use_after_free_by_another_thread(void)
{
    void *const block = block_of(SIZE);
    pthread_t thread;

    pthread_create(&thread, NULL, free_block, block);
    pthread_join(thread, NULL);
    sink = *(byte *)block;
}

BUG use_after_destroy(void)
{
    struct kmem_cache *const cache = cache_of(SIZE, 0);
    byte *const object = freed_object(cache);

    kmem_cache_destroy(cache);
    sink = object[0];
}

BUG use_after_grace_period(void)
{
    void *const block = block_of(SIZE);

    kfree_rcu(block);
    kmem_rcu_barrier();
    sink = *(byte *)block;
}

BUG use_after_release_of_typesafe_slab(void)
{
    struct kmem_cache *const cache = cache_of(SIZE, SLAB_TYPESAFE_BY_RCU);
    byte *const object = freed_object(cache);

    kmem_cache_shrink(cache);
    kmem_rcu_barrier();
    sink = object[0];
}

BUG use_after_kfree(void)
{
    sink = freed_block(SIZE)[0];
}

BUG use_after_kfree_of_large(void)
{
    sink = freed_block(LARGE)[LARGE / 2];
}

BUG use_after_kfree_of_large_and_another(void)
{
    sink = freed_before_another(LARGE)[0];
}

BUG use_after_kfree_of_mapping_and_another(void)
{
    sink = freed_before_another(OWN_MAPPING)[0];
}

BUG use_after_kfree_of_huge(void)
{
    sink = freed_block(HUGE)[HUGE - 1];
}

BUG use_after_krealloc(void)
{
    void *const block = block_of(SIZE);

    kfree(krealloc(block, SIZE + 1, GFP_KERNEL));
    sink = *(byte *)block;
}

BUG overflow_object(void)
{
    live_object(SIZE, 0)[SIZE] = 1;
}

BUG overflow_odd_size(void)
{
    sink = live_object(13, 0)[13];
}

BUG overflow_mergeable(void)
{
    sink = live_object(SIZE - 3, SLAB_MERGEABLE)[SIZE - 3];
}

BUG overflow_typesafe(void)
{
    sink = live_object(SIZE, SLAB_TYPESAFE_BY_RCU)[SIZE];
}

BUG overflow_inside_size_class(void)
{
    sink = ((byte *)block_of(70))[70];
}

BUG overflow_large(void)
{
    sink = ((byte *)block_of(LARGE + 3))[LARGE + 3];
}

BUG overflow_whole_pages(void)
{
    sink = ((byte *)block_of(LARGE))[LARGE];
}

BUG overflow_huge(void)
{
    sink = ((byte *)block_of(HUGE))[HUGE];
}

BUG underflow_object(void)
{
    sink = live_object(SIZE, 0)[-1];
}

BUG leak_objects(void)
{
    struct kmem_cache *const cache = cache_of(56, 0);

    for (size_t i = 0; i < 3; i++)
        *(byte *)kmem_cache_alloc(cache, GFP_KERNEL) = 1;
}

BUG leak_blocks(void)
{
    *(byte *)block_of(1234) = 1;
    *(byte *)block_of(23456) = 1;
}

BUG branch_on_uninitialised(void)
{
    void *const block = block_of(SIZE);

    if (*(byte *)block == 42)
        puts("42");
    kfree(block);
}

static atomic_bool written;

static void *write_unordered(void *block)
{
    *(byte *)block = 1;
    atomic_store_explicit(&written, true, memory_order_relaxed);
    return NULL;
}

BUG race_on_object(void)
{
    void *const block = block_of(SIZE);
    pthread_t thread;

    pthread_create(&thread, NULL, write_unordered, block);
    while (!atomic_load_explicit(&written, memory_order_relaxed))
        sched_yield();
    *(byte *)block = 2;
    pthread_join(thread, NULL);
}

#define NAMED(function) #function, function

static const struct bug {
    const char *name;
    void (*commit)(void);
    bool invalid_access;
} bugs[] = {
    {NAMED(read_after_free), true},
    {NAMED(write_after_free), true},
    {NAMED(use_after_free_without_sheaves), true},
    {NAMED(use_after_free_in_debugged_cache), true},
    {NAMED(use_after_free_and_more_allocations), true},
    {NAMED(use_after_free_of_constructed), true},
    {NAMED(use_after_bulk_free), true},
    {NAMED(use_after_free_by_another_thread), true},
    {NAMED(use_after_destroy), true},
    {NAMED(use_after_grace_period), true},
    {NAMED(use_after_release_of_typesafe_slab), true},
    {NAMED(use_after_kfree), true},
    {NAMED(use_after_kfree_of_large), true},
    {NAMED(use_after_kfree_of_large_and_another), true},
    {NAMED(use_after_kfree_of_mapping_and_another), true},
    {NAMED(use_after_kfree_of_huge), true},
    {NAMED(use_after_krealloc), true},
    {NAMED(overflow_object), true},
    {NAMED(overflow_odd_size), true},
    {NAMED(overflow_mergeable), true},
    {NAMED(overflow_typesafe), true},
    {NAMED(overflow_inside_size_class), true},
    {NAMED(overflow_large), true},
    {NAMED(overflow_whole_pages), true},
    {NAMED(overflow_huge), true},
    {NAMED(underflow_object), true},
    {NAMED(leak_objects), false},
    {NAMED(leak_blocks), false},
    {NAMED(branch_on_uninitialised), false},
    {NAMED(race_on_object), false},
    {0},
};

int main(int argc, char **argv)
{
    for (const struct bug *bug = bugs; bug->name; bug++) {
        if (argc == 1 && bug->invalid_access)
            puts(bug->name);
        for (int i = 1; i < argc; i++) {
            if (strcmp(argv[i], bug->name) == 0)
                bug->commit();
        }
    }
    return EXIT_SUCCESS;
}
