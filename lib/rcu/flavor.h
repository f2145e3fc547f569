/* SPDX-License-Identifier: MIT */
/*
 * The calls into liburcu.
 *
 * liburcu.so and liburcu-memb.so are two copies of the memb flavour, each with its own list of
 * readers, and a plug-in may be bound to either. So under memb every loaded copy counts.
 */
#ifndef RCU_FLAVOR_H
#define RCU_FLAVOR_H

#include "base/tools.h"

struct rcu_flavor_struct;

/* False if the flavour is fixed and `chosen` is another. */
bool flavor_set(const struct rcu_flavor_struct *chosen, bool is_fixed);

/* Whether a copy has been loaded that flavor_synchronize() would not wait for. */
bool flavor_has_new_copy(void);
/* Makes it wait for those too. This may wait for the dynamic loader, so hold no lock. */
void flavor_adopt_copies(void);

void flavor_synchronize(void);

/* Whether the caller is in a read section, or online under qsbr. */
bool flavor_is_reading(void);
/* The same, but false where the question itself might wait for a lock of liburcu. */
bool flavor_is_plainly_reading(void);

/* Calls `wait`, which may be NULL, offline. False, without a call, in a read section. */
bool flavor_while_offline(void (*wait)(const void *context), const void *context);

/*
 * Warns if the caller is in a read section without being registered. False if that may yet happen,
 * so that it is worth asking again.
 */
bool flavor_check_reader(void);

#endif
