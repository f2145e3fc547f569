/* SPDX-License-Identifier: MIT */
/*
 * A list that long jobs walk in short steps, releasing its lock in between. Each kind of job has a
 * cursor, called a hand, which moves on if its member is removed. New members join at the front,
 * which every hand has passed, so a lap through the list always ends.
 */
#ifndef BASE_ROLL_H
#define BASE_ROLL_H

#include "base/list.h"

enum hand {
    HAND_DECAY,
    HAND_GROWTH,
    HAND_WHOLE, /* of a job that must see every member */
    HAND_LIMIT,
    HANDS
};

struct roll {
    struct list members;
    struct list *next[HANDS]; /* NULL at the start of a lap */
    unsigned laps[HANDS];
};

static inline void roll_init(struct roll *roll)
{
    *roll = (struct roll){.laps = {0}};
    list_init(&roll->members);
}

static inline void roll_add(struct roll *roll, struct list *link)
{
    list_add(&roll->members, link);
}

static inline void roll_remove(struct roll *roll, struct list *link)
{
    for (enum hand hand = 0; hand < HANDS; hand++) {
        if (roll->next[hand] == link)
            roll->next[hand] = link->next;
    }
    list_remove(link);
}

/*
 * Returns the lap to pass to roll_next(). A job that must see every member starts it over. Threads
 * that use one hand at once share the lap, and all end with it.
 */
static inline unsigned roll_join(struct roll *roll, enum hand hand, bool start_over)
{
    if (start_over)
        roll->next[hand] = NULL;
    return roll->laps[hand];
}

/* The next member's link, or NULL once that lap is over. */
static inline struct list *roll_next(struct roll *roll, enum hand hand, unsigned lap)
{
    struct list *const link = roll->next[hand] ? roll->next[hand] : roll->members.next;

    if (roll->laps[hand] != lap)
        return NULL;
    if (link == &roll->members) {
        roll->next[hand] = NULL;
        roll->laps[hand]++;
        return NULL;
    }
    roll->next[hand] = link->next;
    return link;
}

#endif
