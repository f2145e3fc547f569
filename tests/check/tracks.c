/* SPDX-License-Identifier: MIT */
/* SLAB_STORE_USER and SLAB_TRACE: stacks, sites, leaks and descriptions. */
#include "debug/flags.h"
#include "support/programs.h"

#include <sched.h>
#include <unistd.h>

#define SIZE 40

/* Each must be a frame of its own: not inlined, not merged with another, not left by a jump. */
#define SITE __attribute__((noinline)) static
#define STAY() __asm__ volatile("" : : "r"(__func__) : "memory")

static struct kmem_cache *cache;

SITE void *open_session(void)
{
    void *const object = kmem_cache_alloc(cache, GFP_KERNEL);

    STAY();
    return object;
}

SITE void close_session(void *object)
{
    kmem_cache_free(cache, object);
    STAY();
}

SITE void close_again(void *object)
{
    kfree(object);
    STAY();
}

SITE void *open_many(volatile size_t count)
{
    void *last = NULL;

    while (count--)
        last = open_session();
    return last;
}

SITE void *copy_header(void)
{
    void *const copy = kstrdup("header", GFP_KERNEL);

    STAY();
    return copy;
}

SITE void *make_body(void)
{
    void *const body = kzalloc(MIB, GFP_KERNEL);

    STAY();
    return body;
}

/* Only what is inlined from the header may come before the function. */
static void check_site(const char *text, const char *heading, const char *function)
{
    const char *stack = resolve_stack(text, heading);

    if (strncmp(stack, "kmem_cache_", strlen("kmem_cache_")) == 0)
        stack = strstr(stack, "_inline\n") + strlen("_inline\n");
    assert_matches(stack, "%s*", function);
}

static const char *sites_of(enum kmem_sites sites)
{
    const int fd = output_open();

    require(kmem_cache_report_sites(cache, fd, sites) == 0);
    return output_close(fd);
}

static const char *description_of(const void *address)
{
    const int fd = output_open();

    return kmem_describe(fd, address) == 0 ? output_close(fd) : (close(fd), "nothing");
}

TEST(stacks, a_report_has_all_three_and_addr2line_resolves_them)
{
    continue_after_faults();
    cache = make_cache(SIZE, F | U);
    void *const object = open_many(1);
    close_session(object);
    close_again(object);
    check_site(log_text(), "allocated by", "open_session\nopen_many");
    check_site(log_text(), "freed by", "close_session");
    assert_contains(resolve_stack(log_text(), "detected at"), "close_again");
}

TEST(stacks, a_free_to_the_wrong_cache_shows_where_the_object_came_from)
{
    continue_after_faults();
    cache = make_cache(SIZE, F | U);
    kmem_cache_free(make_cache(SIZE, F | U), open_session());
    check_site(log_text(), "allocated by", "open_session");
}

TEST(stacks, kmalloc_names_its_caller)
{
    setenv("SLUB_DEBUG", "U", 1);
    check_site(description_of(copy_header()), "allocated by", "copy_header");
    check_site(description_of(make_body()), "allocated by", "make_body");
}

SITE void defer_session(void *object)
{
    kfree_rcu(object);
    STAY();
}

TEST(stacks, kfree_rcu_names_its_caller)
{
    cache = make_cache(SIZE, U);
    open_session();
    void *const object = open_session();
    defer_session(object);
    kmem_rcu_barrier();
    check_site(description_of(object), "freed by", "defer_session");
}

static pid_t freeing_thread;

static void free_and_sign(void *object)
{
    freeing_thread = gettid();
    close_session(object);
}

TEST(stacks, come_with_thread_cpu_and_time)
{
    const int cpu = sched_getcpu();
    cpu_set_t only;

    CPU_ZERO(&only);
    CPU_SET((size_t)cpu, &only);
    require(sched_setaffinity(0, sizeof(only), &only) == 0);
    cache = make_cache(SIZE, U);
    open_session();
    const uint64_t start_ms = now_ms();
    void *const object = open_session();
    sleep_ms(50);
    run_threads(1, free_and_sign, object);
    const char *const text = description_of(object);
    assert_matches(text,
                   "*\n  allocated by thread %d on cpu %d, * us ago:\n*"
                   "\n  freed by thread %d on cpu %d, * us ago:\n*",
                   gettid(), cpu, freeing_thread, cpu);
    const uint64_t age_ms = strtoul(strchr(strstr(text, "allocated by"), ',') + 1, NULL, 10) / 1000;
    assert_count(age_ms, >=, 50);
    assert_count(age_ms, <=, now_ms() - start_ms + 1);
}

TEST(sites, group_live_objects_with_the_most_frequent_first)
{
    cache = make_cache(SIZE, U);
    cr_assert_str_empty(sites_of(KMEM_SITES_ALLOC));
    void *const single = open_session();
    close_session(open_many(3001));
    close_session(open_session());
    const char *const text = sites_of(KMEM_SITES_ALLOC);
    assert_matches(text,
                   "3000 objects, 120000 bytes, such as 0x*, allocated at:\n*"
                   "\n1 object, 40 bytes, such as %p, allocated at:\n*",
                   single);
    assert_count(count_of(text, "allocated at"), ==, 2);
    check_site(text, "3000 objects", "open_session\nopen_many");
}

TEST(sites, group_frees)
{
    cache = make_cache(SIZE, U);
    void **const objects = alloc_many(cache, 10);
    for (volatile size_t i = 0; i < 7; i++)
        close_session(objects[i]);
    close_again(objects[7]);
    const char *const text = sites_of(KMEM_SITES_FREE);
    assert_matches(text, "7 objects, 280 bytes, *, freed at:\n*\n1 object, *, freed at:\n*");
    check_site(text, "7 objects", "close_session");
    check_site(text, "1 object", "close_again");
}

