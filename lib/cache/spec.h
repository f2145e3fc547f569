/* SPDX-License-Identifier: MIT */
/* The checks of a new cache's arguments. */
#ifndef CACHE_SPEC_H
#define CACHE_SPEC_H

#include "cache/create.h"

static inline bool spec_is_constructed(const struct cache_spec *spec)
{
    return spec->plain_ctor || spec->args.ctor || spec->args.try_ctor || spec->args.dtor;
}

/* 0, or -EINVAL with a message that names the cause. */
int spec_check(const struct cache_spec *spec);

#endif
