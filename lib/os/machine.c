/* SPDX-License-Identifier: MIT */
/* Chooses the source of the survey. */
#include "os/machine.h"

#include "base/clock.h"
#include "base/log.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/single_threaded.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* How long the first copy of the process gets, and the last. Each has twice the one before. */
#define FIRST_PATIENCE_MS 250
#define LAST_PATIENCE_MS 8000

struct survey {
    atomic_bool is_complete; /* set by the copy */
    struct machine machine;
};

static struct survey *survey_create(int sharing)
{
    struct survey *const survey = mmap(NULL, sizeof(*survey), PROT_READ | PROT_WRITE,
                                       sharing | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    return survey == MAP_FAILED ? NULL : survey;
}

void machine_discard(struct machine *machine)
{
    if (machine)
        munmap(container_of(machine, struct survey, machine), sizeof(struct survey));
}

static bool is_described(void)
{
    return secure_getenv("HWLOC_SYNTHETIC") || secure_getenv("HWLOC_XMLFILE") ||
           secure_getenv("HWLOC_FSROOT");
}

/* Unlike fork(), this runs no handler, sends no SIGCHLD, and is hidden from the program's wait().
 */
static pid_t copy_process(void)
{
    const long child = syscall(SYS_clone, 0L, 0L, 0L, 0L, 0L);

    /* An emulator may insist on the signal. */
    return (pid_t)(child < 0 && errno == EINVAL ? syscall(SYS_clone, (long)SIGCHLD, 0L, 0L, 0L, 0L)
                                                : child);
}

/* It waits to be killed, so that no exit handler runs and no memory checker reports on it. */
static void survey_as_copy(struct survey *survey)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    machine_ask_hwloc(&survey->machine);
    survey->is_complete = true;
    sleep_us(LAST_PATIENCE_MS * 1000);
    syscall(SYS_exit_group, 0);
}

/* False if there can be no copy. */
static bool survey_in_copy(struct survey *survey, uint64_t patience_ms)
{
    const uint64_t started_ms = clock_ms();
    sigset_t all, before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const pid_t child = copy_process();
    if (child == 0)
        survey_as_copy(survey);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (child < 0)
        return false;
    while (!survey->is_complete && !has_aged(started_ms, clock_ms(), patience_ms))
        sleep_us(100);
    if (waitpid(child, NULL, __WALL | WNOHANG) == 0 && kill(child, SIGKILL) == 0)
        TEMP_FAILURE_RETRY(waitpid(child, NULL, __WALL));
    return true;
}

/* A copy hangs if another thread held a lock of malloc or hwloc just then. The next one will not.
 */
static struct machine *survey_apart(void)
{
    for (uint64_t patience_ms = FIRST_PATIENCE_MS; patience_ms <= LAST_PATIENCE_MS;
         patience_ms *= 2) {
        struct survey *const survey = survey_create(MAP_SHARED);

        if (!survey)
            break;
        const bool was_copied = survey_in_copy(survey, patience_ms);
        if (survey->is_complete)
            return &survey->machine;
        machine_discard(&survey->machine);
        if (!was_copied)
            break;
    }
    return NULL;
}

/* Without /sys hwloc finds nothing, and says so on stderr. */
static bool suits_hwloc(void)
{
    return __libc_single_threaded && !getauxval(AT_SECURE) &&
           (is_described() || access("/sys/devices/system/cpu/online", R_OK) == 0);
}

struct machine *machine_survey(void)
{
    static atomic_bool warned; /* its callback may start the library, and so come here again */

    if (!__libc_single_threaded && is_described() && !warned) {
        struct machine *const machine = survey_apart();

        if (machine)
            return machine;
        if (!atomic_exchange(&warned, true))
            log_line(KMEM_LOG_WARNING, NULL,
                     "cannot start a process to read the topology that the environment describes "
                     "to hwloc, so the real one is used");
    }
    struct survey *const survey = survey_create(MAP_PRIVATE);
    if (!survey)
        return NULL;
    if (suits_hwloc())
        machine_ask_hwloc(&survey->machine);
    else
        machine_read_sysfs(&survey->machine);
    return &survey->machine;
}
