/* SPDX-License-Identifier: MIT */
/*
 * liburcu orders readers before the end of a grace period by fences and membarrier(), in code that
 * ThreadSanitizer does not see. This wrapper tells it of that one guarantee: what a thread did
 * before it stopped reading happens before synchronize_rcu() returns. Nothing is suppressed, so
 * memory that is released without a grace period is still reported as a race.
 */
#include "harness/flavor.h"

/* These resolve only under ThreadSanitizer. */
__attribute__((weak)) void __tsan_acquire(void *address);
__attribute__((weak)) void __tsan_release(void *address);

struct rcu_flavor_struct flavor;

static const struct rcu_flavor_struct *real;

static void read_unlock(void)
{
    __tsan_release(&flavor);
    real->read_unlock();
}

static void quiescent_state(void)
{
    __tsan_release(&flavor);
    real->read_quiescent_state();
}

static void thread_offline(void)
{
    __tsan_release(&flavor);
    real->thread_offline();
}

static void synchronize(void)
{
    real->update_synchronize_rcu();
    __tsan_acquire(&flavor);
}

void flavor_choose(const struct rcu_flavor_struct *chosen)
{
    real = chosen;
    flavor = *chosen;
    if (__tsan_acquire) {
        flavor.update_synchronize_rcu = synchronize;
        if (chosen == &urcu_qsbr_flavor) {
            flavor.read_quiescent_state = quiescent_state;
            flavor.thread_offline = thread_offline;
        } else {
            flavor.read_unlock = read_unlock;
        }
    }
    must(kmem_rcu_set_flavor(&flavor));
}

void flavor_enter(struct worker *worker)
{
    (void)worker;
    flavor.register_thread();
}

void flavor_leave(struct worker *worker)
{
    (void)worker;
    flavor.read_quiescent_state();
    flavor.unregister_thread();
}
