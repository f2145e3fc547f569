/* SPDX-License-Identifier: MIT */
/* kmem_reclaim(), and the option that follows memory pressure. */
#include "support/output.h"
#include "support/programs.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define SIZE 1024
#define COUNT (16 * MIB / SIZE)

static struct kmem_cache *idle, *store;
static void **stored;
static atomic_size_t evicted;

static size_t evict(size_t wanted, void *unused)
{
    const size_t count = wanted < COUNT - evicted ? wanted : COUNT - evicted;

    (void)unused;
    free_each(store, stored + evicted, count);
    evicted += count;
    return count;
}

/* 16 MiB that are cached, and 16 that a shrinker can free. */
static void fill(slab_flags_t mode)
{
    kmem_set_decay(KMEM_DECAY_NEVER);
    idle = make_cache(SIZE, mode);
    store = make_cache(SIZE, mode | SLAB_RECLAIM_ACCOUNT);
    stored = alloc_touched(store, COUNT);
    free_many(idle, alloc_touched(idle, COUNT), COUNT);
    require(kmem_cache_add_shrinker(store, evict, NULL) == 0);
}

TEST_MODES(reclaim, takes_cached_memory_first_and_then_evicts_what_is_missing)
{
    fill(mode);
    const size_t before = resident_bytes();
    assert_count(kmem_reclaim(0), ==, 0);
    const size_t first = kmem_reclaim(4 * MIB);
    cr_assert(first >= 4 * MIB && first < 5 * MIB, "%zu", first);
    assert_count(evicted, ==, 0);
    const size_t second = kmem_reclaim(16 * MIB);
    cr_assert(second >= 16 * MIB && evicted > 0 && evicted < COUNT / 2, "%zu", second);
    assert_count(before - resident_bytes(), >, 19 * MIB);
    kmem_reclaim(SIZE_MAX);
    assert_count(evicted, ==, COUNT);
    assert_count(kmem_reclaim(SIZE_MAX), ==, 0);
}

static size_t only_claim_to_free(size_t wanted, void *unused)
{
    (void)unused;
    return wanted;
}

TEST(reclaim, ends_though_a_shrinker_lies)
{
    store = make_cache(SIZE, SLAB_RECLAIM_ACCOUNT);
    alloc_many(store, stats_of(store).objects_per_slab);
    require(kmem_cache_add_shrinker(store, only_claim_to_free, NULL) == 0);
    assert_count(kmem_reclaim(SIZE_MAX), <, MIB);
}

static void watch(const char *path, const char *trigger)
{
    setenv("SLUB_OPTIONS", "pressure", 1);
    setenv("MEMORY_PRESSURE_WATCH", path, 1);
    setenv("MEMORY_PRESSURE_WRITE", trigger, 1);
    log_capture();
}

static void check_relief(int fd)
{
    sleep_ms(30);
    assert_count(evicted, ==, 0);
    cr_assert_eq(write(fd, "x", 1), 1);
    cr_assert(eventually(stats_of(idle).slabs == 0 && evicted > 0));
    sleep_ms(250); /* one notice is acted on once */
    assert_count(evicted, <, COUNT / 4);
}

static const char *watch_a_fifo(void)
{
    const char *const path = scratch_path();

    unlink(path); /* of an earlier run */
    require(mkfifo(path, 0600) == 0);
    watch(path, "");
    return path;
}

TEST(pressure, a_fifo_gives_notice)
{
    const char *const path = watch_a_fifo();

    fill(0);
    check_relief(open(path, O_WRONLY | O_CLOEXEC));
    cr_assert_eq(kmem_set_background(false), 0);
    assert_quiet();
}