TEST(sites, refuse_bad_arguments)
{
    log_capture();
    cr_assert(kmem_cache_report_sites(make_cache(SIZE, Z), 1, KMEM_SITES_ALLOC) == -EINVAL);
    assert_logged("sites need SLAB_STORE_USER");
    cache = make_cache(SIZE, U);
    open_session();
    cr_assert(kmem_cache_report_sites(cache, 1, (enum kmem_sites)7) == -EINVAL);
    cr_assert(kmem_cache_report_sites(cache, -1, KMEM_SITES_ALLOC) == -EBADF);
    cr_assert(kmem_cache_report_sites(cache, 9999, KMEM_SITES_ALLOC) == -EBADF);
}

TEST(leaks, are_listed_at_destroy)
{
    log_capture();
    cache = make_cache(SIZE, U);
    open_many(3);
    cr_assert(kmem_cache_destroy(cache) == -EBUSY);
    assert_matches(log_text(), "slub: cache \"test\": cannot be destroyed: 3 objects still in use\n"
                               "slub: cache \"test\": 3 objects, 120 bytes, such as 0x*");
    check_site(log_text(), "allocated at", "open_session\nopen_many");
}

static void leak_and_exit(void *options)
{
    setenv("SLUB_OPTIONS", options, 1);
    cache = make_cache(SIZE, U);
    open_many(3);
    alloc_one(kmem_cache_create("untracked", SIZE, 0, 0, NULL));
    alloc_one(kmem_cache_create("excused", SIZE, 0, U | SLAB_NOLEAKTRACE, NULL));
    kfree(alloc_one(kmem_cache_create("tidy", SIZE, 0, U, NULL)));
    require(kmalloc(MIB, GFP_KERNEL));
    exit(EXIT_SUCCESS);
}

TEST(leaks, are_listed_at_exit_on_request)
{
    cr_assert_str_empty(output_of(run_child(leak_and_exit, (char[]){""})));
    const char *const text = output_of(run_child(leak_and_exit, (char[]){"leaks"}));
    assert_contains(text, "slub: cache \"test\": 3 objects still in use at exit\n");
    assert_contains(text, "slub: cache \"untracked\": 1 object still in use at exit\n"
                          "slub: cache \"untracked\": run with SLUB_DEBUG=U to see where");
    assert_contains(text, "slub: cache \"kmalloc-large\": 1 object still in use at exit\n");
    assert_count(count_of(text, "excused") + count_of(text, "tidy"), ==, 0);
    check_site(text, "allocated at", "open_session\nopen_many");
}

static void *freed_late;

static void free_late(void)
{
    kfree(freed_late);
}

static void free_all_and_exit(void *unused)
{
    (void)unused;
    setenv("SLUB_OPTIONS", "leaks=on", 1);
    resume_grace_periods();
    atexit(free_late);
    freed_late = kmalloc(SIZE, GFP_KERNEL);
    cache = make_cache(SIZE, U);
    kmem_cache_free_nolock(cache, open_session());
    require(kmem_cache_reserve(cache, 10) == 0);
    kfree_rcu(open_session());
    exit(EXIT_SUCCESS);
}

TEST(leaks, do_not_include_what_is_freed_late_or_deferred)
{
    assert_equals(output_of(run_child(free_all_and_exit, NULL)), "%s", "");
}

TEST(describe, finds_the_object_around_an_address)
{
    cache = make_cache(SIZE, Z);
    char *const object = open_session();
    for (int offset = -1; offset <= SIZE; offset++) {
        assert_equals(
            description_of(object + offset),
            "%p is at offset %d of object %p of cache \"test\": 40 bytes, node %d, in use\n",
            object + offset, offset, object, kmem_object_node(object));
    }
    close_session(object);
    assert_matches(description_of(object), "*, free\n");
}

TEST(describe, knows_plain_objects_and_large_blocks)
{
    char *const small = kmalloc(100, GFP_KERNEL), *const large = kmalloc(MIB, GFP_KERNEL);

    assert_matches(description_of(small + 5),
                   "%p is at offset 5 of object %p of cache \"kmalloc-128\": 128 bytes, node *",
                   small + 5, small);
    assert_matches(description_of(large + 70000),
                   "%p is at offset 70000 of large block %p: 1048576 bytes, node *, in use\n",
                   large + 70000, large);
    cr_assert(kmem_describe(9999, small) == -EBADF);
    kfree(large);
    cr_assert(kmem_describe(STDOUT_FILENO, large) == -ENOENT);
}

TEST(describe, takes_any_address)
{
    uint64_t seed = 5;

    cr_assert_str_eq(description_of(NULL), "nothing");
    cache = make_cache(SIZE, Z | U);
    const uintptr_t near = (uintptr_t)open_session();
    const int fd = output_open();
    for (unsigned i = 0; i < 20000; i++) {
        const uintptr_t address = near ^ random_next(&seed) >> i % 64;
        const int error = kmem_describe(fd, (void *)address);

        require(error == 0 || error == -ENOENT);
    }
    cr_assert(kmem_describe(fd, &seed) == -ENOENT);
}

TEST(trace, logs_each_operation)
{
    log_capture();
    cache = make_cache(SIZE, T);
    void *const object = open_session();
    close_session(object);
    kfree(alloc_one(make_cache(SIZE, F | Z | P | U)));
    assert_equals(log_text(),
                  "slub: cache \"test\": alloc %p by thread %d\n"
                  "slub: cache \"test\": free %p by thread %d\n",
                  object, gettid(), object, gettid());
    cr_assert(log_last_level() == KMEM_LOG_TRACE);
}
