/* SPDX-License-Identifier: MIT */
/*
 * One slab and its node's lock: lib/slab/node.c, batch.c, parts.c, sweep.c and life.c.
 *
 *   THREADS       each makes any calls, in any order, without end
 *   OBJECTS       2 or 3. The first lies on part 1 and the last on part 2. A third lies on both.
 *   TRIMS         sweeps give parts back, and a new slab may start with all of them absent
 *   CONSTRUCTED   parts are restored without the lock, by a thread that runs the constructor
 *
 * Memory is sequentially consistent, as every shared change is a cmpxchg or is made under the lock.
 * What a kmem_cache_cpu has on its own freelist counts as held here. cpu.pml models that side.
 */

#include "machine.pml"

hidden byte slab_on_wrong_list, slab_used_after_retirement, slab_counted_wrong, slab_has_wrong_owner;
hidden byte false_double_free, object_not_constructed, object_constructed_twice;
hidden byte object_destroyed_in_use;

#define JUNK (OBJECTS + 1) /* what the program leaves in a free pointer */
byte free_pointer[OBJECTS + 1];

/* {freelist, counters} */
#define SLAB_FROZEN 16
#define SLAB_UNLINKED 8
#define linked(word) ((word) & 7)
byte freelist, counters;

/* Only BIN_EMPTY is trusted without a look at the slab, so one bin stands for all the others. */
#define RETIRED 0 /* or not yet made */
#define NO_BIN 1
#define BIN_OTHER 2
#define BIN_EMPTY 3
#define is_listed (bin > NO_BIN)
byte bin;
bool node_lock;

/* Sets of objects and of parts are masks. An object is usable while it is resident and built. */
#define bit_of(object) (1 << (object) - 1)
#define ALL_OBJECTS ((1 << OBJECTS) - 1)
#define ALL_PARTS 3
#define objects_on(parts) \
    (((parts) & 1 -> ALL_OBJECTS >> 1 : 0) | ((parts) & 2 -> ALL_OBJECTS - 1 : 0))
#define count_bits(mask) (((mask) & 1) + ((mask) >> 1 & 1) + ((mask) >> 2 & 1))
byte ready, usable, absent, moving;

#define dropped objects_on(absent | moving)
#define among(parts) (objects_on(parts) & ~objects_on(absent))
#define is_empty(word) (linked(word) + count_bits(ready | dropped) >= OBJECTS)

byte owner; /* 1 + the thread that has frozen it, or 0 */
#define owns (owner == _pid + 1)
byte calls_under_way;

hidden byte walked, length;

inline touch()
{
    preempt;
    check(bin != RETIRED, slab_used_after_retirement)
}

inline hand_out(given)
{
    check(given != JUNK && !held[given], object_handed_out_twice);
    check(usable & bit_of(given), object_not_constructed);
    held[given] = true;
    free_pointer[given] = JUNK
}

/* Its link now serves the owner's partial list. */
inline become_owner()
{
    check(!owner, slab_has_wrong_owner);
    check(!is_listed, slab_on_wrong_list);
    owner = _pid + 1
}

/* A loop that retries its cmpxchg, and uses nothing else that it has read, is one step. */
inline set_unlinked()
{
    touch();
#ifdef PLANT_FLAG_SET_BY_STORE
    seen = counters;
    preempt;
    counters = seen;
#endif
    counters = counters & ~SLAB_UNLINKED | (ready | dropped -> SLAB_UNLINKED : 0);
    seen = counters
}

inline refile()
{
    touch();
#ifdef PLANT_LEAVES_BIN_LATE
    set_unlinked();
    preempt;
    bin = (seen -> bin : NO_BIN);
#else
    bin = (ready | dropped || linked(counters) -> bin : NO_BIN);
    set_unlinked();
#endif
    if
    :: seen && !(seen & SLAB_FROZEN) ->
       if
       :: bin = BIN_OTHER
       :: is_empty(seen) && !moving -> bin = BIN_EMPTY
       fi
    :: else
    fi;
    seen = 0
}

