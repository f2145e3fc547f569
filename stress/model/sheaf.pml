/* SPDX-License-Identifier: MIT */
/*
 * The steal protocol: <slub/inline.h>, lib/thread/share.c and lib/thread/drain.c.
 *
 * The owner pops and pushes without end, singly or in bulk, while a signal handler
 * interrupts it and another thread drains. The depot's lock admits one drain at a time, so one such
 * thread stands for all. The owner's plain stores wait in a store buffer, as on x86-64.
 *
 *   CAPACITY   of the sheaf
 *   OBJECTS    those that are neither in it nor held lie in the depot, in a barn or slab
 *   BUFFERED   the most stores that can wait
 *   MARKS      adds lib/thread/marks.h: the owner keeps `floor` raised, and moves it unlocked
 */

#include "machine.pml"

hidden byte sheaf_overrun;

/* What the owner writes without the lock: the entries, and after them `top`. */
#define TOP CAPACITY
short memory[CAPACITY + 1];

/* The rest of the slot. Others write it under the lock, whose release empties their buffers. */
#define CLOSED 127
byte floor, limit;

#define SLOT_CLOSED 0
#define SLOT_OPEN 1
#define SLOT_STOPPED 2
#define SLOT_FENCED 3

bool lock, has_sheaf;
byte state, stolen;
bool left_depot[OBJECTS + 1];

typedef pending_store {
    byte address;
    short value
}
pending_store buffer[BUFFERED];
byte buffered;

hidden byte scanned;

inline commit_oldest()
{
    memory[buffer[0].address] = buffer[0].value;
    buffered--;
    for (scanned : 1 .. buffered) {
        buffer[scanned - 1].address = buffer[scanned].address;
        buffer[scanned - 1].value = buffer[scanned].value
    }
    buffer[buffered].address = 0;
    buffer[buffered].value = 0
}

inline commit_all()
{
    do
    :: buffered -> commit_oldest()
    :: else -> break
    od
}

inline owner_store(target, stored)
{
    await(buffered < BUFFERED);
    check(target <= TOP, sheaf_overrun);
    buffer[buffered].address = target;
    buffer[buffered].value = stored;
    buffered++
}

/* The owner sees its own stores. Nobody else writes there, so this needs no `preempt`. */
inline owner_load(source, loaded)
{
    loaded = memory[source];
    for (scanned : 1 .. buffered) {
        loaded = (buffer[scanned - 1].address == source -> buffer[scanned - 1].value : loaded)
    }
}

inline hand_out(given)
{
    check(given && !held[given] && left_depot[given], object_handed_out_twice);
    held[given] = true
}

inline depot_put(returned)
{
    check(returned && !held[returned] && left_depot[returned], object_handed_out_twice);
    left_depot[returned] = false
}

/* Any object of the depot, or none. */
inline depot_take(taken)
{
    select(taken : 0 .. OBJECTS);
    taken = (left_depot[taken] -> NULL : taken);
    left_depot[taken] = taken != NULL
}

#define share_sheaf_count (has_sheaf && memory[TOP] > stolen -> memory[TOP] - stolen : 0)

inline slot_close()
{
    preempt;
    floor = CLOSED;
    preempt;
    limit = 0
}

inline share_stop()
{
    slot_close();
    state = (state == SLOT_OPEN -> SLOT_STOPPED : state)
}

inline read_floor()
{
    preempt;
    in_bounds = top >= floor
}

/* kmem_slot_claim(), and the copy that follows it. */
inline pop()
{
    select(count : 1 .. 2);
    owner_load(TOP, top);
    top = top - count;
#ifdef PLANT_FLOOR_BEFORE_TOP
    read_floor();
    owner_store(TOP, top);
#else
    owner_store(TOP, top);
    read_floor();
#endif
    if
    :: in_bounds ->
       preempt;
       do
       :: count -> count--; owner_load(top + count, object); hand_out(object)
       :: else -> break
       od
    :: else -> owner_store(TOP, top + count)
    fi
}

/* kmem_slot_push() and push_many(). A push that is refused leaves the object to the locked path. */
inline push()
{
    owner_load(TOP, top);
    preempt;
    count = (top < limit -> limit - top : 0);
    do
    :: count ->
       choose_held(object);
       if
       :: object ->
#ifdef PLANT_RELAXED_TOP
          owner_store(TOP, top + 1);
#endif
          owner_store(top, object);
          object = NULL; top++; count--
       :: else -> break
       fi
    :: break
    od;
    count = 0;
    owner_store(TOP, top)
}

#ifdef MARKS
/* Which entries have marks is no matter of safety, so the owner may choose any floor. */
#define WATCHED 126
byte own_floor;

inline move_floor()
{
    select(count : 0 .. CAPACITY);
    preempt;
    commit_all();
#ifdef PLANT_FLOOR_MOVED_BY_STORE
    floor = count;
#else
    floor = (floor == own_floor -> count : floor);
#endif
    own_floor = count
}

inline marks_pop()
{
    owner_load(TOP, top);
    if
    :: has_sheaf && top > 0 ->
       owner_store(TOP, top - 1);
       preempt;
       if
       :: floor == own_floor ->
          preempt;
          owner_load(top - 1, object);
          hand_out(object)
       :: else -> owner_store(TOP, top)
       fi
    :: else
    fi
}

