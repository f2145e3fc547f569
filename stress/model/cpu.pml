/* SPDX-License-Identifier: MIT */
/* lib/thread/cpu.h and cpu.c: the {freelist, tid} of a kmem_cache_cpu, and its frozen slabs. */

hidden byte slab_has_wrong_owner;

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
kmem_cache_cpu cpus[CPUS];

#define CPU_VARIABLES NODE_VARIABLES; byte object, seen_head, next, list, wanted; bool got
#define cpu cpus[_pid % CPUS]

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

inline take_partial()
{
    choose_slab(cpu.partial & 1 << 1, cpu.partial & 1 << SLABS);
    cpu.partial = cpu.partial & ~(1 << slab)
}

inline deactivate(put_flags)
{
    slab = cpu.current;
    preempt;
    cpu.window = NULL;
    preempt;
    head = cpu.freelist;
    set_head(NULL, DEACTIVATION_ADVANCES_TID);
    cpu.current = NULL;
    slab_chain();
    slab_put(PUT_UNFREEZE | put_flags);
    if
    :: result == PUT_WOULD_WAIT -> slab_put(0); add_partial()
    :: else
    fi;
    slab = NULL
}

/* With TAKE_STOCK. It links any number of objects, from none to all. */
inline carve_list()
{
    do
    :: uncarved(slab) ->
       next = slab_object(slab, slabs[slab].carved);
       slabs[slab].carved++;
       free_pointer[next] = NULL;
       if
       :: list -> free_pointer[next - 1] = next
       :: else -> list = next
       fi
    :: next = NULL; break
    od
}

inline take_from_active()
{
    slab = cpu.current;
    detach_freelist(list);
    do
    :: wanted ->
       if
       :: !list -> slab_collect(list)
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
       :: !list && uncarved(slab) ->
          do
          :: wanted && uncarved(slab) ->
             hand_out(slab_object(slab, slabs[slab].carved));
             slabs[slab].carved++;
             wanted--
          :: else -> break
          od
       :: else -> break
       fi
    :: else -> break
    od;
    if
    :: !list -> carve_list()
    :: else
    fi;
    if
    :: list -> attach_freelist()
    :: else
    fi;
    slab = NULL
}

inline cpu_take(take_flags)
{
    do
    :: if
       :: !cpu.current ->
          take_partial();
          if
          :: !slab -> node_take()
          :: else
          fi;
          if
          :: !slab -> break
          :: else -> cpu.current = slab; preempt; cpu.window = slab
          fi
       :: else
       fi;
       take_from_active();
       if
       :: !wanted -> break
       :: else -> deactivate(take_flags)
       fi
    od;
    wanted = 0
}

inline unfreeze_partials()
{
    do
    :: cpu.partial -> take_partial(); slab_put(PUT_UNFREEZE); slab = NULL
    :: else -> break
    od
}

inline cpu_flush()
{
    if
    :: cpu.current -> deactivate(0)
    :: else
    fi;
    unfreeze_partials()
}

/* Nobody else knows of the new slab until it is on the partial list. */
inline cpu_grow()
{
    lock_acquire(cpu.lock);
    choose_slab_on(RETIRED);
    if
    :: slab ->
       slabs[slab].place = ON_NO_LIST;
       set_slab(NULL, PER_SLAB, true);
       add_partial();
       slab = NULL
    :: else
    fi;
    lock_release(cpu.lock)
}

/* slab_put() of `object` alone. */
inline put_object(object_flags)
{
    slab = slab_of(object); head = object; tail = object; count = 1; object = NULL;
    slab_put(object_flags)
}

/* With a cpu_partial of 1 or more. */
inline cpu_free_to_slab()
{
    put_object(PUT_ADOPT);
    if
    :: result == PUT_ADOPTED ->
       result = PUT_DONE;
       list = slab; slab = NULL;
       lock_acquire(cpu.lock);
       if
       :: cpu.partial -> unfreeze_partials()
       :: skip
       fi;
       slab = list; list = NULL;
       add_partial();
       lock_release(cpu.lock)
    :: else
    fi;
    slab = NULL
}
