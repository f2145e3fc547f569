/* SPDX-License-Identifier: MIT */
/*
 * pop_partial() in lib/slab/node.c: a pop under the node's lock from a slab that is not frozen,
 * against frees that take no lock and may freeze the slab as soon as it is full.
 */

hidden byte object_handed_out_twice, slab_counted_wrong, slab_on_wrong_list;
#define check(condition, failure) assert(condition || failure)

#define OBJECTS 4
byte freelist = 1, inuse = 3, next[OBJECTS + 1];
bool frozen, in_bin = true, node_lock, held[OBJECTS + 1];

proctype free(byte object)
{
    byte seen_list, seen_inuse;
    bool seen_frozen, adopts;

    held[object] = false;
    do
    :: atomic { seen_inuse = inuse; seen_frozen = frozen }
       seen_list = freelist;
       next[object] = seen_list;
       adopts = !seen_frozen && seen_inuse == OBJECTS;
       atomic {
           if
           :: freelist == seen_list && inuse == seen_inuse && frozen == seen_frozen ->
              freelist = object; inuse--; frozen = frozen || adopts; break
           :: else
           fi
       }
    od;
    check(!(adopts && in_bin), slab_on_wrong_list) /* its link goes on the thread's own list */
}

proctype relocate()
{
    byte seen_list, seen_inuse, rest;

#ifndef PLANT_POP_WITHOUT_LOCK
    atomic { !node_lock -> node_lock = true }
#endif
    if
    :: !frozen && inuse < OBJECTS ->
#ifndef PLANT_LEAVES_BIN_LATE
       in_bin = false;
#endif
       do
       :: seen_inuse = inuse;
          seen_list = freelist;
          rest = next[seen_list];
          atomic {
              if
              :: freelist == seen_list && inuse == seen_inuse ->
                 check(seen_list && !frozen && !held[seen_list], object_handed_out_twice);
                 freelist = rest; inuse++; held[seen_list] = true; break
              :: else
              fi
          }
       od;
       in_bin = seen_inuse + 1 < OBJECTS
    :: else
    fi;
    node_lock = false
}

init
{
    byte object, length;

    atomic {
        held[2] = true; held[3] = true; held[4] = true;
        run free(2); run free(3); run relocate(); run relocate()
    }
    _nr_pr == 1;
    object = freelist;
    do
    :: object -> check(!held[object], object_handed_out_twice); length++; object = next[object]
    :: else -> break
    od;
    check(length + inuse == OBJECTS, slab_counted_wrong)
}
