/* SPDX-License-Identifier: MIT */
/* A free list under a mutex. */
#ifndef PERF_MUTEX_H
#define PERF_MUTEX_H

#include "harness/support.h"

#include <pthread.h>

struct free_list {
    pthread_mutex_t lock;
    void **first;
};

HOT void *list_pop(struct free_list *list)
{
    pthread_mutex_lock(&list->lock);
    void **const object = list->first;

    if (object)
        list->first = *object;
    pthread_mutex_unlock(&list->lock);
    return object;
}

HOT void list_push(struct free_list *list, void **object)
{
    pthread_mutex_lock(&list->lock);
    *object = list->first;
    list->first = object;
    pthread_mutex_unlock(&list->lock);
}

#include "contenders/handmade.h"

#endif