#define PUT_ADOPT 1
#define PUT_UNFREEZE 2

/* The library takes the lock for some other pushes too, and so the model may for any. */
#if defined(PLANT_FIRST_PUSH_WITHOUT_LOCK)
#define must_lock(flags) (flags & PUT_UNFREEZE)
#elif defined(PLANT_PUSH_DURING_FOLD)
#define must_lock(flags) (flags & PUT_UNFREEZE || after == 1)
#elif defined(PLANT_UNFREEZE_WITHOUT_LOCK)
#define must_lock(flags) (!(flags & PUT_UNFREEZE) && linked(after) == 1)
#else
#define must_lock(flags) (flags & PUT_UNFREEZE || linked(after) == 1)
#endif

/* Pushes the chain {head, tail, count}. A handler that finds the lock held changes nothing. */
inline slab_put(flags)
{
    do
    :: touch();
       seen = counters; seen_list = freelist;
       check(!count || (seen_list != tail && linked(seen) + count <= OBJECTS &&
                        !((ready | objects_on(absent)) & bit_of(tail))), false_double_free);
       after = (flags & PUT_UNFREEZE -> seen + count & ~SLAB_FROZEN :
                (flags & PUT_ADOPT && !seen -> count | SLAB_FROZEN : seen + count));
       if
       :: !locked && after && !(after & SLAB_FROZEN) -> lock_acquire(node_lock); locked = true
       :: locked || !after || after & SLAB_FROZEN || !must_lock(flags)
       fi;
       touch();
       if
       :: counters == seen && freelist == seen_list -> break
       :: else -> seen = 0; seen_list = NULL; after = 0
       fi
    od;
    /* Nobody reads the tail's free pointer before the cmpxchg, so its store is made here. */
    free_pointer[tail] = (count -> seen_list : NULL);
    freelist = (count -> head : seen_list);
    counters = after;
    if
    :: after & ~seen & SLAB_FROZEN -> become_owner()
    :: else -> owner = (flags & PUT_UNFREEZE -> 0 : owner)
    fi;
    head = NULL; tail = NULL; count = 0; seen = 0; seen_list = NULL; after = 0;
    if
    :: locked -> locked = false; refile(); lock_release(node_lock)
    :: else
    fi
}

inline free()
{
    choose_held(head);
    tail = head;
    if
    :: head -> count = 1; slab_put(0)
    :: head -> count = 1; slab_put(PUT_ADOPT)
    :: else
    fi
}

/* With up to two objects from the owner's freelist. */
inline unfreeze()
{
    do
    :: count < 2 ->
       choose_held(object);
       if
       :: object ->
          free_pointer[object] = head; head = object; object = NULL;
          tail = (tail -> tail : head); count++
       :: else -> break
       fi
    :: break
    od;
    slab_put(PUT_UNFREEZE)
}

inline take_freelist(added_flags)
{
    touch();
    head = freelist;
    counters = (head -> counters & (SLAB_FROZEN | SLAB_UNLINKED) | added_flags : counters);
    freelist = NULL
}

inline slab_collect()
{
    take_freelist(0);
    do
    :: head -> object = head; head = free_pointer[object]; hand_out(object)
    :: else -> object = NULL; break
    od
}

/* Leaves the list in `head`. */
inline slab_fold()
{
#ifdef PLANT_FOLD_WITHOUT_FLAG
    take_freelist(0);
#else
    take_freelist(SLAB_UNLINKED);
#endif
    object = head;
    do
    :: object ->
       check(object != JUNK && !held[object], object_handed_out_twice);
       check(!((ready | dropped) & bit_of(object)), false_double_free);
       ready = ready | bit_of(object);
       object = free_pointer[object]
    :: else -> break
    od
}

