/* SPDX-License-Identifier: MIT */
/* SLAB_CACHE_DMA and GFP_DMA, judged by what the kernel says is locked. */
#include "kmalloc/classes.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#ifdef HAVE_LIBURING
#include <liburing.h>
#endif

#define SIZE 2000
#define COUNT 300
#define MAX_REGIONS 128
#define NOBODY 65534

static bool can_lock(size_t bytes)
{
    void *const memory = make_array(bytes / sizeof(void *));

    return syscall(SYS_mlock, memory, bytes) == 0 && munmap(memory, bytes) == 0;
}

static void need_lockable_memory(void)
{
    if (!can_lock(4 * MIB))
        cr_skip_test("RLIMIT_MEMLOCK is under 4 MiB");
}

static size_t locked_bytes(void)
{
    return proc_number("/proc/self/status", "VmLck:") * KIB;
}

/* The index of the region that holds the whole object, or -1. */
static int region_of(const char *object, const struct iovec *regions, int count)
{
    while (count--) {
        const char *const start = regions[count].iov_base;

        if (object >= start && object + SIZE <= start + regions[count].iov_len)
            break;
    }
    return count;
}

TEST_MODES(dma, stays_locked_until_the_cache_is_destroyed)
{
    need_lockable_memory();
    struct kmem_cache *const cache = make_cache(SIZE, mode | SLAB_CACHE_DMA);
    void **const objects = alloc_many(cache, COUNT);
    const size_t bytes = stats_of(cache).bytes;

    assert_count(locked_bytes(), ==, bytes);
    kmem_set_decay(0);
    for (size_t i = 0; i < COUNT; i++)
        kmem_cache_free(cache, objects[i]);
    kmem_reap();
    kmem_cache_shrink(NULL);
    assert_count(locked_bytes(), ==, bytes);
    for (size_t i = 0; i < COUNT; i++)
        require(is_resident(objects[i]));
    destroy_cache(cache);
    assert_count(locked_bytes(), ==, 0);
}

TEST(dma, kmalloc_locks_small_and_large_blocks)
{
    need_lockable_memory();
    for (size_t i = 0; i < ARRAY_SIZE(class_sizes); i++) {
        void *const block = kmalloc(class_sizes[i], GFP_DMA);

        cr_assert(block && is_resident(block) && is_aligned_for(block, class_sizes[i]));
        assert_count(active_in_class(class_sizes[i], GFP_DMA), ==, 1);
    }
    const size_t small = totals_of(NUMA_NO_NODE).unreclaimable_bytes;
    void *const large = kmalloc(MIB, GFP_DMA);
    assert_count(locked_bytes(), ==, small + MIB);
    kfree(large);
    assert_count(locked_bytes(), ==, small);
}

TEST_MODES(dma, regions_cover_the_cache_and_nothing_else)
{
    need_lockable_memory();
    struct kmem_cache *const caches[] = {make_cache(SIZE, mode | SLAB_CACHE_DMA),
                                         make_cache(SIZE, mode | SLAB_CACHE_DMA)};
    struct iovec regions[MAX_REGIONS], first_only[2] = {{0}};
    void *objects[2 * COUNT];
    size_t bytes = 0;

    cr_assert(kmem_cache_regions(caches[0], regions, MAX_REGIONS) == 0);
    for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
        objects[i] = alloc_one(caches[i % 2]);
    const int count = kmem_cache_regions(caches[0], regions, MAX_REGIONS);
    cr_assert(count > 1 && count <= MAX_REGIONS, "%d regions", count);
    for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
        require((region_of(objects[i], regions, count) >= 0) == (i % 2 == 0));
    for (int i = 0; i < count; i++) {
        bytes += regions[i].iov_len;
        require(i == 0 || (char *)regions[i - 1].iov_base + regions[i - 1].iov_len <
                              (char *)regions[i].iov_base);
    }
    assert_count(bytes, ==, stats_of(caches[0]).bytes);
    cr_assert(kmem_cache_regions(caches[0], NULL, 0) == count);
    cr_assert(kmem_cache_regions(caches[0], first_only, 1) == count);
    cr_assert(first_only[0].iov_base == regions[0].iov_base && !first_only[1].iov_base);
}

TEST(dma, other_caches_refuse)
{
    struct kmem_cache *const cache = make_cache(SIZE, 0);

    log_capture();
    cr_assert(kmem_cache_regions(cache, NULL, 0) == -EINVAL);
    assert_logged("only a SLAB_CACHE_DMA cache has regions");
    assert_fails(kmem_cache_alloc(cache, GFP_DMA), EINVAL);
    assert_logged("GFP_DMA needs SLAB_CACHE_DMA");
}

#ifdef HAVE_LIBURING
static void read_fixed(struct io_uring *ring, char *object, int region)
{
    struct io_uring_cqe *completion;
    int ends[2];

    require(pipe(ends) == 0 && write(ends[1], "payload", 8) == 8);
    io_uring_prep_read_fixed(io_uring_get_sqe(ring), ends[0], object, SIZE, 0, region);
    require(io_uring_submit(ring) == 1 && io_uring_wait_cqe(ring, &completion) == 0);
    require(completion->res == 8 && strcmp(object, "payload") == 0);
    io_uring_cqe_seen(ring, completion);
    close(ends[0]);
    close(ends[1]);
}

