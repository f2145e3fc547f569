/* SPDX-License-Identifier: MIT */
/* lib/slab/node.c: a slab's {freelist, counters}, and its moves between the node's lists. */

hidden byte slab_on_wrong_list, slab_used_after_retirement, slab_counted_wrong, false_double_free;

#define JUNK (OBJECTS + 1) /* what the program leaves in a free pointer */
byte free_pointer[OBJECTS + 1];

/* A list is a set here, so every order of it is covered. A slab starts out not yet made. */
#define RETIRED 0
#define ON_NO_LIST 1
#define ON_PARTIAL 2
#define ON_EMPTY 3

typedef slab_descriptor {
    byte freelist, inuse;
    bool frozen;
    byte carved, place
}
slab_descriptor slabs[SLABS + 1];
bool node_lock;

#define slab_of(object) ((object - 1) / PER_SLAB + 1)
#define slab_object(slab, index) ((slab - 1) * PER_SLAB + index + 1)
#define uncarved(slab) (PER_SLAB - slabs[slab].carved)
#define place_of(inuse, frozen) \
    (frozen || inuse == PER_SLAB -> ON_NO_LIST : (inuse -> ON_PARTIAL : ON_EMPTY))

#define NODE_VARIABLES \
    byte slab, seen_freelist, seen_inuse, head, tail, count, returned, from, to, result; \
    bool seen_frozen, new_frozen, locked

inline read_slab()
{
    preempt;
    check(slabs[slab].place != RETIRED, slab_used_after_retirement);
    seen_inuse = slabs[slab].inuse;
    seen_frozen = slabs[slab].frozen;
    preempt;
    seen_freelist = slabs[slab].freelist
}

#define slab_is_as_seen (slabs[slab].freelist == seen_freelist && \
    slabs[slab].inuse == seen_inuse && slabs[slab].frozen == seen_frozen)

inline set_slab(freelist_value, inuse_value, frozen_value)
{
    check(slabs[slab].place != RETIRED, slab_used_after_retirement);
    slabs[slab].freelist = freelist_value;
    slabs[slab].inuse = inuse_value;
    slabs[slab].frozen = frozen_value
}

inline forget_seen()
{
    seen_freelist = 0; seen_inuse = 0; seen_frozen = false
}

inline unlist(listed)
{
    check(slabs[slab].place == listed, slab_on_wrong_list);
    slabs[slab].place = ON_NO_LIST
}

/* Covers enlist() and node_retire_empty(), with any min_partial and any age. */
inline retire()
{
    check(!slabs[slab].inuse && !slabs[slab].frozen, slab_used_after_retirement);
    for (each : slab_object(slab, 0) .. slab_object(slab, PER_SLAB - 1)) {
        check(!held[each], slab_used_after_retirement);
        free_pointer[each] = JUNK
    }
    slabs[slab].freelist = NULL;
    slabs[slab].carved = 0;
    slabs[slab].place = RETIRED
}

