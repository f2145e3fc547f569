/* SPDX-License-Identifier: MIT */
/* Caches and arrays of objects for tests. */
#include "support/caches.h"

#include "support/require.h"

#include <string.h>
#include <sys/mman.h>

struct kmem_cache *make_cache(size_t size, slab_flags_t flags)
{
    struct kmem_cache *const cache = kmem_cache_create("test", size, 0, flags, NULL);

    require(cache);
    return cache;
}

void destroy_cache(struct kmem_cache *cache)
{
    require(kmem_cache_validate(cache) == 0);
    require(kmem_cache_destroy(cache) == 0);
}

struct kmem_cache_stats stats_of(struct kmem_cache *cache)
{
    struct kmem_cache_stats stats;

    require(kmem_cache_get_stats(cache, &stats) == 0);
    return stats;
}

uint64_t counter_of(struct kmem_cache *cache, enum kmem_counter counter)
{
    return stats_of(cache).counters[counter];
}

struct kmem_totals totals_of(int node)
{
    struct kmem_totals totals;

    require(kmem_get_totals(node, &totals) == 0);
    return totals;
}

void tune(struct kmem_cache *cache, enum kmem_tunable tunable, size_t value)
{
    require(kmem_cache_set_tunable(cache, tunable, value) == 0);
}

void *alloc_one(struct kmem_cache *cache)
{
    void *const object = kmem_cache_alloc(cache, GFP_KERNEL);

    require(object);
    return object;
}

static size_t array_bytes(size_t count)
{
    return (count + 1) * sizeof(void *);
}

void **make_array(size_t count)
{
    void **const objects =
        mmap(NULL, array_bytes(count), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    require(objects != MAP_FAILED);
    return objects;
}

size_t alloc_until_failure(struct kmem_cache *cache, gfp_t gfp, void **objects, size_t capacity)
{
    size_t count = 0;

    while (count < capacity && (objects[count] = kmem_cache_alloc(cache, gfp)))
        count++;
    return count;
}

void **alloc_many(struct kmem_cache *cache, size_t count)
{
    void **const objects = make_array(count);

    require(alloc_until_failure(cache, GFP_KERNEL, objects, count) == count);
    return objects;
}

void **alloc_touched(struct kmem_cache *cache, size_t count)
{
    void **const objects = alloc_many(cache, count);

    for (size_t i = 0; i < count; i++)
        memset(objects[i], 0xee, kmem_cache_size(cache));
    return objects;
}

void free_each(struct kmem_cache *cache, void **objects, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        kmem_cache_free(cache, objects[i]);
        objects[i] = NULL;
    }
}

void free_many(struct kmem_cache *cache, void **objects, size_t count)
{
    free_each(cache, objects, count);
    require(munmap(objects, array_bytes(count)) == 0);
}

bool is_filled(const void *object, int byte, size_t size)
{
    const unsigned char *const bytes = object;

    return size == 0 || (bytes[0] == byte && memcmp(bytes, bytes + 1, size - 1) == 0);
}

static int compare_addresses(const void *left, const void *right)
{
    const uintptr_t first = (uintptr_t)((void *const *)left)[0];
    const uintptr_t second = (uintptr_t)((void *const *)right)[0];

    return (first > second) - (first < second);
}

bool are_disjoint(void **objects, size_t count, size_t size)
{
    qsort(objects, count, sizeof(*objects), compare_addresses);
    for (size_t i = 1; i < count; i++) {
        if ((uintptr_t)objects[i] - (uintptr_t)objects[i - 1] < size)
            return false;
    }
    return true;
}
