/* SPDX-License-Identifier: MIT */
#include "os/survey.h"

#include "base/clock.h"
#include "base/log.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/single_threaded.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* How long the first copy of the process gets to initialise hwloc, and the last. It doubles. */
#define FIRST_PATIENCE_MS 16
#define LAST_PATIENCE_MS 1024
/* A copy that has initialised hwloc gets this many times as long to finish. */
#define READING_FACTOR 16

struct survey {
    atomic_bool has_begun, is_complete;
    struct machine machine;
};

/* The survey that was made as the library was loaded, and its input_hash(). */
static struct survey *_Atomic early;
static uint64_t early_input;
static atomic_bool is_over; /* start-up has finished, and `early` must not be read */

static struct survey *survey_create(int sharing)
{
    struct survey *const survey = mmap(NULL, sizeof(*survey), PROT_READ | PROT_WRITE,
                                       sharing | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    if (survey == MAP_FAILED)
        return NULL;
    madvise(survey, sizeof(*survey), MADV_NOHUGEPAGE); /* only a few of its pages are used */
    return survey;
}

static void survey_destroy(struct survey *survey)
{
    if (survey)
        munmap(survey, sizeof(*survey));
}

/* Identifies what hwloc would read: its variables and /sys. 0 if there is nothing to read. */
static uint64_t input_hash(void)
{
    struct stat file;
    uint64_t hash = stat("/sys/devices/system/cpu/online", &file) == 0 ? file.st_dev + 1 : 0;

    /* hwloc would find nothing, and say so on stderr. */
    if (!hash && !secure_getenv("HWLOC_SYNTHETIC") && !secure_getenv("HWLOC_XMLFILE") &&
        !secure_getenv("HWLOC_FSROOT"))
        return 0;
    for (char **variable = environ; variable && *variable; variable++) {
        if (strncmp(*variable, "HWLOC_", 6) != 0)
            continue;
        for (const char *letter = *variable; *letter; letter++)
            hash = mix_bits(hash + (unsigned char)*letter);
    }
    return hash;
}

static struct survey *survey_in_place(void)
{
    struct survey *const survey = survey_create(MAP_PRIVATE);

    if (survey)
        machine_read(&survey->machine, &survey->has_begun);
    return survey;
}

__attribute__((constructor(101))) static void survey_early(void)
{
    const int saved_errno = errno, cancel_state = cancel_disable();

    if (__libc_single_threaded && !is_over && (early_input = input_hash()))
        early = survey_in_place();
    cancel_restore(cancel_state);
    errno = saved_errno;
}

/* Unlike fork(), this runs no handler, sends no SIGCHLD, and is hidden from wait(). */
static pid_t copy_process(void)
{
    const long child = syscall(SYS_clone, 0L, 0L, 0L, 0L, 0L);

    /* An emulator may insist on the signal. */
    return (pid_t)(child < 0 && errno == EINVAL ? syscall(SYS_clone, (long)SIGCHLD, 0L, 0L, 0L, 0L)
                                                : child);
}

/* The copy waits to be killed, so that no exit handler runs and no memory checker reports on it. */
static void run_as_copy(struct survey *survey)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    machine_read(&survey->machine, &survey->has_begun);
    survey->is_complete = true;
    sleep_us(READING_FACTOR * LAST_PATIENCE_MS * 1000);
    syscall(SYS_exit_group, 0);
}

/* False if the process cannot be copied. */
static bool try_in_copy(struct survey *survey, uint64_t patience_ms)
{
    sigset_t all, before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const pid_t child = copy_process();
    if (child == 0)
        run_as_copy(survey);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (child < 0)
        return false;
    const uint64_t started_ms = clock_ms();
    while (
        !survey->is_complete &&
        !has_aged(started_ms, clock_ms(), patience_ms * (survey->has_begun ? READING_FACTOR : 1)))
        sleep_us(100);
    if (waitpid(child, NULL, __WALL | WNOHANG) == 0 && kill(child, SIGKILL) == 0)
        TEMP_FAILURE_RETRY(waitpid(child, NULL, __WALL));
    return true;
}

/* A copy hangs if another thread held a lock of malloc or hwloc just then, so several are tried. */
static struct survey *survey_in_copy(void)
{
    static atomic_bool has_failed; /* the log callback may start the library, and so come here */
    bool may_copy = !has_failed;

    for (uint64_t patience_ms = FIRST_PATIENCE_MS; may_copy && patience_ms <= LAST_PATIENCE_MS;
         patience_ms *= 2) {
        struct survey *const survey = survey_create(MAP_SHARED);

        may_copy = survey && try_in_copy(survey, patience_ms);
        if (may_copy && survey->is_complete)
            return survey;
        survey_destroy(survey);
    }
    if (!atomic_exchange(&has_failed, true))
        log_line(KMEM_LOG_WARNING, NULL, "cannot read the NUMA nodes, because %s: %s",
                 may_copy ? "another thread keeps hwloc or malloc locked"
                          : "hwloc needs a child process, and none can be started",
                 early ? "using those found when the library was loaded" : "assuming one node");
    return early;
}

struct machine *survey_take(void)
{
    const uint64_t input = input_hash();
    struct survey *survey = input ? early : NULL;

    if (input && (!survey || input != early_input))
        survey = __libc_single_threaded ? survey_in_place() : survey_in_copy();
    return survey ? &survey->machine : NULL;
}

void survey_discard(struct machine *machine)
{
    struct survey *const survey = machine ? container_of(machine, struct survey, machine) : NULL;

    if (survey != early)
        survey_destroy(survey);
    if (!atomic_exchange(&is_over, true))
        survey_destroy(early);
}
