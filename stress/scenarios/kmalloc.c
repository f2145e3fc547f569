/* SPDX-License-Identifier: MIT */
/* Blocks of every size change hands and sizes, beside a typed pool. */
#include "scenarios/scenarios.h"

static _Atomic ticket_t blocks[256];

static void prepare(void)
{
    pool_add((struct shape){"typed", 64, .flags = 0});
}

/* Mostly within the size classes; some take whole pages, and a few a mapping of their own. */
static size_t any_size(struct worker *worker)
{
    const size_t bits = pick(worker, one_in(worker, 64) ? 24 : one_in(worker, 4) ? 18 : 14);

    return sizeof(uint64_t) + pick(worker, (size_t)1 << bits);
}

static void *cancel(ticket_t ticket)
{
    return ticket ? stamp_cancel(ticket, ksize(ticket_address(ticket))) : NULL;
}

static void *resize(ticket_t ticket, size_t size)
{
    const size_t old_size = ksize(ticket_address(ticket));
    void *const block = krealloc(cancel(ticket), size, GFP_KERNEL);

    expect(block, "krealloc failed");
    stamp_check_copy(ticket, block, size < old_size ? size : old_size);
    return block;
}

static void replace_block(struct worker *worker)
{
    const size_t size = any_size(worker);
    const ticket_t old =
        one_in(worker, 4) ? atomic_exchange(&blocks[pick(worker, LENGTH(blocks))], 0) : 0;
    void *const block =
        old ? resize(old, size) : kmalloc(size, one_in(worker, 8) ? __GFP_RECLAIMABLE : GFP_KERNEL);

    expect(block && ksize(block) >= size, "kmalloc gave less than %zu bytes", size);
    /* Without this the compiler holds the block to `size`, and not to ksize(). */
    void *volatile const whole = block;
    const ticket_t ticket = stamp_write(whole, ksize(block), pick(worker, UINT16_MAX));
    const ticket_t evicted = atomic_exchange(&blocks[pick(worker, LENGTH(blocks))], ticket);
    kfree(cancel(evicted));
    worker->operations += evicted ? 2 : 1;
}

static void step(struct worker *worker)
{
    for (size_t count = 0; count < 16; count++)
        replace_block(worker);
    worker_mingle(worker);
    if (one_in(worker, 256))
        kmem_cache_shrink(NULL);
}

static void finish(void)
{
    for (size_t each = 0; each < LENGTH(blocks); each++)
        kfree(cancel(blocks[each]));
}

const struct scenario kmalloc_scenario = {
    .name = "kmalloc",
    .summary = "kmalloc, krealloc and kfree, from 8 bytes to 8 MiB",
    .prepare = prepare,
    .step = step,
    .finish = finish,
};