/* A ready object's free pointer is never read again, and would only add states. */
inline forget_folded()
{
    do
    :: head -> object = head; head = free_pointer[object]; free_pointer[object] = JUNK
    :: else -> object = NULL; break
    od
}

inline slab_unfold()
{
    do
    :: head ->
       object = head; head = free_pointer[object];
       if
       :: ready & bit_of(object) ->
          ready = ready ^ bit_of(object);
          free_pointer[object] = tail; tail = object; count++
       :: else -> free_pointer[object] = JUNK
       fi
    :: else -> object = NULL; break
    od;
    if
    :: count ->
       touch();
       check(!freelist && counters == SLAB_UNLINKED, object_lost);
       freelist = tail; counters = SLAB_UNLINKED | count;
       tail = NULL; count = 0
    :: else
    fi
}

#ifdef PLANT_RESTORE_WHILE_MOVING
#define may_restore (!ready && absent)
#else
#define may_restore (!ready && absent && !moving)
#endif

inline choose_absent()
{
    if
    :: absent & 1 -> parts = 1
    :: absent & 2 -> parts = 2
    :: absent == ALL_PARTS -> parts = ALL_PARTS
    fi;
    absent = absent & ~parts
}

inline construct()
{
    check(!(usable & among(parts)), object_constructed_twice);
    usable = usable | among(parts)
}

/* Takes any of the ready objects. */
inline gather()
{
#if defined(TRIMS) && !defined(CONSTRUCTED)
    if
    :: may_restore -> choose_absent(); construct(); ready = among(parts); parts = 0
    :: skip /* the budget is full */
    fi;
#endif
    for (object : 1 .. OBJECTS) {
        if
        :: ready & bit_of(object) -> ready = ready ^ bit_of(object); hand_out(object)
        :: skip
        fi
    }
    object = NULL;
    refile()
}

/* gather_on_node(), or take_from_fullest() for a relocation, which refiles before it takes. */
inline take_batch()
{
    slab_fold();
    forget_folded();
    if
    :: refile()
    :: bin = BIN_OTHER
    fi;
    if
    :: is_listed -> gather()
    :: else
    fi
}

/* put_group() of one object. The others of a group change only more bits in the same step. */
inline put_batch()
{
    lock_acquire(node_lock);
    touch();
    after = counters;
    if
    :: linked(after) && is_listed -> slab_fold(); forget_folded()
    :: else
    fi;
    check(!((ready | dropped) & bit_of(tail)), false_double_free);
    ready = ready | bit_of(tail);
    tail = NULL;
    if
    :: after = 0; refile()
#ifdef PLANT_PUT_WITHOUT_REFILE
    :: after & SLAB_FROZEN -> after = 0
#endif
    :: after == SLAB_UNLINKED -> after = 0
    fi;
    lock_release(node_lock)
}

inline node_freeze()
{
    bin = NO_BIN;
    touch();
    check(counters && !(counters & SLAB_FROZEN), slab_has_wrong_owner);
    counters = counters | SLAB_FROZEN;
    become_owner()
}

inline retire()
{
    check(!owner && !moving, slab_used_after_retirement);
    check(usable == (ALL_OBJECTS & ~dropped), object_not_constructed);
    for (object : 1 .. OBJECTS) {
        check(!held[object], object_destroyed_in_use);
        free_pointer[object] = JUNK
    }
    object = NULL;
    bin = RETIRED; freelist = NULL; counters = 0; ready = 0; usable = 0; absent = 0
}

inline create()
{
    bin = NO_BIN;
    for (object : 1 .. OBJECTS) {
        free_pointer[object] = JUNK
    }
    object = NULL;
    if
    :: ready = ALL_OBJECTS; usable = ALL_OBJECTS
#if defined(TRIMS) && !defined(CONSTRUCTED)
    :: absent = ALL_PARTS
#endif
    fi;
    refile()
}

