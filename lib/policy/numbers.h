/* SPDX-License-Identifier: MIT */
/*
 * Every number that decides how much is cached, and for how long. docs/reclaim.md explains the
 * rules that use them.
 */
#ifndef POLICY_NUMBERS_H
#define POLICY_NUMBERS_H

#include "base/tools.h"

/* The size of a sheaf. */

/* A new sheaf has room for this much, or for one object. Its array then takes four cache lines. */
#define FIRST_SHEAF_BYTES KIB
#define FIRST_SHEAF_OBJECTS 15
/* What each slow path earns. Faulting in so much memory takes about as long as one slow path. */
#define EARNED_BYTES 128
/* At this size slow paths cost nothing, and more would not stay in a processor's second cache. */
#define LARGEST_SHEAF_BYTES (512 * KIB)
#define LARGEST_SHEAF_OBJECTS 2008
/* A larger object counts as this size in all those sums, since little of it is warm at a time. */
#define WARM_OBJECT_BYTES (16 * KIB)
/* Even so, no sheaf or barn holds more than this, or than two objects. */
#define LARGEST_HOARD_BYTES (4 * MIB)
/* The allowance of all sheaves together. Only threads that have a CPU can keep theirs warm. */
#define ALLOWANCE_PER_CPU (4 * MIB)
/* One part in so many of the heap is added, since beside a large one that is little. */
#define ALLOWANCE_SHARE 16
/* Sleepers may hold it all, so any thread may still earn this much, at so many times the price. */
#define THREAD_ALLOWANCE (128 * KIB)
#define SURCHARGE 16

/* Barns. */

/* A barn holds no more than a processor's second cache, since colder objects gain nothing there. */
#define BARN_BYTES MIB
#define BARN_OBJECTS (BARN_BYTES / CACHE_LINE)
/* Each costs every cache one cache line. With 128 cores on a node, eight share a barn. */
#define BARNS_PER_NODE 16

/* Slabs. */

/* Smaller slabs spend more on descriptors and locks. Larger ones are emptied less often. */
#define SMALL_SLAB (128 * KIB)
#define LARGE_SLAB (512 * KIB)
/* A slab may waste one part in this many, which leaves most of 2% to the descriptor and bitmap. */
#define TOLERATED_WASTE 256
/* The defaults of min_partial and cpu_partial, for small slabs. */
#define MIN_PARTIAL 8
#define CPU_PARTIAL 4
/*
 * Without sheaves, so many threads freeze slabs at once. A later thread gets one after this many
 * slow paths, so that a thousand threads with a few objects each do not keep a thousand slabs.
 */
#define FEW_THREADS 8
#define SLOW_PATHS_PER_SLAB 64
/*
 * Without sheaves, a thread that frees at random adopts a slab for each object, and gives it up at
 * the next allocation. After so many it adopts none, and waits until slabs are sparse.
 */
#define MANY_ADOPTIONS 255
/* A slab is sparse if one part in this many is free, which bounds what is left unused in others. */
#define SPARSE_SHARE 32

/* Sweeps. */

/*
 * Growth takes what has not been needed while the process grew by these bytes, plus one part in so
 * many of its size. That is how far the peak may lie above what is live. With less, two caches that
 * take turns would keep taking each other's pages.
 */
#define IDLE_BYTES (2 * MIB)
#define IDLE_SHARE 64
/* It looks for such memory so often while the process grows by that much. */
#define PASSES_PER_IDLE 2
/* Draining a thread takes about as long as two page faults, so growth leaves it less than this. */
#define LEAST_SHARE_BYTES (8 * KIB)
/* Growth is paid for in amounts of at least this, so that one system call serves many pages. */
#define GROWTH_TICK (64 * KIB)

/* Work is counted in nanoseconds, roughly as they were measured. One call may do this much. */
#define STEP_WORK 100000
#define WORK_PER_OBJECT 8 /* that returns to its slab */
#define WORK_PER_MISS 50  /* of the cache, for a destructor or a link */
#define WORK_PER_LOOK 100 /* at a cache, a thread or a chunk */
#define WORK_PER_PAGE 100 /* that is given back */
#define WORK_PER_SLAB 1000
#define WORK_PER_CALL 1500 /* of the system */
#define WORK_PER_FENCE 10000

/* Limits. */

/* A drain interrupts every CPU and visits every thread. So many frees between two make it cheap. */
#define TIGHT_FREES 1024
#define TIGHT_FREES_PER_SHARE 32
/* The room under a limit for which the sheaves are opened again, unless an eighth is less. */
#define LOOSE_OBJECTS 32
/* A refusal that follows another looks at so many threads, which takes well under a microsecond. */
#define LOOKS_PER_REFUSAL 16

#endif
