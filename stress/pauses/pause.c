/* SPDX-License-Identifier: MIT */
/* The pause hook and the partner thread. */
#include "pauses/pause.h"

#include "common/expect.h"

#include <linux/futex.h>
#include <linux/membarrier.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/syscall.h>

action *on_membarrier;

static __thread struct {
    size_t countdown; /* 0 if none is set */
    bool anywhere;
    enum pause_point point;
    enum actor actor;
    action *act;
    enum pause_outcome outcome;
} trap;

static struct {
    action *job;
    sem_t start, stopped, done; /* `stopped` is posted once for each job: blocked, or done */
    bool blocked;
} partner;

static __thread bool owes_stop;

static void report_stop(bool blocked)
{
    if (owes_stop) {
        owes_stop = false;
        partner.blocked = blocked;
        must(sem_post(&partner.stopped));
    }
}

static void *serve(void *unused)
{
    for (;;) {
        must(sem_wait(&partner.start));
        owes_stop = true;
        partner.job();
        report_stop(false);
        must(sem_post(&partner.done));
    }
    return unused;
}

/* The linker sends the library's calls here. Both ABIs pass variable arguments like fixed ones. */
long __real_syscall(long number, ...);
long __wrap_syscall(long number, long first, long second, long third, long fourth);

long __wrap_syscall(long number, long first, long second, long third, long fourth)
{
    if ((number == SYS_futex && (int)second == FUTEX_WAIT_PRIVATE) || number == SYS_nanosleep)
        report_stop(true);
    if (number == SYS_membarrier && (int)first == MEMBARRIER_CMD_PRIVATE_EXPEDITED && on_membarrier)
        on_membarrier();
    return __real_syscall(number, first, second, third, fourth, 0L, 0L);
}

static enum pause_outcome start_partner(action *act)
{
    partner.job = act;
    must(sem_post(&partner.start));
    must(sem_wait(&partner.stopped));
    return partner.blocked ? BLOCKED : RAN_THROUGH;
}

void on_partner(action *act)
{
    start_partner(act);
    must(sem_wait(&partner.done));
}

static void spring(enum pause_point point)
{
    if (!trap.countdown || !(trap.anywhere || point == trap.point) || --trap.countdown)
        return;
    if (trap.actor == PARTNER) {
        trap.outcome = start_partner(trap.act);
    } else {
        trap.act();
        trap.outcome = RAN_THROUGH;
    }
}

void pause_init(void)
{
    pthread_t thread;

    testpoint_pause = spring;
    must(sem_init(&partner.start, 0, 0));
    must(sem_init(&partner.stopped, 0, 0));
    must(sem_init(&partner.done, 0, 0));
    must(pthread_create(&thread, NULL, serve, NULL));
    must(pthread_detach(thread));
}

void pause_at_nth(size_t nth, enum actor actor, action *act)
{
    trap.countdown = nth;
    trap.anywhere = true;
    trap.actor = actor;
    trap.act = act;
    trap.outcome = NOT_REACHED;
}

void pause_at(enum pause_point point, enum actor actor, action *act)
{
    pause_at_nth(1, actor, act);
    trap.anywhere = false;
    trap.point = point;
}

enum pause_outcome pause_end(void)
{
    trap.countdown = 0;
    if (trap.outcome != NOT_REACHED && trap.actor == PARTNER)
        must(sem_wait(&partner.done));
    return trap.outcome;
}

void expect_outcome(enum pause_outcome expected)
{
    static const char *const accounts[] = {
        [NOT_REACHED] = "the pause point was not reached",
        [RAN_THROUGH] = "no lock kept the partner out",
        [BLOCKED] = "the partner had to wait for a lock",
    };
    const enum pause_outcome outcome = pause_end();

    expect(outcome == expected, "%s", accounts[outcome]);
}
