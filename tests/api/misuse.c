/* SPDX-License-Identifier: MIT */
/* Compiled by pools.c. It is correct as it stands, and each macro swaps in one wrong type. */
#include <slub/slub.h>

struct apple {
    int pips;
};

struct pear {
    int pips;
};

KMEM_POOL(apple, struct apple);
KMEM_POOL(pear, struct pear);

#ifndef RESULT
#define RESULT apple
#endif
#ifndef POOL
#define POOL apple_pool
#endif
#ifndef OBJECT
#define OBJECT apple
#endif

struct RESULT *pick(struct apple_pool *pool);
void drop(struct POOL *pool, struct OBJECT *object);

struct RESULT *pick(struct apple_pool *pool)
{
    return apple_alloc(pool, GFP_KERNEL);
}

void drop(struct POOL *pool, struct OBJECT *object)
{
    apple_free(pool, object);
}
