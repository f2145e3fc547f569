/* SPDX-License-Identifier: MIT */
/* Guarded objects: what is caught, and what stays as it was. */
#include "debug/flags.h"
#include "sample/sites.h"
#include "support/programs.h"

#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#define SIZE 40
#define TEST_CACHE "slub: cache \"test\": "

static struct kmem_cache *cache;

static const char *description_of(const void *address)
{
    const int fd = output_open();

    kmem_describe(fd, address);
    return output_close(fd);
}

/* Only a guarded object has a closed page within one of it. The kernel says so without a signal. */
static bool is_closed(const char *address)
{
    static int ends[2];
    char byte;

    require(ends[1] || pipe(ends) == 0);
    return write(ends[1], address, 1) != 1 || read(ends[0], &byte, 1) != 1;
}

static bool is_guarded(const char *object)
{
    return is_closed(object - page_size()) && strstr(description_of(object), "guarded");
}

SITE static void *open_session(void)
{
    void *const object = kmem_cache_alloc(cache, GFP_KERNEL);

    STAY();
    return object;
}

SITE static void close_session(void *object)
{
    kmem_cache_free(cache, object);
    STAY();
}

SITE static void peek_at(void *address)
{
    (void)*(volatile char *)address;
    STAY();
}

SITE static void poke_at(void *address)
{
    *(volatile char *)address = 0x11;
    STAY();
}

/* The same object goes in and out of the sheaf until a guarded one comes instead. */
static char *next_guarded(void)
{
    const uint64_t give_up_ms = now_ms() + 60000;
    char *object;

    while (!is_guarded(object = open_session())) {
        close_session(object);
        require(now_ms() < give_up_ms);
    }
    return object;
}

static char *guarded_at(bool the_end)
{
    char *object;

    while (((uintptr_t)(object = next_guarded()) % page_size() != 0) != the_end)
        close_session(object);
    return object;
}

static void start(size_t size, slab_flags_t flags)
{
    cr_assert(kmem_set_guard(1) == 0);
    cache = make_cache(size, flags);
}

static const char *report_of(void (*commit)(void *), void *address)
{
    const struct outcome *const outcome = run_child(commit, address);

    cr_assert(outcome->status == 128 + SIGABRT, "status %d: %s", outcome->status, outcome->output);
    return formatted("%s", outcome->output);
}

TEST_MODES(guard, catches_a_use_after_free_with_three_stacks)
{
    start(SIZE, mode);
    char *const object = next_guarded();
    close_session(object);
    assert_matches(report_of(peek_at, object + 3),
                   TEST_CACHE "read after free\n  object %p, 40 bytes\n  address %p, at offset 3\n"
                              "  allocated by thread %d *\n    in open_session* < *\n"
                              "  freed by thread %d *\n    in close_session* < *\n"
                              "  accessed at:\n*\n    in peek_at < *",
                   object, object + 3, gettid(), gettid());
    assert_matches(report_of(poke_at, object), TEST_CACHE "write after free\n*in poke_at < *");
    assert_matches(description_of(object), "*40 bytes, node *, guarded, free\n*freed by*");
    destroy_cache(cache);
    assert_matches(report_of(peek_at, object), TEST_CACHE "read after free\n*");
}

TEST(guard, catches_an_access_past_either_end)
{
    start(SIZE, 0);
    char *const last = guarded_at(true), *const first = guarded_at(false);
    assert_matches(report_of(peek_at, last + SIZE), TEST_CACHE "read past the end\n*offset 40\n*");
    assert_matches(report_of(poke_at, last + SIZE), TEST_CACHE "write past the end\n*");
    assert_matches(report_of(peek_at, first - 1),
                   TEST_CACHE "read before the start\n*offset -1\n*");
    assert_matches(report_of(poke_at, first - 1), TEST_CACHE "write before the start\n*");
    damage(first, SIZE);
    damage(last, -2);
    assert_matches(report_of(close_session, first),
                   TEST_CACHE "right red zone overwritten\n*offset 40: *allocated by*");
    assert_matches(report_of(close_session, last), TEST_CACHE "left red zone overwritten\n*");
}

TEST(guard, takes_objects_of_several_pages)
{
    start(10000, 0);
    char *const object = memset(guarded_at(true), 1, 10000);
    assert_matches(report_of(peek_at, object + 10000), TEST_CACHE "read past the end\n*");
    close_session(object);
    assert_matches(report_of(peek_at, object + 9999), TEST_CACHE "read after free\n*");
}

static void kfree_it(void *pointer)
{
    kfree(pointer);
}

static void free_to_another(void *pointer)
{
    struct kmem_cache *const other = kmem_cache_create("other", SIZE, 0, 0, NULL);

    kmem_cache_free(other, alloc_one(other)); /* opens its sheaf */
    kmem_cache_free(other, pointer);
}

