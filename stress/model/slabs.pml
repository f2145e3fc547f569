/* SPDX-License-Identifier: MIT */
/*
 * Threads that use slabs through a kmem_cache_cpu: the tid protocol, and freezing.
 *
 *   THREADS           each makes any calls, in any order, without end
 *   CPUS              1 if they share one, as with a drain or a node's own; else one for each
 *   SLABS, PER_SLAB   1 or 2 slabs, and the objects in each
 *   HANDLER           adds a signal handler on the first thread; the others then only drain
 *
 * Memory is sequentially consistent, as every shared change is a cmpxchg or is made under a lock,
 * and is read with acquire.
 */

#define OBJECTS (SLABS * PER_SLAB)

#include "machine.pml"
#include "node.pml"
#include "cpu.pml"

byte calls_under_way;

hidden byte audited_slab, audited_cpu, owners;

inline audit()
{
    for (audited_cpu : 0 .. CPUS - 1) {
        audit_list(cpus[audited_cpu].freelist, cpus[audited_cpu].current)
    }
    for (audited_slab : 1 .. SLABS) {
        audit_slab(audited_slab);
        owners = 0;
        for (audited_cpu : 0 .. CPUS - 1) {
            owners = owners + (cpus[audited_cpu].current == audited_slab) +
                     (cpus[audited_cpu].partial >> audited_slab & 1)
        }
        check(owners == slabs[audited_slab].frozen, slab_has_wrong_owner)
    }
    check_none_is_lost()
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

inline drain()
{
    lock_acquire(cpu.lock);
    cpu_flush();
    lock_release(cpu.lock)
}

inline refill()
{
    lock_acquire(cpu.lock);
    select(wanted : 1 .. 2);
    cpu_take(0);
    lock_release(cpu.lock)
}

inline free()
{
    cpu_push();
    if
    :: object -> cpu_free_to_slab()
    :: else
    fi
}

/* As slab_put_objects() does for a sheaf: one object, or a run of two. */
inline put_objects()
{
    slab = slab_of(object); head = object; tail = object; count = 1;
    choose_held(object);
    if
    :: object && slab_of(object) == slab -> free_pointer[object] = head; head = object; count++
    :: object && slab_of(object) != slab -> held[object] = true
    :: else
    fi;
    object = NULL;
    slab_put(0);
    slab = NULL
}

/* lib/alloc/nolock.c: try_cpu() after its pop, and put_back(). */
inline refill_nolock()
{
    lock_get(cpu.lock, false, got);
    if
    :: got -> got = false; wanted = 1; cpu_take(PUT_NO_WAIT); lock_release(cpu.lock)
    :: else
    fi
}

inline free_nolock()
{
    cpu_push();
    if
    :: object -> put_object(PUT_NO_WAIT)
    :: else
    fi;
    if
    :: result == PUT_WOULD_WAIT -> hand_out(tail); forget_chain(); result = PUT_DONE /* deferred */
    :: else
    fi;
    slab = NULL
}

#ifdef HANDLER
#define uses_cpu (_pid == OWNER)
#else
#define uses_cpu true
#endif

active [THREADS] proctype thread()
{
    CPU_VARIABLES;

end:
    do
    :: atomic {
           may_run -> calls_under_way++;
           if
           :: uses_cpu -> cpu_pop()
           :: uses_cpu -> refill()
           :: uses_cpu -> cpu_grow()
           :: choose_held(object);
              if
              :: object && uses_cpu -> free()
              :: object -> put_objects()
              :: else
              fi
           :: drain()
           :: node_retire_empty()
           fi;
           end_call()
       }
    od
}

#ifdef HANDLER
active proctype handler()
{
    CPU_VARIABLES;

end:
    do
    :: atomic {
           in_handler = true; calls_under_way++;
           if
           :: cpu_pop()
           :: refill_nolock()
           :: choose_held(object);
              if
              :: object -> free_nolock()
              :: else
              fi
           fi;
           end_call();
           in_handler = false
       }
    od
}
#endif

SCHEDULER