#ifdef PLANT_TRIM_IGNORES_STRADDLER
#define part_is_free(part) (!(absent & part) && ready & (part == 1 -> 1 : bit_of(OBJECTS)))
#else
#define part_is_free(part) (!(absent & part) && !(among(part) & ~ready))
#endif

/* The time without the lock may be a grace period. */
inline finish_trim()
{
    lock_release(node_lock);
    touch();
    for (object : 1 .. OBJECTS) {
        check(!(objects_on(moving) & bit_of(object) && held[object]), object_destroyed_in_use)
    }
    object = NULL;
    check(!(among(moving) & ~usable), object_not_constructed);
    usable = usable & ~objects_on(moving);
    lock_acquire(node_lock);
    absent = absent | moving;
    moving = 0;
    refile();
    touch();
    if
    :: is_listed && is_empty(counters) -> retire()
    :: else
    fi
}

inline trim()
{
    slab_fold();
#ifdef TRIMS
    moving = (part_is_free(1) -> 1 : 0) | (part_is_free(2) -> 2 : 0);
    ready = ready & ~objects_on(moving);
#endif
    if
    :: true -> slab_unfold()
    :: true -> forget_folded()
    fi;
    refile();
    if
    :: moving -> finish_trim()
    :: else
    fi
}

#ifdef PLANT_RELEASE_WHILE_MOVING
#define may_release is_empty(counters)
#else
#define may_release (is_empty(counters) && !moving)
#endif

inline sweep_oldest()
{
    touch();
    if
    :: may_release -> retire()
    :: !is_empty(counters) && !moving -> trim()
    :: else -> refile()
    fi
}

/* The constructor may fail. */
inline slabs_restore()
{
    choose_absent();
    moving = parts;
    refile();
    lock_release(node_lock);
    touch();
    if
    :: construct()
    :: parts = 0
    fi;
    lock_acquire(node_lock);
    ready = ready | among(parts);
    absent = absent | moving & ~parts;
    moving = 0; parts = 0;
    refile()
}

inline with_the_lock()
{
    lock_acquire(node_lock);
    if
    :: bin == RETIRED -> create()
    :: is_listed -> node_freeze()
    :: is_listed -> take_batch()
    :: owns -> gather()
    :: is_listed -> sweep_oldest()
    :: bin == BIN_EMPTY -> retire()
#ifdef CONSTRUCTED
    :: is_listed && may_restore -> slabs_restore()
#endif
    :: else
    fi;
    lock_release(node_lock)
}

inline audit()
{
    length = 0;
    walked = freelist;
    do
    :: walked ->
       check(walked != JUNK, object_handed_out_twice);
       sight(walked);
       length++;
       walked = free_pointer[walked]
    :: else -> break
    od;
    check(!(ready & dropped), object_handed_out_twice);
    for (walked : 1 .. OBJECTS) {
        if
        :: (ready | dropped) & bit_of(walked) -> sight(walked)
        :: else
        fi
    }
    check_none_is_lost();
    check(length == linked(counters), slab_counted_wrong);
    check(!(counters & SLAB_UNLINKED) == !(ready | dropped), slab_counted_wrong);
    check(!(counters & SLAB_FROZEN) == !owner, slab_has_wrong_owner);
    check(is_listed == (counters && !owner), slab_on_wrong_list);
    check(usable == (ALL_OBJECTS & ~dropped), object_not_constructed)
}

active [THREADS] proctype thread()
{
    byte object, head, tail, count, seen, seen_list, after, parts;
    bool locked;

end:
    do
    :: atomic {
           calls_under_way++;
           if
           :: free()
           :: choose_held(tail);
              if
              :: tail -> put_batch()
              :: else
              fi
           :: owns -> slab_collect()
           :: owns -> unfreeze()
           :: with_the_lock()
           fi;
           calls_under_way--;
           /* Every state leads to one with no call under way, so an audit there finds any loss. */
           if
           :: !calls_under_way && bin != RETIRED -> d_step { audit(); skip }
           :: else
           fi
       }
    od
}

SCHEDULER