TEST_MODES(guard, catches_invalid_frees)
{
    start(SIZE, mode);
    char *const object = next_guarded();
    assert_matches(
        report_of(free_to_another, object),
        "slub: cache \"other\": free to the wrong cache: the object belongs to \"test\"\n"
        "*in open_session*");
    assert_matches(report_of(close_session, object + 8),
                   TEST_CACHE "free of an interior pointer\n*");
    close_session(object);
    close_session(open_session());
    assert_matches(report_of(close_session, object), TEST_CACHE "double free\n*freed by*");
    assert_matches(report_of(kfree_it, object), TEST_CACHE "double free\n*freed by*");
}

TEST(guard, goes_on_after_a_fault_if_asked)
{
    continue_after_faults();
    start(SIZE, 0);
    char *const freed = next_guarded(), *const held = guarded_at(true);
    close_session(freed);
    poke_at(freed);
    peek_at(freed);
    peek_at(held + SIZE);
    close_session(held);
    assert_matches(log_text(), "*write after free*read past the end*");
    assert_count(log_count(), ==, 2);
    destroy_cache(cache);
}

TEST(guard, keeps_limits_alignment_and_nodes)
{
    use_nodes(2);
    cr_assert(kmem_set_guard(1) == 0 && kmem_thread_bind(1) == 0);
    cache = kmem_cache_create("test", SIZE, 256, 0, NULL);
    cr_assert(kmem_cache_set_limit(cache, 1) == 0);
    char *const object = guarded_at(true);
    cr_assert((uintptr_t)object % 256 == 0 && kmem_object_node(object) == 1);
    cr_assert(ksize(object) == SIZE && stats_of(cache).active_objects == 1);
    assert_fails(kmem_cache_alloc(cache, __GFP_NOWARN), ENOMEM);
    kmem_cache_free_nolock(cache, object);
    cr_assert(kfree_rcu(next_guarded()) == 0);
    destroy_cache(cache);
}

TEST(guard, takes_blocks_of_kmalloc_and_samples_of_the_profile)
{
    char *block;

    setenv("SLUB_OPTIONS", "guard=1ms,profile=1B", 1);
    while (!is_guarded(block = kzalloc(100, GFP_KERNEL)))
        kfree(memset(block, 1, 100));
    cr_assert(is_filled(block, 0, ksize(block)));
    assert_matches(profile_text(), "heap profile: 1: 128 *");
    kfree(krealloc(block, 5000, GFP_KERNEL));
    assert_matches(profile_text(), "heap profile: 0: 0 *");
    assert_matches(report_of(peek_at, block), "slub: cache \"kmalloc-128\": read after free\n*");
}

TEST(guard, takes_large_blocks)
{
    char *block;

    cr_assert(kmem_set_guard(1) == 0);
    while (!is_guarded(block = kzalloc(20000, GFP_KERNEL)))
        kfree(memset(block, 1, 20000));
    cr_assert(ksize(block) >= 20000 && is_filled(block, 0, ksize(block)));
    cr_assert(kmem_check_usercopy(block, 20000) == 0);
    assert_matches(report_of(peek_at, block + ksize(block)), "*: read past the end\n*");
    kfree(block);
    assert_matches(report_of(peek_at, block), "*\"kmalloc-large\": read after free\n*");
    assert_matches(report_of(kfree_it, block), "*\"kmalloc-large\": double free\n*");
}

static void construct(void *object)
{
    *(char *)object = 1;
}

static void check_unguarded(struct kmem_cache *other)
{
    for (size_t i = 0; i < 100; i++) {
        void *const object = alloc_one(other);

        require(!is_guarded(object));
        kmem_cache_free(other, object);
    }
}

TEST(guard, leaves_alone_what_it_cannot_serve)
{
    start(SIZE, 0);
    struct kmem_cache *const others[] = {
        kmem_cache_create("constructed", SIZE, 0, 0, construct),
        kmem_cache_create("aligned", SIZE, 2 * page_size(), 0, NULL),
        make_cache(SIZE, SLAB_TYPESAFE_BY_RCU),
        make_cache(SIZE, SLAB_CACHE_DMA),
        make_cache(SIZE, Z),
        make_cache(65 * KIB, 0),
    };
    for (size_t round = 0; round < 2 * ARRAY_SIZE(others); round++) {
        close_session(next_guarded());
        for (size_t i = 0; i < ARRAY_SIZE(others); i++)
            check_unguarded(others[i]);
    }
    cr_assert(kmem_set_guard(0) == 0);
    sleep_ms(10);
    check_unguarded(cache);
}

TEST(guard, one_cache_cannot_fill_the_pool)
{
    start(SIZE, 0);
    struct kmem_cache *const hoarder = cache;
    for (size_t i = 0; i < 128; i++)
        next_guarded();
    cache = make_cache(SIZE, 0);
    for (size_t i = 0; i < 10; i++) {
        close_session(next_guarded());
        check_unguarded(hoarder);
    }
}

