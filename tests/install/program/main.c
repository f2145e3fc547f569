/* SPDX-License-Identifier: MIT */
/* A user's program, in both C and C++: it takes the inline path, a second thread and liburcu. */
#include <pthread.h>
#include <slub/slub.h>
#include <stdio.h>
#include <string.h>

#ifdef __cplusplus
#include <slub/slub.hpp>
#include <vector>
#endif

struct point {
    int x, y;
};

KMEM_POOL(point, struct point);

/* Names that the library uses inside. Linking with the archive must leave them to the program. */
int options;
int node_count;

static struct point_pool *points;

static void *release(void *point)
{
    point_free(points, (struct point *)point);
    return NULL;
}

static bool pool_works(void)
{
    pthread_t thread;

    points = point_pool_create(SLAB_TYPESAFE_BY_RCU | SLAB_PANIC, NULL);
    struct point *const point = point_alloc(points, GFP_KERNEL);
    return point && pthread_create(&thread, NULL, release, point) == 0 &&
           pthread_join(thread, NULL) == 0 && point_pool_destroy(points) == 0;
}

static bool kmalloc_works(void)
{
    char *const text = (char *)kmalloc(sizeof("text"), GFP_KERNEL);

    if (!text)
        return false;
    memcpy(text, "text", sizeof("text"));
    const bool fits = ksize(text) >= sizeof("text");
    kfree(text);
#ifdef __cplusplus
    if (std::vector<int, slub::allocator<int>>(1000, 7).back() != 7)
        return false;
#endif
    return fits;
}

int main(void)
{
    if (kmem_version() != SLUB_VERSION || !pool_works() || !kmalloc_works())
        return 1;
    printf("libslub %d.%d.%d works\n", SLUB_VERSION_MAJOR, SLUB_VERSION_MINOR, SLUB_VERSION_PATCH);
    return options + node_count;
}
