/* SPDX-License-Identifier: MIT */
/* Circular doubly linked lists, with the link inside the element. */
#ifndef BASE_LIST_H
#define BASE_LIST_H

#include "base/tools.h"

struct list {
    struct list *next, *previous;
};

static inline void list_init(struct list *list)
{
    list->next = list->previous = list;
}

static inline bool list_is_empty(const struct list *list)
{
    return list->next == list;
}

static inline void list_add(struct list *after, struct list *link)
{
    link->next = after->next;
    link->previous = after;
    after->next->previous = link;
    after->next = link;
}

static inline void list_add_tail(struct list *list, struct list *link)
{
    list_add(list->previous, link);
}

static inline void list_remove(struct list *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
}

/* Moves all of `from` to the front of `list`. */
static inline void list_splice(struct list *list, struct list *from)
{
    if (list_is_empty(from))
        return;
    from->previous->next = list->next;
    list->next->previous = from->previous;
    list->next = from->next;
    from->next->previous = list;
    list_init(from);
}

#define list_element(list, link, type, member)                                                     \
    ((link) == (list) ? NULL : container_of(link, type, member))
#define list_first(list, type, member) list_element(list, (list)->next, type, member)
#define list_last(list, type, member) list_element(list, (list)->previous, type, member)

/* The body must not remove `element`. */
/* NOLINTBEGIN(bugprone-macro-parentheses): `type` and `element` make a declaration */
#define list_for_each(element, list, type, member)                                                 \
    for (type *element = list_first(list, type, member); element;                                  \
         element = list_element(list, element->member.next, type, member))
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