static sigjmp_buf escape;
static void *volatile faulted_at;
static volatile sig_atomic_t was_masked;

static void own_handler(int number, siginfo_t *info, void *context)
{
    sigset_t mask;

    (void)number;
    (void)context;
    pthread_sigmask(SIG_BLOCK, NULL, &mask);
    was_masked = sigismember(&mask, SIGUSR1);
    faulted_at = info->si_addr;
    siglongjmp(escape, 1);
}

static void *closed_page(void)
{
    return mmap(NULL, page_size(), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}

TEST(handler, passes_other_faults_to_the_earlier_one)
{
    static char small_stack[16 * KIB];
    struct sigaction own = {.sa_sigaction = own_handler, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    void *const closed = closed_page();

    sigaddset(&own.sa_mask, SIGUSR1);
    require(sigaltstack(&(stack_t){small_stack, 0, sizeof(small_stack)}, NULL) == 0);
    require(sigaction(SIGSEGV, &own, NULL) == 0);
    start(SIZE, 0);
    cr_assert(kmem_set_guard(2) == 0);
    if (!sigsetjmp(escape, true))
        peek_at(closed);
    cr_assert(faulted_at == closed && was_masked);
    char *const object = next_guarded();
    close_session(object);
    assert_matches(report_of(peek_at, object), TEST_CACHE "read after free\n*in peek_at < *");
}

static void report_and_exit(int number, siginfo_t *info, void *context)
{
    (void)context;
    _exit(kmem_guard_report(info->si_addr) ? number : 1);
}

static void report_and_return(int number, siginfo_t *info, void *context)
{
    (void)context;
    require(number == SIGSEGV && kmem_guard_report(info->si_addr));
}

static void handle_faults_with(void (*handler)(int, siginfo_t *, void *))
{
    const struct sigaction own = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO};

    require(sigaction(SIGSEGV, &own, NULL) == 0);
}

static void peek_under_own_handler(void *address)
{
    handle_faults_with(report_and_exit);
    peek_at(address);
}

TEST(handler, of_the_program_can_ask_for_the_report)
{
    cr_assert(!kmem_guard_report(&cache));
    start(SIZE, 0);
    char *const object = next_guarded();
    cr_assert(!kmem_guard_report(object) && !kmem_guard_report(NULL));
    close_session(object);
    const struct outcome *outcome = run_child(peek_under_own_handler, object + 3);
    cr_assert(outcome->status == SIGSEGV, "status %d", outcome->status);
    assert_matches(outcome->output,
                   TEST_CACHE "use after free\n*at offset 3\n*in open_session* < *"
                              "in close_session* < *accessed at:\n*\n    in peek_at < *");
    outcome = run_child(peek_under_own_handler, closed_page());
    cr_assert(outcome->status == 1 && !outcome->output[0]);
}

TEST(handler, of_the_program_may_return_if_faults_do_not_abort)
{
    continue_after_faults();
    log_capture();
    start(SIZE, 0);
    handle_faults_with(report_and_return);
    poke_at(guarded_at(true) + SIZE);
    assert_logged("access past the end");
    assert_count(log_count(), ==, 1);
}

TEST(guard, does_not_hide_that_a_large_block_is_free)
{
    const size_t size = 40 * KIB;
    char *block;

    continue_after_faults();
    log_capture();
    cr_assert(kmem_set_guard(1) == 0);
    cr_assert(
        eventually((block = kmalloc(size, GFP_KERNEL), is_guarded(block) || (kfree(block), 0))));
    kfree(block);
    assert_fails(krealloc(block, size, GFP_KERNEL), EINVAL);
    cr_assert(kmem_check_usercopy(block, 1) == -ENOENT);
    assert_count(log_count(), ==, 1);
}

static void die_by_default(void *address)
{
    signal(SIGSEGV, SIG_DFL);
    require(kmem_set_guard(1) == 0);
    if (address)
        peek_at(address);
    else
        raise(SIGSEGV);
}

TEST(handler, lets_other_faults_end_the_process_as_before)
{
    void *const addresses[] = {closed_page(), (void *)8, NULL};

    for (size_t i = 0; i < ARRAY_SIZE(addresses); i++) {
        const struct outcome *const outcome = run_child(die_by_default, addresses[i]);

        cr_assert(outcome->status == 128 + SIGSEGV && !outcome->output[0], "status %d: %s",
                  outcome->status, outcome->output);
    }
}

static void guard_in_child(void *unused)
{
    (void)unused;
    for (int i = 0; i < 3; i++)
        close_session(next_guarded());
}

TEST(guard, goes_on_in_the_child_of_a_fork)
{
    start(SIZE, 0);
    close_session(next_guarded());
    assert_silent_success(run_child(guard_in_child, NULL));
}