inline marks_push()
{
    owner_load(TOP, top);
    preempt;
    if
    :: has_sheaf && floor == own_floor && top < CAPACITY ->
       choose_held(object);
       if
       :: object -> owner_store(top, object); owner_store(TOP, top + 1)
       :: else
       fi
    :: else
    fi
}

inline marks_open()
{
    if
    :: has_sheaf -> floor = WATCHED; limit = 0
    :: has_sheaf -> floor = count
    :: skip
    fi;
    own_floor = floor
}
#endif

inline settle_sheaf()
{
    count = share_sheaf_count;
    for (scanned : 0 .. CAPACITY - 1) {
        memory[scanned] = (scanned < count -> memory[scanned + stolen] : NULL)
    }
    stolen = 0
}

inline spill()
{
    do
    :: count -> count--; depot_put(memory[count]); memory[count] = NULL
    :: else -> break
    od
}

/* Nobody else looks at a sheaf or a slot without the lock, so the locked path is one step. */
inline locked_path()
{
    lock_acquire(lock);
    commit_all();
#ifdef PLANT_LATE_PUSH_DROPPED
    memory[TOP] = (state == SLOT_FENCED -> stolen : memory[TOP]);
#endif
    settle_sheaf();
    has_sheaf = true;
    if
    :: skip
    :: true -> spill()
    :: true -> spill(); has_sheaf = false /* a bypass */
    fi;
    do
    :: has_sheaf && count < CAPACITY ->
       if
       :: depot_take(object)
       :: choose_held(object)
       fi;
       if
       :: object -> memory[count] = object; count++
       :: else -> break
       fi
    :: count -> count--; hand_out(memory[count]); memory[count] = NULL; break
    :: break
    od;
    memory[TOP] = count;
    floor = 0;
    limit = (has_sheaf -> CAPACITY : 0);
#ifdef MARKS
    marks_open();
#endif
    state = (has_sheaf -> SLOT_OPEN : SLOT_CLOSED);
    lock_release(lock)
}

bool owner_is_calling;

/* With the lock free and the owner at rest, `top` and `stolen` say what the sheaf holds. */
hidden short audited_top, audited_object;
hidden byte audited;

inline audit()
{
    if
    :: !lock && !owner_is_calling ->
       d_step {
           owner_load(TOP, audited_top);
           check(audited_top >= stolen && audited_top <= CAPACITY, sheaf_overrun);
           for (audited : stolen .. audited_top - 1) {
               owner_load(audited, audited_object);
               sight(audited_object)
           }
           for (audited : 1 .. OBJECTS) {
               if
               :: !left_depot[audited] -> sight(audited)
               :: else
               fi
           }
           check_none_is_lost();
           skip
       }
    :: else
    fi
}

active proctype owner()
{
    short top, object;
    byte count;
    bool in_bounds;

end:
    do
    :: atomic {
           may_run -> owner_is_calling = true;
           if
           :: pop()
           :: push()
#ifdef MARKS
           :: marks_pop()
           :: marks_push()
           :: has_sheaf && own_floor != WATCHED -> move_floor()
#endif
           :: locked_path()
           :: slot_close() /* the thread has moved to another node */
           fi;
           top = 0; object = NULL; count = 0; in_bounds = false;
           owner_is_calling = false;
           audit()
       }
    od
}

/* share_steal_own(). Taking the lock is a barrier, as the signal's delivery was. */
active proctype handler()
{
end:
    do
    :: atomic {
           !lock -> lock = true; in_handler = true;
           commit_all();
           if
           :: share_sheaf_count ->
#ifndef PLANT_HANDLER_LEAVES_SLOT_OPEN
              share_stop();
#endif
              state = SLOT_FENCED;
              hand_out(memory[stolen]);
              stolen++
           :: else
           fi;
           lock_release(lock);
           in_handler = false;
           audit()
       }
    od
}

inline choose_and_stop()
{
    lock_acquire(lock);
    share_stop();
    needs_fence = state == SLOT_STOPPED;
    lock_release(lock)
}

inline fence_all_threads()
{
    preempt;
#ifdef PLANT_NO_MEMBARRIER
    fenced = true
#else
    if
    :: commit_all(); fenced = true
    :: fenced = false /* refused */
    fi
#endif
}

inline steal()
{
    preempt;
    count = share_sheaf_count;
    do
    :: count -> preempt; depot_put(memory[stolen]); stolen++; count--
    :: else -> break
    od
}

inline drain_share()
{
    lock_acquire(lock);
#ifdef PLANT_STEAL_WHEN_REOPENED
    state = (fenced -> SLOT_FENCED : state);
#else
    state = (state == SLOT_STOPPED && fenced -> SLOT_FENCED : state);
#endif
    if
    :: state == SLOT_FENCED -> fenced = false; steal()
    :: else
    fi;
    lock_release(lock)
}

active proctype drainer()
{
    byte count;
    bool needs_fence, fenced;

end:
    do
    :: atomic {
           choose_and_stop();
           if
           :: skip /* depot_stop() ends here */
           :: needs_fence -> needs_fence = false; fence_all_threads(); drain_share()
           :: !needs_fence -> fenced = true; drain_share()
           fi;
           needs_fence = false; fenced = false;
           audit()
       }
    od
}

active proctype store_buffer()
{
end:
    do
    :: d_step { buffered -> commit_oldest(); skip }
    od
}

SCHEDULER
