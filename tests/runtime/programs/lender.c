/* SPDX-License-Identifier: MIT */
/* Has the library linked in, and hands a cache to a module that has its own. Usage: lender JOB */
#include "support/process.h"
#include "support/require.h"

#include <dlfcn.h>
#include <slub/slub.h>
#include <string.h>
#include <unistd.h>

typedef void *borrow_fn(const char *job, struct kmem_cache *cache, void *object);

int main(int count, char **arguments)
{
    require(count == 2);
    if (access(".libs/borrower.so", R_OK) != 0) /* configured with --disable-shared */
        return EXIT_SKIP;
    void *const module = dlopen(".libs/borrower.so", RTLD_NOW);
    require(module);
    borrow_fn *const borrow = (borrow_fn *)dlsym(module, "borrow");
    struct kmem_cache *const cache = kmem_cache_create("large", 4096, 0, SLAB_PANIC, NULL);

    kmem_cache_free(cache, kmem_cache_alloc(cache, GFP_KERNEL));
    void *const result = borrow(arguments[1], cache, kmem_cache_alloc(cache, GFP_KERNEL));
    if (strcmp(arguments[1], "alloc") == 0)
        require(ksize(result) == 4096);
    if (strcmp(arguments[1], "return") == 0) /* the other way round */
        require(kmem_cache_alloc(result, GFP_KERNEL));
    return 0;
}
