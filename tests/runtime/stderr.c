/* SPDX-License-Identifier: MIT */
/* The default log, when descriptor 2 is not an ordinary stderr. */
#include "support/programs.h"
#include "support/test.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

static void run_into_a_limit(void)
{
    struct kmem_cache *const cache = make_cache(64, 0);

    require(kmem_cache_set_limit(cache, 1) == 0 && alloc_one(cache));
    require(!kmem_cache_alloc(cache, GFP_KERNEL) && errno == ENOMEM);
}

/* Whether the message can be read from `reader`, with `writer` as descriptor 2. */
static bool arrives(int writer, int reader, int flags)
{
    char text[256] = "";

    require(dup3(writer, STDERR_FILENO, flags) >= 0);
    run_into_a_limit();
    return read(reader, text, sizeof(text) - 1) > 0;
}

TEST(default_log, leaves_the_programs_own_descriptors_alone)
{
    const int file = open(scratch_path(), O_RDWR | O_CREAT | O_TRUNC, 0600);
    int ends[2];

    require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    cr_assert(!arrives(ends[1], ends[0], 0), "a client's socket");
    require(pipe2(ends, O_NONBLOCK) == 0);
    cr_assert(!arrives(ends[1], ends[0], O_CLOEXEC), "a pipe that is not for children");
    cr_assert(!arrives(file, open(scratch_path(), O_RDONLY), O_CLOEXEC), "a file of data");
}

TEST(default_log, follows_a_redirection)
{
    int ends[2];

    require(pipe2(ends, O_NONBLOCK) == 0);
    cr_assert(arrives(ends[1], ends[0], 0));
    const int file = open(scratch_path(), O_WRONLY | O_CREAT | O_TRUNC, 0600);
    const int reader = open(scratch_path(), O_RDONLY);
    cr_assert(arrives(file, reader, 0));
    cr_assert(arrives(file, reader, O_CLOEXEC), "as freopen() leaves it for the mode \"we\"");
}

TEST(default_log, writes_to_the_unix_socket_that_the_process_was_started_with)
{
    char text[256] = "";
    int ends[2];

    require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    require(dup2(ends[1], STDIN_FILENO) == STDIN_FILENO);
    output_of(run_shell("SLUB_OPTIONS=colour '" TESTS_BUILD_DIR
                        "/runtime/programs/early-and-late' 0 2>&0"));
    cr_assert(read(ends[0], text, sizeof(text) - 1) > 0 && strstr(text, "colour"));
}

static void log_to_a_closed_pipe(void *unused)
{
    sigset_t set;
    int ends[2];

    (void)unused;
    signal(SIGPIPE, SIG_DFL);
    require(pipe(ends) == 0 && close(ends[0]) == 0 && dup2(ends[1], STDERR_FILENO) >= 0);
    run_into_a_limit();
    require(sigprocmask(SIG_BLOCK, NULL, &set) == 0 && !sigismember(&set, SIGPIPE));
    /* A signal that the program has yet to take is not discarded. */
    sigaddset(&set, SIGPIPE);
    require(sigprocmask(SIG_BLOCK, &set, NULL) == 0 && raise(SIGPIPE) == 0);
    run_into_a_limit();
    require(sigpending(&set) == 0 && sigismember(&set, SIGPIPE));
}

static void log_to_a_full_file(void *unused)
{
    (void)unused;
    require(setrlimit(RLIMIT_FSIZE, &(struct rlimit){0, 0}) == 0);
    run_into_a_limit();
}

static void log_as_a_background_job(void *unused)
{
    const int master = posix_openpt(O_RDWR | O_NOCTTY);
    struct termios settings;
    int status;

    (void)unused;
    require(master >= 0 && unlockpt(master) == 0 && setsid() > 0);
    const int terminal = open(ptsname(master), O_RDWR);
    require(ioctl(terminal, TIOCSCTTY, 0) == 0 && tcgetattr(terminal, &settings) == 0);
    settings.c_lflag |= TOSTOP;
    require(tcsetattr(terminal, TCSANOW, &settings) == 0);
    const pid_t job = fork();
    if (job == 0) {
        signal(SIGTTOU, SIG_DFL);
        require(setpgid(0, 0) == 0 && dup2(terminal, STDERR_FILENO) >= 0);
        run_into_a_limit();
        _exit(0);
    }
    require(waitpid(job, &status, WUNTRACED) == job && status == 0);
}

TEST(default_log, raises_no_signal)
{
    assert_silent_success(run_child(log_to_a_closed_pipe, NULL));
    assert_silent_success(run_child(log_to_a_full_file, NULL));
    assert_silent_success(run_child(log_as_a_background_job, NULL));
}
