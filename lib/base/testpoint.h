/* SPDX-License-Identifier: MIT */
/*
 * Places where a test can stop a thread or fail a system call. They exist only with -DSLUB_TESTING;
 * such a build includes this file before any other, so that the inline path has them too.
 */
#ifndef BASE_TESTPOINT_H
#define BASE_TESTPOINT_H

#include <stdbool.h>

enum pause_point {
    PAUSE_IN_CALLBACK,        /* not in the library: for a test's own callbacks */
    PAUSE_RCU_FREED,          /* kfree_rcu() has freed its objects, and still uses their cache */
    PAUSE_SHEAF_POP_READ,     /* read `top`, has not lowered it */
    PAUSE_SHEAF_POP_LOWERED,  /* lowered `top`, has not read `floor` */
    PAUSE_SHEAF_PUSH_CHECKED, /* passed `limit`, has not stored the object */
    PAUSE_DRAIN_STOPPED,      /* closed the slots, has not called membarrier() */
    PAUSE_DRAIN_FENCED,       /* called it, has not taken the objects */
    PAUSE_CPU_POP,            /* read {freelist, tid} and the next object; cmpxchg is next */
    PAUSE_CPU_PUSH,           /* read {freelist, tid} and the window; cmpxchg is next */
    PAUSE_CPU_DETACHED,       /* holds the thread's lock, and has not put the freelist back */
    PAUSE_SLAB_FREE,          /* read a slab's {freelist, counters}; lock or cmpxchg is next */
    PAUSE_SLAB_UNFREEZE,      /* the same, while giving up a frozen slab */
    PAUSE_NODE_LOCKED,        /* in a free: changed the slab, has not moved it between lists */
    PAUSE_SLAB_ADOPTED,       /* a free froze a full slab, and has not put it on its own list */
    PAUSE_BIN_MOVE,           /* took a slab out of its bin, and has not put it into the next */
    PAUSE_REFILE,             /* changed a slab's bitmap; the cmpxchg that tells of it is next */
    PAUSE_FOLD,               /* took a slab's list, and has not moved all of it into the bitmap */
    PAUSE_BATCH_TAKEN,        /* cleared a batch's bits, and has not turned them into objects */
    PAUSE_BATCH_SORTED,       /* turned a batch into bits, and has not taken the node's lock */
    PAUSE_TRIM_CHOSEN,        /* dropped a slab's free objects, has not given their pages back */
    PAUSE_RESTORE,            /* chose absent parts of a slab, and has not built their objects */
    PAUSE_PURGE,              /* took free pages out of their chunk, and has not given them back */
    PAUSE_PASS,               /* pinned a cache for a step of a sweep, and has taken nothing */
    PAUSE_CHARGE,             /* has a whole batch in hand, and has not charged it to the limit */
    PAUSE_SHRINKER_FOUND,     /* saw that a shrinker is there, and has not counted its call */
    PAUSE_WATCHED_POP_READ,   /* as PAUSE_SHEAF_POP_READ, in a slot that refuses the inline path */
    PAUSE_MARK_MOVE,          /* took or put a mark; the cmpxchg that moves `floor` is next */
    PAUSE_INSPECT_REPAINT,    /* changed an object's state, and has not changed its patterns */
    PAUSE_GUARD_FREE,         /* made a guarded object's cell busy, and has not closed its pages */
    PAUSE_FORK,               /* the fork handlers have every lock, and the fork is next */
};

#ifdef SLUB_TESTING
/* Set them while no other thread runs. */
extern void (*testpoint_pause)(enum pause_point point);
/* Asked before each mmap(), with the name of the calling function; true fails it. */
extern bool (*testpoint_fail_map)(const char *site);
/* Unless NULL, it says which CPU the caller is on, of `testpoint_cpus` described ones. */
extern unsigned (*testpoint_cpu)(void);
extern unsigned testpoint_cpus;

#define PAUSE(point) (testpoint_pause ? testpoint_pause(point) : (void)0)
#define MAP_FAILS(site) (testpoint_fail_map && testpoint_fail_map(site))
#define KMEM_INLINE_PAUSE(point) PAUSE(point)
#else
#define PAUSE(point) ((void)0)
#define MAP_FAILS(site) ((void)(site), false)
#endif

#endif