/* Had a page been given back and faulted in again, the kernel would write to the old one. */
TEST(dma, regions_registered_with_io_uring_survive_a_shrink)
{
    struct iovec regions[MAX_REGIONS];
    struct io_uring ring;

    need_lockable_memory();
    const int error = io_uring_queue_init(4, &ring, 0);
    if (error)
        cr_skip_test("io_uring: %s", strerror(-error));
    struct kmem_cache *const cache = make_cache(SIZE, SLAB_CACHE_DMA);
    free_many(cache, alloc_many(cache, COUNT), COUNT);
    const int count = kmem_cache_regions(cache, regions, MAX_REGIONS);
    cr_assert(io_uring_register_buffers(&ring, regions, (unsigned)count) == 0);
    kmem_cache_shrink(NULL);
    void **const objects = alloc_touched(cache, COUNT);
    for (size_t i = 0; i < COUNT; i++)
        read_fixed(&ring, objects[i], region_of(objects[i], regions, count));
    io_uring_queue_exit(&ring);
}

#define POOL 256
#define WORKERS 8

struct fixed_pool {
    struct kmem_cache *cache;
    struct io_uring ring;
    struct iovec regions[MAX_REGIONS];
    int region_count;
    size_t wanted;
};

static void take_a_turn(void *context)
{
    struct fixed_pool *const pool = context;
    void *buffers[POOL];

    require(alloc_until_failure(pool->cache, GFP_NOWAIT, buffers, pool->wanted) == pool->wanted);
    for (size_t i = 0; i < pool->wanted; i++)
        read_fixed(&pool->ring, buffers[i],
                   region_of(buffers[i], pool->regions, pool->region_count));
    free_each(pool->cache, buffers, pool->wanted);
}

TEST_MODES(dma, a_fixed_pool_serves_workers_that_take_turns)
{
    struct fixed_pool pool = {.cache = make_cache(SIZE, mode | SLAB_CACHE_DMA)};
    struct worker *workers[WORKERS];

    need_lockable_memory();
    const int error = io_uring_queue_init(4, &pool.ring, 0);
    if (error)
        cr_skip_test("io_uring: %s", strerror(-error));
    free_many(pool.cache, alloc_many(pool.cache, POOL), POOL);
    pool.region_count = kmem_cache_regions(pool.cache, pool.regions, MAX_REGIONS);
    cr_assert(io_uring_register_buffers(&pool.ring, pool.regions, (unsigned)pool.region_count) ==
              0);
    for (size_t i = 0; i < WORKERS; i++)
        workers[i] = worker_start();
    for (size_t turn = 0; turn < 5 * WORKERS; turn++) {
        pool.wanted = turn < 4 * WORKERS ? 64 : POOL;
        worker_run(workers[turn % WORKERS], take_a_turn, &pool);
    }
    io_uring_queue_exit(&pool.ring);
}
#else
TEST(dma, regions_registered_with_io_uring_survive_a_shrink)
{
    cr_skip_test("liburing is not installed");
}
#endif

static void limit_locking(size_t bytes)
{
    if (setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){bytes, bytes}) != 0)
        cr_skip_test("RLIMIT_MEMLOCK is lower already");
    const bool still_root = geteuid() == 0 && setuid(NOBODY) != 0;
    if (can_lock(2 * bytes + page_size()))
        cr_skip_test("RLIMIT_MEMLOCK does not bind %s", still_root ? "root" : "this user");
    log_capture();
}

TEST_MODES(dma, over_the_limit_it_fails_and_names_it)
{
    void *objects[COUNT];

    limit_locking(256 * KIB);
    struct kmem_cache *const cache = make_cache(SIZE, mode | SLAB_CACHE_DMA);
    const size_t count = alloc_until_failure(cache, GFP_KERNEL, objects, COUNT);
    assert_count(count, >=, 200 * KIB / SIZE);
    assert_fails(kmem_cache_alloc(cache, GFP_KERNEL), ENOMEM);
    assert_logged("slub: cache \"test\": allocation of 2000 bytes failed: cannot lock memory: "
                  "RLIMIT_MEMLOCK is 262144 bytes\n");
    free_each(cache, objects, count);
    assert_count(alloc_until_failure(cache, GFP_KERNEL, objects, COUNT), ==, count);
}

TEST(dma, kmalloc_over_the_limit_names_it_too)
{
    limit_locking(0);
    assert_fails(kmalloc(100, GFP_DMA), ENOMEM);
    assert_logged("\"dma-kmalloc-128\": allocation of 100 bytes failed: cannot lock memory: "
                  "RLIMIT_MEMLOCK is 0 bytes");
    assert_fails(kmalloc(MIB, GFP_DMA), ENOMEM);
    assert_logged("1048576 bytes failed: cannot lock memory: RLIMIT_MEMLOCK is 0 bytes");
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}
