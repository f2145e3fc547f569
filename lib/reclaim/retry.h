/* SPDX-License-Identifier: MIT */
/* What an allocation does when it would fail: it makes room, a step at a time, and tries again. */
#ifndef RECLAIM_RETRY_H
#define RECLAIM_RETRY_H

#include "cache/request.h"

/* Does the next thing that might end the shortage of `missing` objects. False if none is left. */
bool retry_after(struct request *request, enum shortage shortage, size_t missing);

/* For a thread whose main sheaf is empty: whether a try could only end at the budget again. */
bool retry_is_certain(const struct request *request);

/* Counts the failure, says why unless told not to, and sets errno. */
void retry_give_up(const struct request *request, enum shortage shortage);

#endif
