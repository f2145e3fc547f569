/* SPDX-License-Identifier: MIT */
/* Compiled by compilers.c: pools of types that need no constructor, and with MEMBER one that does.
 */
#include <slub/slub.h>

struct plain {
    const int id;
    char name[8];
};

struct grown {
    int id;
#ifdef MEMBER
    MEMBER;
#endif
};

KMEM_POOL(double, double);
KMEM_POOL(plain, struct plain);

extern "C" {
KMEM_POOL(grown, grown);
}
