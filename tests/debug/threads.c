/* SPDX-License-Identifier: MIT */
/*
 * Threads allocate objects and free each other's, and then wait. gdb looks at that, and afterwards
 * the program prints the library's own figures in the form of `slub caches`.
 */
#include <pthread.h>
#include <slub/slub.h>
#include <stdio.h>
#include <unistd.h>

#define THREADS 6
#define CACHES 3
#define COUNT 1500

/* For gdb: every 125th object, and whether it is free. */
struct {
    char *object;
    int is_free;
} probes[CACHES * THREADS * COUNT / 125];

static struct kmem_cache *caches[CACHES];
static char *objects[THREADS][CACHES][COUNT];
static pthread_barrier_t barrier;

static void construct(void *object)
{
    *(char *)object = 1;
}

static int stays(size_t index)
{
    return index % 3 == 0 && index < COUNT / 2;
}

static void *allocate(void *own)
{
    for (size_t i = 0; i < CACHES * COUNT; i++)
        ((char *(*)[COUNT])own)[i % CACHES][i / CACHES] =
            kmem_cache_alloc(caches[i % CACHES], __GFP_NOFAIL);
    pthread_barrier_wait(&barrier);
    pause();
    return NULL;
}

static void *release(void *theirs)
{
    for (size_t i = 0; i < CACHES * COUNT; i++) {
        if (!stays(i / CACHES))
            kmem_cache_free(caches[i % CACHES], ((char *(*)[COUNT])theirs)[i % CACHES][i / CACHES]);
    }
    pthread_barrier_wait(&barrier);
    pause();
    return NULL;
}

static void run(void *(*job)(void *), size_t first, size_t count)
{
    pthread_t thread;

    pthread_barrier_init(&barrier, NULL, (unsigned)count + 1);
    for (size_t i = first; i < first + count; i++)
        pthread_create(&thread, NULL, job, objects[i]);
    pthread_barrier_wait(&barrier);
}

__attribute__((noinline)) static void at_rest(void)
{
    __asm__ volatile("" : : : "memory");
}

int main(void)
{
    size_t count = 0;

    kmem_set_decay(KMEM_DECAY_NEVER);
    caches[0] = kmem_cache_create("plain", 72, 0, SLAB_PANIC, NULL);
    caches[1] = kmem_cache_create("direct", 72, 0, SLAB_PANIC | SLAB_NO_SHEAVES, NULL);
    caches[2] = kmem_cache_create("built", 72, 0, SLAB_PANIC, construct);
    run(allocate, 0, THREADS);
    run(release, 0, THREADS / 2);
    kmem_cache_shrink(NULL);
    run(release, THREADS / 2, THREADS / 2); /* nothing has looked at these threads since */
    for (size_t i = 0; i < CACHES * THREADS * COUNT; i += 125, count++) {
        probes[count].object = objects[i / COUNT / CACHES][i / COUNT % CACHES][i % COUNT];
        probes[count].is_free = !stays(i % COUNT);
    }
    at_rest();
    for (size_t i = 0; i < CACHES; i++) {
        struct kmem_cache_stats stats;

        kmem_cache_get_stats(caches[i], &stats);
        printf("%s %zu %zu %zu %zu %zu %zu\n", stats.name, stats.object_size, stats.active_objects,
               stats.cached_objects, stats.total_objects, stats.slabs, stats.bytes);
    }
    return 0;
}
