/* SPDX-License-Identifier: MIT */
/*
 * Assertions, for the test and stress builds. Other builds only compile the conditions.
 *
 * ASSERT() is for checks that take constant time. ASSERT_COSTLY() is for those that go through a
 * whole structure.
 */
#ifndef BASE_ASSERT_H
#define BASE_ASSERT_H

#include "base/tools.h"

#ifdef SLUB_TESTING
__attribute__((noreturn, cold)) void assert_failed(const char *condition, const char *function);
/* One of every so many calls in a thread, so that a stress run keeps its pace. */
bool assert_costly_is_due(void);

#define ASSERT(condition) (likely(condition) ? (void)0 : assert_failed(#condition, __func__))
#define ASSERT_COSTLY(condition) (assert_costly_is_due() ? ASSERT(condition) : (void)0)
#else
#define ASSERT(condition) ((void)(false && (condition)))
#define ASSERT_COSTLY(condition) ASSERT(condition)
#endif

#endif
