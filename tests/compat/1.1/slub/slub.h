/* SPDX-License-Identifier: MIT */
/* libslub: typed, lock-free object caches. */
#ifndef SLUB_SLUB_H
#define SLUB_SLUB_H

#include <slub/base.h>
#include <slub/buckets.h>
#include <slub/cache.h>
#include <slub/debug.h>
#include <slub/kmalloc.h>
#include <slub/numa.h>
#include <slub/pool.h>
#include <slub/rcu.h>
#include <slub/reclaim.h>
#include <slub/stats.h>

#endif
