/* SPDX-License-Identifier: MIT */
/*
 * slab_put_row() in lib/slab/node.c: objects go back to a slab's carving under the node's lock,
 * against frees that take no lock, and a free that adopts the full slab and later gives it up.
 */

hidden byte carving_changed_under_its_owner, slab_counted_wrong;
#define check(condition, failure) assert(condition || failure)

#define OBJECTS 6
#define ROW 2
byte inuse = OBJECTS, listed, uncarved;
bool frozen, node_lock;

proctype free()
{
    byte seen_inuse, seen_uncarved;
    bool seen_frozen, adopts;

    do
    :: atomic { seen_inuse = inuse; seen_frozen = frozen }
       adopts = !seen_frozen && seen_inuse == OBJECTS;
       atomic {
           if
           :: inuse == seen_inuse && frozen == seen_frozen ->
              inuse--; listed++; frozen = frozen || adopts; seen_uncarved = uncarved; break
           :: else
           fi
       }
    od;
    if
    :: adopts ->
       atomic { !node_lock -> node_lock = true }
       check(uncarved == 0 && seen_uncarved == 0, carving_changed_under_its_owner);
       frozen = false;
       node_lock = false
    :: else
    fi
}

proctype put_row()
{
    byte seen_inuse, before;
    bool seen_frozen, fits;

#ifndef PLANT_ROW_WITHOUT_LOCK
    atomic { !node_lock -> node_lock = true }
#endif
    do
    :: atomic { seen_inuse = inuse; seen_frozen = frozen }
       fits = !seen_frozen;
#ifdef PLANT_CARVING_BEFORE_CMPXCHG
       uncarved = uncarved + (fits -> ROW : 0);
#endif
       atomic {
           if
           :: !fits -> inuse = inuse - ROW; listed = listed + ROW; break /* slab_put() */
           :: fits && inuse == seen_inuse && !frozen -> inuse = inuse - ROW; break
           :: else
           fi
       }
#ifdef PLANT_CARVING_BEFORE_CMPXCHG
       uncarved = uncarved - ROW
#endif
    od;
#ifndef PLANT_CARVING_BEFORE_CMPXCHG
    before = uncarved;
    uncarved = before + (fits -> ROW : 0);
#endif
    node_lock = false
}

init
{
    atomic { run free(); run free(); run put_row(); run put_row() }
    _nr_pr == 1;
    check(inuse == 0 && listed + uncarved == OBJECTS, slab_counted_wrong)
}