TEST(pressure, a_socket_gets_the_trigger_gives_notice_and_may_close)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    char folder[] = "/tmp/slub-XXXXXX", trigger[32] = "";

    require(mkdtemp(folder)); /* a socket's path is short */
    (void)snprintf(address.sun_path, sizeof(address.sun_path), "%s/socket", folder);
    require(bind(listener, (struct sockaddr *)&address, sizeof(address)) == 0);
    require(listen(listener, 1) == 0);
    watch(address.sun_path, "c29tZSAxIDIA");
    fill(0);
    require(unlink(address.sun_path) == 0 && rmdir(folder) == 0);
    const int peer = accept(listener, NULL, NULL);
    cr_assert_eq(read(peer, trigger, sizeof(trigger)), sizeof("some 1 2"));
    cr_assert_str_eq(trigger, "some 1 2");
    check_relief(peer);
    close(peer);
    cr_assert(eventually(log_count() == 1));
    assert_logged("it has been closed");
}

static void close_descriptors(void)
{
    for (int fd = 3; fd < 64; fd++)
        close(fd);
}

/* The library's descriptors were the lowest, so the daemon's own get their numbers. */
static void be_a_daemon(void *path)
{
    eventfd_t count = 0;

    close_descriptors();
    const int same_file = open(path, O_RDWR | O_NONBLOCK), event = eventfd(1, EFD_NONBLOCK);
    const int epoll = epoll_create1(0);
    kmem_reap(); /* the background thread starts again */
    kmem_set_decay(1000);
    sleep_ms(20);
    require(kmem_set_background(false) == 0);
    require(eventfd_read(event, &count) == 0 && count == 1);
    require(close(same_file) == 0 && close(event) == 0 && close(epoll) == 0);
}

static void start_and_fork(void *path)
{
    close_descriptors();
    kmem_reap();
    const struct outcome *const daemon = run_child(be_a_daemon, path);
    require(daemon->status == 0 && log_count() == 0);
}

TEST(pressure, a_daemon_keeps_the_descriptors_that_it_has_made)
{
    assert_silent_success(run_child(start_and_fork, (void *)(uintptr_t)watch_a_fifo()));
}

static void close_and_give_notice(void *path)
{
    fill(0);
    close_descriptors();
    const int fifo = open(path, O_RDWR);
    require(write(fifo, "x", 1) == 1 && eventually(evicted > 0) && log_count() == 0);
}

TEST(pressure, a_source_that_the_program_has_closed_is_opened_again)
{
    assert_silent_success(run_child(close_and_give_notice, (void *)(uintptr_t)watch_a_fifo()));
}

TEST(pressure, without_a_source_it_watches_the_cgroup_or_else_the_system)
{
    const char trigger[] = "some 200000 2000000";
    const int fd = open("/proc/pressure/memory", O_RDWR | O_CLOEXEC);
    const bool is_offered = write(fd, trigger, sizeof(trigger)) > 0;

    close(fd);
    watch("", "");
    kmem_reap();
    const char *const open_files = run_shell("ls -l /proc/%d/fd", getpid())->output;
    if (strstr(open_files, "/memory.pressure\n") || strstr(open_files, "/proc/pressure/memory\n")) {
        assert_quiet();
    } else {
        cr_assert(!is_offered, "%s", log_text());
        assert_logged("cannot watch memory pressure at \"/proc/pressure/memory\"");
    }
}

static void start_twice(void *unused)
{
    (void)unused;
    kmem_set_log(NULL, NULL);
    require(kmem_set_background(false) == 0 && kmem_set_background(true) == 0);
}

TEST(pressure, a_bad_source_gives_one_warning_that_names_the_cause)
{
    const char *const plain = scratch_path();
    const struct {
        const char *path, *trigger, *cause;
    } cases[] = {
        {"/no/such/file", "", "No such file"},
        {"relative", "", "not an absolute path"},
        {"/", "", "not a pressure file"},
        {plain, "eA==", "not a pressure file"},
        {"/proc/self/status", "not Base64!", "Base64"},
    };

    output_of(run_shell("echo kept >'%s'", plain));
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        watch(cases[i].path, cases[i].trigger);
        const char *const output = output_of(run_child(start_twice, NULL));
        assert_matches(output, "slub: cannot watch memory pressure at \"%s\": *%s*", cases[i].path,
                       cases[i].cause);
        assert_count(count_of(output, "\n"), ==, 1);
    }
    assert_equals(output_of(run_shell("cat '%s'", plain)), "kept\n");
    watch("/dev/null", "");
    assert_silent_success(run_child(start_twice, NULL));
}
