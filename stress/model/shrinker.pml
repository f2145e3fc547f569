/* SPDX-License-Identifier: MIT */
/* lib/reclaim/shrinker.c: calls that take no lock, against removal and reuse of their entry. */

hidden byte shrinker_called_after_removal, entry_changed_under_a_call;
#define check(condition, failure) assert(condition || failure)

#define UNUSED 0
#define ACTIVE 1
#define LEAVING 2

byte state = ACTIVE, calls, context = 1;
byte removed; /* the highest context whose removal has returned */

active [CALLERS] proctype caller()
{
    byte seen;

end: do
    :: state == ACTIVE ->
#ifndef PLANT_COUNT_AFTER_LOOK
       calls++;
#endif
       if
       :: state == ACTIVE ->
#ifdef PLANT_COUNT_AFTER_LOOK
          calls++;
#endif
          seen = context;
          check(seen > removed, shrinker_called_after_removal);
          check(seen == context, entry_changed_under_a_call);
          seen = 0;
          calls--
       :: else ->
#ifdef PLANT_COUNT_AFTER_LOOK
          skip
#else
          calls--
#endif
       fi
    od
}

active proctype remover()
{
    do
    :: state = LEAVING;
       calls == 0;
       state = UNUSED;
       removed = context;
       if
       :: context < 3 -> context++; state = ACTIVE
       :: else -> break
       fi
    od
}
