/* SPDX-License-Identifier: MIT */
/*
 * lib/thread/cpu.h and cpu.c: the {freelist, tid} of a kmem_cache_cpu, and its frozen slabs.
 *
 *   THREADS           each makes any calls on it, in any order, without end
 *   SLABS, PER_SLAB   1 or 2 slabs, and the objects in each
 *   HANDLER           adds a signal handler on the first thread; the others then only drain
 *
 * Memory is sequentially consistent, as every shared change is a cmpxchg or is made under a lock,
 * and is read with acquire. Each change of a slab is one step here. slab.pml models that side.
 */

#define OBJECTS (SLABS * PER_SLAB)

#include "machine.pml"

hidden byte slab_has_wrong_owner, slab_missed_by_drain, false_double_free;

#define JUNK (OBJECTS + 1) /* what the program leaves in a free pointer */
byte free_pointer[OBJECTS + 1];

#define slab_of(object) ((object - 1) / PER_SLAB + 1)
bool left_slab[OBJECTS + 1], frozen[SLABS + 1];

/*
 * A tid never comes round again, so all that matters is whether it has moved since a thread read
 * it. `tid_readers` has a bit for each thread for which it has not. That keeps the model finite
 * however many calls are made.
 */
typedef kmem_cache_cpu {
    byte freelist, tid_readers, window;
    bool lock;
    byte current; /* its `slab` */
    byte partial  /* a bit for each slab */
}
kmem_cache_cpu cpu;

#define VARIABLES byte object, seen_head, next, list, wanted, slab, head, tail, count; bool got

inline read_head()
{
    preempt;
    cpu.tid_readers = cpu.tid_readers | 1 << _pid;
    preempt;
    seen_head = cpu.freelist
}

#define head_is_as_seen (cpu.freelist == seen_head && cpu.tid_readers & 1 << _pid)

inline set_head(value, advances_tid)
{
    cpu.freelist = value;
    cpu.tid_readers = (advances_tid -> 0 : cpu.tid_readers)
}

inline forget_head()
{
    seen_head = NULL; next = NULL;
    cpu.tid_readers = cpu.tid_readers & ~(1 << _pid)
}

#ifdef PLANT_NO_TID_IN_REFILL
#define REFILL_ADVANCES_TID false
#else
#define REFILL_ADVANCES_TID true
#endif

#ifdef PLANT_NO_TID_IN_DEACTIVATION
#define DEACTIVATION_ADVANCES_TID false
#else
#define DEACTIVATION_ADVANCES_TID true
#endif

/* The program gets an object, and writes over its free pointer. */
inline hand_out(given)
{
    check(given != JUNK && !held[given], object_handed_out_twice);
    held[given] = true;
    free_pointer[given] = JUNK
}

/*
 * The look at the window is left out: it can only turn a pop into a slow path, and the owner may
 * take that at any time. So the cmpxchg alone has to refuse a stale free pointer.
 */
inline cpu_pop()
{
    do
    :: read_head();
       if
       :: !seen_head -> break
       :: else
       fi;
       preempt;
       next = free_pointer[seen_head];
       preempt;
       if
       :: head_is_as_seen ->
          check(next != JUNK && !held[next], object_handed_out_twice);
          set_head(next, true);
          hand_out(seen_head);
          break
       :: else -> forget_head()
       fi
    od;
    forget_head()
}

/* Clears `object` if it took it. */
inline cpu_push()
{
    do
    :: read_head();
       preempt;
       if
       :: cpu.window != slab_of(object) -> break
       :: else
       fi;
       check(seen_head != object, false_double_free);
       free_pointer[object] = seen_head;
       preempt;
       if
       :: head_is_as_seen -> set_head(object, true); object = NULL; break
       :: else -> forget_head()
       fi
    od;
    forget_head()
}

/*
 * A loop that reads the pair and retries until its cmpxchg succeeds, and uses nothing else that it
 * has read, is one step: the turns that fail change nothing.
 */
inline detach_freelist(detached)
{
    preempt;
    detached = cpu.freelist;
    set_head(NULL, detached && REFILL_ADVANCES_TID)
}

/* Completes the chain that starts at `head`. */
inline slab_chain()
{
    next = head;
    do
    :: next ->
       check(next != JUNK && !held[next] && count < PER_SLAB, object_handed_out_twice);
       check(slab_of(next) == slab, object_lost);
       tail = next; count++;
       next = free_pointer[next]
    :: else -> break
    od
}

inline forget_chain()
{
    head = NULL; tail = NULL; count = 0
}

inline attach_freelist()
{
    do
    :: preempt;
       if
       :: !cpu.freelist -> set_head(list, REFILL_ADVANCES_TID); list = NULL; break
       :: else
       fi;
       detach_freelist(head);
       slab_chain();
       if
       :: count -> free_pointer[tail] = list; list = head
       :: else
       fi;
       forget_chain()
    od
}

inline add_partial()
{
    cpu.partial = cpu.partial | 1 << slab
}

/* Sets `slab` to any that meets the condition, or to NULL if none does. */
inline choose_slab(first_fits, last_fits)
{
    if
    :: first_fits -> slab = 1
    :: last_fits -> slab = SLABS
    :: else -> slab = NULL
    fi
}

inline take_partial()
{
    choose_slab(cpu.partial & 1 << 1, cpu.partial & 1 << SLABS);
    cpu.partial = cpu.partial & ~(1 << slab)
}

inline put_in_slab(returned)
{
    check(left_slab[returned] && !held[returned], object_handed_out_twice);
    left_slab[returned] = false;
    free_pointer[returned] = JUNK
}

