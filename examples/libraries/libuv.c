/* SPDX-License-Identifier: MIT */
/* libuv on a set of buckets: cc libuv.c $(pkg-config --cflags --libs slub libuv) */
#include <err.h>
#include <slub/slub.h>
#include <stdio.h>
#include <unistd.h>
#include <uv.h>

/* The hooks. They must be set before any other call of libuv. */

static struct kmem_buckets *buckets;

static void *allocate(size_t size)
{
    return kmem_buckets_alloc(buckets, size, GFP_KERNEL);
}

static void *resize(void *block, size_t size)
{
    return kmem_buckets_realloc(buckets, block, size, GFP_KERNEL);
}

static void *allocate_zeros(size_t count, size_t size)
{
    return __builtin_mul_overflow(count, size, &size)
               ? NULL
               : kmem_buckets_alloc(buckets, size, GFP_KERNEL | __GFP_ZERO);
}

static void release(void *block)
{
    kfree(block);
}

static int use_buckets(void)
{
    buckets = kmem_buckets_create("libuv", SLAB_PANIC);
    return uv_replace_allocator(allocate, resize, allocate_zeros, release);
}

/* The job: many file requests at once, on libuv's threads. */

#define REQUESTS 1000

static int folders;

static void on_status(uv_fs_t *request)
{
    folders += request->result == 0 && S_ISDIR(request->statbuf.st_mode);
    uv_fs_req_cleanup(request);
}

int main(void)
{
    static uv_fs_t requests[REQUESTS];
    uv_loop_t loop;

    if (use_buckets() != 0 || uv_loop_init(&loop) != 0)
        errx(1, "cannot start libuv");
    for (size_t i = 0; i < REQUESTS; i++) {
        if (uv_fs_stat(&loop, &requests[i], ".", on_status) != 0)
            errx(1, "cannot make a request");
    }
    kmem_report(STDOUT_FILENO, KMEM_FORMAT_TABLE);
    uv_run(&loop, UV_RUN_DEFAULT);
    printf("%d requests found a folder\n", folders);

    uv_loop_close(&loop);
    uv_library_shutdown();
    return kmem_buckets_destroy(buckets) != 0;
}
