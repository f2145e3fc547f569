/* SPDX-License-Identifier: MIT */
/*
 * Sets of buckets. One has a limit that is the sum of the workers' rations, so nothing may fail in
 * it. Another is contested, and must never hold more than its limit. Others come and go, while
 * reports and shrinks look at them.
 */
#include "scenarios/scenarios.h"

#define RATION ((size_t)256 << 10)
#define CONTESTED_LIMIT ((size_t)3 << 20)

static struct kmem_buckets *rationed, *contested;
static _Atomic ticket_t blocks[128];
static _Atomic size_t contested_bytes; /* never more than the program holds */

static struct kmem_buckets *make_set(const char *name, size_t limit)
{
    struct kmem_buckets *const set = kmem_buckets_create(name, run.mode | SLAB_PANIC);

    must(kmem_buckets_set_limit(set, limit));
    return set;
}

static void prepare(void)
{
    pool_add((struct shape){"typed", 64, .flags = 0});
    rationed = make_set("rationed", RATION * run.threads);
    contested = make_set("contested", CONTESTED_LIMIT);
}

static size_t any_size(struct worker *worker, size_t most_bits)
{
    return 16 + pick(worker, (size_t)1 << pick(worker, most_bits + 1));
}

/* Without `volatile` the compiler holds the block to the size asked for, and not to ksize(). */
static ticket_t stamp(struct worker *worker, void *block)
{
    void *volatile const whole = block;

    return stamp_write(whole, ksize(block), pick(worker, UINT16_MAX));
}

static void *cancel(ticket_t ticket)
{
    return ticket ? stamp_cancel(ticket, ksize(ticket_address(ticket))) : NULL;
}

/* Powers of two are charged as they are, so the worker can take its ration to the last byte. */
static void use_ration(struct worker *worker)
{
    ticket_t held[8];
    size_t left = RATION, count = 0;

    while (left) {
        const size_t size = count + 1 == LENGTH(held) || one_in(worker, 4) ? left : left / 2;
        void *const block = kmem_buckets_alloc(rationed, size, GFP_KERNEL);

        expect(block, "a set refused %zu bytes below its limit", size);
        held[count++] = stamp(worker, block);
        left -= size;
    }
    worker->operations += 2 * count;
    while (count)
        kfree(cancel(held[--count]));
}

static void *take_contested(ticket_t ticket)
{
    contested_bytes -= ticket ? ksize(ticket_address(ticket)) : 0;
    return cancel(ticket);
}

static void contest(struct worker *worker)
{
    _Atomic ticket_t *const place = &blocks[pick(worker, LENGTH(blocks))];
    void *const old = one_in(worker, 3) ? take_contested(atomic_exchange(place, 0)) : NULL;
    const size_t size = any_size(worker, 21);
    void *const block =
        old ? krealloc(old, size, __GFP_NOWARN) : kmem_buckets_alloc(contested, size, __GFP_NOWARN);

    if (!block) {
        kfree(old);
        return;
    }
    const size_t held = atomic_fetch_add(&contested_bytes, ksize(block)) + ksize(block);
    expect(held <= CONTESTED_LIMIT, "a set holds %zu bytes, which is over its limit", held);
    kfree(take_contested(atomic_exchange(place, stamp(worker, block))));
    worker->operations += 2;
}

static void use_passing_set(struct worker *worker)
{
    struct kmem_buckets *const set = make_set("passing", 0);

    for (size_t count = 0; count < 8; count++)
        kfree(kmem_buckets_alloc(set, any_size(worker, 21), GFP_KERNEL));
    must(kmem_buckets_destroy(set));
}

static int check_line(const struct kmem_cache_stats *line, void *unused)
{
    (void)unused;
    expect(line->active_objects <= line->total_objects, "%s has more objects than room",
           line->name);
    return 0;
}

static void step(struct worker *worker)
{
    for (size_t count = 0; count < 8; count++)
        contest(worker);
    use_ration(worker);
    worker_mingle(worker);
    if (one_in(worker, 8))
        use_passing_set(worker);
    if (one_in(worker, 16))
        must(kmem_for_each_cache(check_line, NULL));
    if (one_in(worker, 128))
        kmem_cache_shrink(NULL);
}

static void finish(void)
{
    for (size_t each = 0; each < LENGTH(blocks); each++)
        kfree(take_contested(blocks[each]));
    void *const all = kmem_buckets_alloc(contested, CONTESTED_LIMIT - 8192, GFP_KERNEL);
    expect(all, "an empty set is still charged for something");
    kfree(all);
    must(kmem_buckets_destroy(contested));
    must(kmem_buckets_destroy(rationed));
}

const struct scenario buckets_scenario = {
    .name = "buckets",
    .summary = "sets of buckets at their limits, and sets that come and go",
    .prepare = prepare,
    .step = step,
    .finish = finish,
};
