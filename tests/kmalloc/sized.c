/* SPDX-License-Identifier: MIT */
/* Fills argv[2] bytes of a block of 20 that comes from the call numbered argv[1]. */
#include <slub/slub.h>
#include <stdlib.h>
#include <string.h>

#define FILL(call) memset(call, 1, length)

int main(int argc, char **argv)
{
    const size_t length = argc == 3 ? strtoul(argv[2], NULL, 10) : 0;
    const unsigned long call = argc == 3 ? strtoul(argv[1], NULL, 10) : 0;

    kfree(kmalloc(20, GFP_KERNEL)); /* the next one is served inline */
    kfree(call == 0   ? FILL(kmalloc(20, GFP_KERNEL))
          : call == 1 ? FILL(kzalloc(20, GFP_KERNEL))
          : call == 2 ? FILL(kmalloc_node(20, GFP_KERNEL, NUMA_NO_NODE))
          : call == 3 ? FILL(kmalloc_array(5, 4, GFP_KERNEL))
          : call == 4 ? FILL(kcalloc(5, 4, GFP_KERNEL))
          : call == 5 ? FILL(kmemdup("nineteen characters", 20, GFP_KERNEL))
          : call == 6 ? FILL(krealloc(NULL, 20, GFP_KERNEL))
                      : FILL(kmalloc((size_t)argc + 17, GFP_KERNEL)));
    return EXIT_SUCCESS;
}