inline give_up_slab(may_wait)
{
    slab = cpu.current;
    preempt;
    cpu.window = NULL;
    preempt;
    head = cpu.freelist;
    set_head(NULL, DEACTIVATION_ADVANCES_TID);
    cpu.current = NULL;
    slab_chain();
    preempt;
    do
    :: head -> tail = head; head = free_pointer[tail]; put_in_slab(tail)
    :: else -> break
    od;
    forget_chain();
    if
    :: frozen[slab] = false
    :: !may_wait -> add_partial()
    fi;
    slab = NULL
}

/* slab_collect(), link_stock() or slab_take(): any of the slab's free objects, as a list. */
inline take_from_slab()
{
    preempt;
    for (next : (slab - 1) * PER_SLAB + 1 .. slab * PER_SLAB) {
        if
        :: !left_slab[next] -> left_slab[next] = true; free_pointer[next] = list; list = next
        :: skip
        fi
    }
    next = NULL
}

inline take_from_active()
{
    slab = cpu.current;
    detach_freelist(list);
    do
    :: wanted ->
       if
       :: !list -> take_from_slab()
       :: else
       fi;
       if
       :: list ->
          check(list != JUNK, object_handed_out_twice);
          check(slab_of(list) == slab, object_lost);
          next = free_pointer[list];
          hand_out(list);
          list = next; next = NULL;
          wanted--
       :: else -> break
       fi
    :: else -> break
    od;
    if
    :: list -> attach_freelist()
    :: else
    fi;
    slab = NULL
}

/* One turn of its loop, since the next is like a new call. */
inline cpu_take(may_wait)
{
    if
    :: !cpu.current ->
       take_partial();
       if
       :: !slab -> choose_slab(!frozen[1], !frozen[SLABS]); frozen[slab] = slab != NULL
       :: else
       fi;
       cpu.current = slab;
       preempt;
       cpu.window = slab
    :: else
    fi;
    if
    :: cpu.current ->
       take_from_active();
       if
       :: wanted -> wanted = 0; give_up_slab(may_wait)
       :: else
       fi
    :: else -> wanted = 0
    fi
}

inline cpu_flush()
{
    if
    :: cpu.current -> give_up_slab(true)
    :: else
    fi;
    do
    :: cpu.partial -> take_partial(); frozen[slab] = false; slab = NULL
    :: else -> break
    od;
    check(!frozen[1] && !frozen[SLABS], slab_missed_by_drain)
}

/* Any slab that is not frozen may be full, and so be adopted. */
inline put_and_adopt()
{
#ifndef PLANT_ADOPTS_BEFORE_LOCK
    lock_acquire(cpu.lock);
#endif
    put_in_slab(object);
    slab = (frozen[slab_of(object)] -> NULL : slab_of(object));
    object = NULL;
    frozen[slab] = slab != NULL;
#ifdef PLANT_ADOPTS_BEFORE_LOCK
    lock_acquire(cpu.lock);
#endif
    if
    :: slab -> add_partial(); slab = NULL
    :: else
    fi;
    lock_release(cpu.lock)
}

inline free(uses_cpu, may_adopt)
{
    choose_held(object);
    if
    :: object && uses_cpu -> cpu_push()
    :: else
    fi;
    if
    :: object -> preempt; put_in_slab(object); object = NULL
    :: object && may_adopt -> put_and_adopt()
    :: else
    fi
}

byte calls_under_way;

hidden byte walked;

inline audit()
{
    walked = cpu.freelist;
    do
    :: walked ->
       check(walked != JUNK, object_handed_out_twice);
       check(slab_of(walked) == cpu.current, object_lost);
       sight(walked);
       walked = free_pointer[walked]
    :: else -> break
    od;
    for (walked : 1 .. OBJECTS) {
        if
        :: !left_slab[walked] -> sight(walked)
        :: else
        fi
    }
    check_none_is_lost();
    for (walked : 1 .. SLABS) {
        check((cpu.current == walked) + (cpu.partial >> walked & 1) == frozen[walked],
              slab_has_wrong_owner)
    }
}

/* Every state leads to one with no call under way, so an audit there finds any loss. */
inline end_call()
{
    calls_under_way--;
    if
    :: !calls_under_way -> d_step { audit(); skip }
    :: else
    fi
}

#ifdef HANDLER
#define is_user (_pid == OWNER)
#else
#define is_user true
#endif

active [THREADS] proctype thread()
{
    VARIABLES;

end:
    do
    :: atomic {
           may_run -> calls_under_way++;
           if
           :: is_user -> cpu_pop()
           :: is_user ->
              lock_acquire(cpu.lock);
              select(wanted : 1 .. 2);
              cpu_take(true);
              lock_release(cpu.lock)
           :: free(is_user, is_user)
           :: lock_acquire(cpu.lock); cpu_flush(); lock_release(cpu.lock)
           fi;
           end_call()
       }
    od
}

#ifdef HANDLER
/* lib/alloc/nolock.c: try_slabs() and put_back(). */
active proctype handler()
{
    VARIABLES;

end:
    do
    :: atomic {
           in_handler = true; calls_under_way++;
           if
           :: cpu_pop()
           :: lock_get(cpu.lock, false, got);
              if
              :: got -> got = false; wanted = 1; cpu_take(false); lock_release(cpu.lock)
              :: else
              fi
           :: free(true, false)
           fi;
           end_call();
           in_handler = false
       }
    od
}
#endif

SCHEDULER
