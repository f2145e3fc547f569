/* SPDX-License-Identifier: MIT */
/*
 * What the models stand on: threads that can be interrupted, locks, and the program.
 *
 * Each call is one atomic block that gives way at every `preempt`, and there is one before each
 * access that another thread can race with. So the models read like the C code, and only those
 * points become states. Variables are cleared after their last use, for the same reason.
 */

#define NULL 0 /* objects and slabs are numbered from 1 */

/* A failure is a variable that stays 0, so that Spin's message has its name. */
#define check(condition, failure) assert((condition) || failure)
hidden byte object_handed_out_twice, object_lost;

/* The handler runs on the owner's thread, which stands still meanwhile. */
#define OWNER 0
bool in_handler;
#define may_run (_pid != OWNER || !in_handler)

/* A rendezvous ends the sender's atomic run; its next statement starts a new one. */
chan turn = [0] of { bit };
#define await(condition) turn!0; (may_run && (condition))
#define preempt await(true)

/* Comes after the threads, which count on their numbers. */
#define SCHEDULER active proctype scheduler() { end: do :: turn?_ od }

inline lock_acquire(mutex)
{
    await(!mutex);
    mutex = true
}

/*
 * Letting go early only gives the others more choice, so a release needs no `preempt` unless
 * they merely try the lock. A try may therefore fail at any time.
 */
inline lock_get(mutex, may_wait, got)
{
    if
    :: may_wait -> lock_acquire(mutex); got = true
    :: else ->
       preempt;
       if
       :: !mutex -> mutex = true; got = true
       :: got = false
       fi
    fi
}

inline lock_release(mutex)
{
    mutex = false
}

/* The program. Any of its threads may free what another has allocated. */
bool held[OBJECTS + 1];

/* For audits, which run as one step. */
hidden byte sightings[OBJECTS + 1], each;

inline sight(sighted)
{
    check(!sightings[sighted] && !held[sighted], object_handed_out_twice);
    sightings[sighted] = 1
}

inline check_none_is_lost()
{
    for (each : 1 .. OBJECTS) {
        check(sightings[each] || held[each], object_lost);
        sightings[each] = 0
    }
}

/* Takes any object that the program holds. */
inline choose_held(chosen)
{
    chosen = 1;
    do
    :: chosen < OBJECTS -> chosen++
    :: held[chosen] -> held[chosen] = false; break
    :: chosen == OBJECTS && !held[chosen] -> chosen = NULL; break
    od
}
