/* SPDX-License-Identifier: MIT */
/* A program without bugs that uses every part of the library. No checker may say a word of it. */
#undef NDEBUG

#include <urcu/urcu-memb.h>

#include <assert.h>
#include <fcntl.h>
#include <pthread.h>
#include <slub/slub.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SIZE 72
#define THREADS 3
#define ROUNDS 1500
#define MAILBOXES 16
#define DEBUG_FLAGS (SLAB_CONSISTENCY_CHECKS | SLAB_RED_ZONE | SLAB_POISON | SLAB_STORE_USER)

static struct kmem_cache *cache;
static void *_Atomic mailboxes[MAILBOXES];

static bool is_filled(const void *block, size_t size, char value)
{
    const char *const bytes = block;

    return bytes[0] == value && memcmp(bytes, bytes + 1, size - 1) == 0;
}

static void run_threads(void *(*work)(void *))
{
    pthread_t threads[THREADS];

    for (size_t i = 0; i < THREADS; i++)
        assert(pthread_create(&threads[i], NULL, work, NULL) == 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}

static void empty_mailboxes(void)
{
    for (size_t i = 0; i < MAILBOXES; i++)
        kfree(atomic_exchange(&mailboxes[i], NULL));
}

/* Only the pool orders one thread's last write before the next thread's first. */
static void *reuse_objects(void *unused)
{
    void *objects[40];

    for (size_t round = 0; round < ROUNDS / 40; round++) {
        assert(kmem_cache_alloc_bulk(cache, GFP_KERNEL, 40, objects) == 40);
        for (size_t i = 0; i < 40; i++)
            memset(objects[i], 1, SIZE);
        kmem_cache_free_bulk(cache, 40, objects);
        void *const at_hand = kmem_cache_alloc_nolock(cache);
        if (at_hand)
            kmem_cache_free_nolock(cache, memset(at_hand, 2, SIZE));
        kfree(memset(kmalloc(9000 + round * 700, GFP_KERNEL), 1, 9000));
        if (round % 8 == 0)
            kmem_cache_shrink(cache);
        sched_yield();
    }
    return unused;
}

static void *trade_objects(void *unused)
{
    for (size_t round = 0; round < ROUNDS; round++) {
        void *const mine = memset(kmem_cache_alloc(cache, GFP_KERNEL), 7, SIZE);
        void *const theirs = atomic_exchange(&mailboxes[round % MAILBOXES], mine);

        assert(!theirs || is_filled(theirs, SIZE, 7));
        if (round % 3 == 0)
            kfree_rcu(theirs);
        else if (round % 3 == 1)
            kmem_cache_free(cache, theirs);
        else
            kmem_cache_free_nolock(cache, theirs);
    }
    return unused;
}

static void pass_objects_between_threads(slab_flags_t flags)
{
    cache = kmem_cache_create("passed", SIZE, 0, flags | SLAB_PANIC, NULL);
    run_threads(reuse_objects);
    run_threads(trade_objects);
    empty_mailboxes();
    assert(kmem_cache_validate(cache) == 0);
    assert(kmem_cache_destroy(cache) == 0);
}

/*
 * ThreadSanitizer cannot see liburcu's grace periods, so a program has to tell it of that one
 * ordering: a read section ends before the wait for it does.
 */
__attribute__((weak)) void __tsan_acquire(void *address);
__attribute__((weak)) void __tsan_release(void *address);

static struct rcu_flavor_struct flavor;

static void leave_section(void)
{
    if (__tsan_release)
        __tsan_release(&flavor);
    urcu_memb_read_unlock();
}

static void wait_for_sections(void)
{
    urcu_memb_synchronize_rcu();
    if (__tsan_acquire)
        __tsan_acquire(&flavor);
}

struct entry {
    struct kmem_ref ref;
    long payload;
};

static void construct_entry(void *object)
{
    *(struct entry *)object = (struct entry){0};
}

static void put_entry(struct entry *entry)
{
    if (entry && kmem_ref_put(&entry->ref))
        kmem_cache_free(cache, entry);
}

/* The reader frees the entry itself before it looks, so that it always touches a stale one. */
static void *read_and_replace(void *unused)
{
    urcu_memb_register_thread();
    for (size_t round = 0; round < ROUNDS; round++) {
        struct entry *const fresh = kmem_cache_alloc(cache, GFP_KERNEL);

        fresh->payload = 42;
        kmem_ref_init(&fresh->ref);
        urcu_memb_read_lock();
        struct entry *const seen = atomic_exchange(&mailboxes[round % MAILBOXES], fresh);
        put_entry(seen);
        if (round % 100 == 0)
            kmem_cache_shrink(cache);
        if (seen && kmem_ref_tryget(&seen->ref)) {
            assert(seen->payload == 42);
            put_entry(seen);
        }
        leave_section();
    }
    urcu_memb_unregister_thread();
    return unused;
}

static void read_typesafe_objects(slab_flags_t flags)
{
    cache = kmem_cache_create("typesafe", sizeof(struct entry), 0,
                              flags | SLAB_TYPESAFE_BY_RCU | SLAB_PANIC, construct_entry);
    run_threads(read_and_replace);
    empty_mailboxes();
    assert(kmem_cache_destroy(cache) == 0);
}

static void *read_while_freed_by_rcu(void *unused)
{
    urcu_memb_register_thread();
    for (size_t round = 0; round < ROUNDS; round++) {
        void *const fresh = memset(kmalloc(SIZE, GFP_KERNEL), 9, SIZE);

        kfree_rcu(atomic_exchange(&mailboxes[round % MAILBOXES], fresh));
        urcu_memb_read_lock();
        const void *const seen = mailboxes[round * 7 % MAILBOXES];
        assert(!seen || is_filled(seen, SIZE, 9));
        leave_section();
    }
    urcu_memb_unregister_thread();
    return unused;
}

static void construct_owner(void *object, void *context)
{
    (void)context;
    *(void **)object = calloc(1, SIZE);
}

static void destruct_owner(void *object, void *context)
{
    (void)context;
    free(*(void **)object);
}

static struct kmem_cache *create_owners(void)
{
    const struct kmem_cache_args args = {.ctor = construct_owner, .dtor = destruct_owner};

    return kmem_cache_create_args("owners", sizeof(void *), &args, SLAB_PANIC);
}

static void *use_owners(void *unused)
{
    for (size_t round = 0; round < ROUNDS; round++) {
        void **const owner = kmem_cache_alloc(cache, GFP_KERNEL);

        assert(is_filled(*owner, SIZE, 0));
        memset(*owner, 0, SIZE);
        kmem_cache_free(cache, owner);
    }
    return unused;
}

static void use_blocks(void)
{
    char *grown = NULL;

    for (size_t size = 1; size < 50 << 20; size += size < 300 ? 1 : size) {
        char *const block = kzalloc(size, size % 2 ? GFP_KERNEL : __GFP_RECLAIMABLE);

        assert(block[0] == 0 && block[size - 1] == 0 && kmem_check_usercopy(block, size) == 0);
        block[ksize(block) - 1] = 1;
        kfree_sensitive(block);
        grown = krealloc(grown, size % 100000 + 1, __GFP_ZERO);
        assert(is_filled(grown, size % 100000 + 1, 0));
    }
    kfree(grown);
    for (size_t size = 16; size <= 8 << 20; size *= 2) {
        void *const block = kmalloc(size, GFP_KERNEL);

        assert((uintptr_t)block % size == 0);
        kfree(block);
    }
    kfree(kstrdup("a string", GFP_KERNEL));
    kfree(kmalloc(0, GFP_KERNEL));
}

static void use_limit_and_reserve(void)
{
    void *objects[32];

    cache = kmem_cache_create("limited", SIZE, 0, SLAB_PANIC, NULL);
    assert(kmem_cache_set_limit(cache, 32) == 0 && kmem_cache_reserve(cache, 32) == 0);
    for (size_t round = 0; round < 20; round++) {
        for (size_t i = 0; i < 32; i++)
            objects[i] = memset(kmem_cache_alloc(cache, GFP_ATOMIC), 1, SIZE);
        assert(!kmem_cache_alloc(cache, __GFP_NOWARN));
        kmem_cache_free_bulk(cache, 32, objects);
    }
    assert(kmem_cache_destroy(cache) == 0);
}

static void write_reports(void)
{
    const int fd = open("/dev/null", O_WRONLY | O_CLOEXEC);
    void *const block = kmalloc(SIZE, GFP_KERNEL);

    for (enum kmem_format format = 0; format <= KMEM_FORMAT_PROMETHEUS; format++)
        assert(kmem_report(fd, format) == 0);
    assert(kmem_describe(fd, block) == 0);
    kfree(block);
    close(fd);
}

/* What a server still holds at exit, through a pool or in a cache that it never destroys. */
static void keep_memory_until_exit(void)
{
    static void **volatile holders[2];

    holders[0] = kmalloc(SIZE, GFP_KERNEL);
    holders[1] = kmalloc(40 << 20, GFP_KERNEL);
    for (size_t i = 0; i < 2; i++) {
        holders[i][0] = malloc(SIZE);
        holders[i][1] = kmalloc(SIZE, GFP_KERNEL);
    }
    cache = create_owners();
    run_threads(use_owners);
    kfree_rcu(kmalloc(SIZE, GFP_KERNEL));
}

int main(void)
{
    static const slab_flags_t modes[] = {0, SLAB_NO_SHEAVES | SLAB_FREELIST_RANDOM, DEBUG_FLAGS};

    flavor = urcu_memb_flavor;
    flavor.update_synchronize_rcu = wait_for_sections;
    assert(kmem_rcu_set_flavor(&flavor) == 0);
    kmem_set_decay(5);
    assert(kmem_set_background(true) == 0);
    for (size_t i = 0; i < sizeof(modes) / sizeof(*modes); i++) {
        pass_objects_between_threads(modes[i]);
        read_typesafe_objects(modes[i]);
    }
    run_threads(read_while_freed_by_rcu);
    empty_mailboxes();
    cache = create_owners();
    run_threads(use_owners);
    assert(kmem_cache_destroy(cache) == 0);
    use_blocks();
    use_limit_and_reserve();
    write_reports();
    keep_memory_until_exit();
    return EXIT_SUCCESS;
}
