/* SPDX-License-Identifier: MIT */
/* What an object or an extent keeps of its place in the profile. */
#ifndef BASE_SAMPLE_H
#define BASE_SAMPLE_H

#include <stdint.h>

/* It stands for `weight` objects of its size. With a weight of 0 it is not in the profile. */
struct sample {
    uint32_t stack, weight;
};

#endif
