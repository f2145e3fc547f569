/* SPDX-License-Identifier: MIT */
/* Why an allocation got nothing: it decides what may help, and what the message says. */
#ifndef PAGE_SHORTAGE_H
#define PAGE_SHORTAGE_H

enum shortage {
    SHORT_OF_NOTHING,
    SHORT_OF_SLABS, /* the cache has no free object, and has not tried to grow */
    SHORT_OF_LIMIT,
    SHORT_OF_CONSTRUCTOR, /* it failed */
    SHORT_OF_BUDGET,
    SHORT_OF_MEMLOCK,
    SHORT_OF_MEMORY,
};

#endif