inline enlist(listed)
{
    if
    :: slabs[slab].place = listed
    :: listed == ON_EMPTY -> retire()
    fi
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
#define choose_slab_on(listed) choose_slab(slabs[1].place == listed, slabs[SLABS].place == listed)

inline freeze()
{
    do
    :: read_slab();
       preempt;
       if
       :: slab_is_as_seen -> set_slab(seen_freelist, seen_inuse + uncarved(slab), true); break
       :: else -> forget_seen()
       fi
    od;
    from = place_of(seen_inuse, seen_frozen);
    unlist(from);
    forget_seen(); from = 0
}

/* The look at the counts before the lock is a try that may fail. */
inline node_take()
{
    lock_get(node_lock, false, locked);
    if
    :: locked ->
       locked = false;
       choose_slab_on(ON_PARTIAL);
       if
       :: !slab -> choose_slab_on(ON_EMPTY)
       :: else
       fi;
       if
       :: slab -> freeze()
       :: else
       fi;
       lock_release(node_lock)
    :: else
    fi
}

inline node_retire_empty()
{
    lock_acquire(node_lock);
    choose_slab_on(ON_EMPTY);
    if
    :: slab -> retire(); slab = NULL
    :: else
    fi;
    lock_release(node_lock)
}

inline slab_collect(collected)
{
    do
    :: read_slab();
       if
       :: !seen_freelist -> break
       :: else
       fi;
       preempt;
       if
       :: slab_is_as_seen -> set_slab(NULL, PER_SLAB, true); break
       :: else -> forget_seen()
       fi
    od;
    if
    :: collected = seen_freelist /* always so in debug and random caches */
    :: seen_freelist && seen_inuse == uncarved(slab) ->
       slabs[slab].carved = 0;
       for (each : slab_object(slab, 0) .. slab_object(slab, PER_SLAB - 1)) {
           free_pointer[each] = JUNK
       }
    fi;
    forget_seen()
}

#define PUT_NO_WAIT 1
#define PUT_ADOPT 2
#define PUT_UNFREEZE 4

#define PUT_DONE 0
#define PUT_ADOPTED 1
#define PUT_WOULD_WAIT 2

#ifdef PLANT_NO_NODE_LOCK
#define needs_node_lock false
#else
#define needs_node_lock (from != to && !locked)
#endif

/* Puts the chain {head, tail, count} on `slab`, and sets `result`. */
inline slab_put(flags)
{
    returned = count + ((flags) & PUT_UNFREEZE -> uncarved(slab) : 0);
    do
    :: read_slab();
       check(!count || (seen_freelist != tail && seen_inuse >= returned), false_double_free);
       new_frozen = ((flags) & PUT_UNFREEZE -> false : seen_frozen ||
                     ((flags) & PUT_ADOPT && seen_inuse == PER_SLAB && seen_inuse > returned));
       from = place_of(seen_inuse, seen_frozen);
       to = place_of((seen_inuse - returned), new_frozen);
       if
       :: needs_node_lock ->
          lock_get(node_lock, !((flags) & PUT_NO_WAIT), locked);
          if
          :: !locked -> result = PUT_WOULD_WAIT; break
          :: else
          fi
       :: else
       fi;
       if
       :: count -> free_pointer[tail] = seen_freelist
       :: else
       fi;
       preempt;
       if
       :: slab_is_as_seen ->
          head = (count -> head : seen_freelist);
          set_slab(head, seen_inuse - returned, new_frozen);
          result = (from == to && new_frozen && !seen_frozen -> PUT_ADOPTED : PUT_DONE);
          forget_seen(); forget_chain();
          if
          :: from != to -> preempt; unlist(from); enlist(to)
          :: else
          fi;
          break
       :: else -> forget_seen(); from = 0; to = 0; new_frozen = false
       fi
    od;
    if
    :: locked -> lock_release(node_lock)
    :: else
    fi;
    forget_seen(); returned = 0; from = 0; to = 0; new_frozen = false; locked = false
}

inline forget_chain()
{
    head = NULL; tail = NULL; count = 0
}

/* The audit of one slab, with no call under way. */
hidden byte walked, length;

inline audit_list(first, its_slab)
{
    length = 0;
    walked = first;
    do
    :: walked ->
       check(walked != JUNK, object_handed_out_twice);
       check(slab_of(walked) == its_slab, object_lost);
       sight(walked);
       length++;
       walked = free_pointer[walked]
    :: else -> break
    od
}

inline audit_slab(audited)
{
    audit_list(slabs[audited].freelist, audited);
    for (each : slabs[audited].carved .. PER_SLAB - 1) {
        sight(slab_object(audited, each))
    }
    check(slabs[audited].inuse + length ==
          (slabs[audited].frozen -> PER_SLAB : slabs[audited].carved), slab_counted_wrong);
    check(slabs[audited].place == RETIRED ||
          slabs[audited].place == place_of(slabs[audited].inuse, slabs[audited].frozen),
          slab_on_wrong_list)
}
