/* SPDX-License-Identifier: MIT */
/*
 * Random sequences of every call on blocks, compared with a model of their sizes, contents and
 * limits. The threads take turns, so a seed always gives the same run. SLUB_TEST_SEED names
 * another.
 */
#include "kmalloc/sets.h"

#define BLOCKS 192
#define THREADS 3
#define TURNS 250
#define STEPS_PER_TURN 24

enum owner {
    FIRST_SET,
    SECOND_SET,
    KMALLOC,
};

static const char *const set_names[] = {"first", "second"};

/* Its first `size` bytes are `byte`. If it is `zeroed`, every call for it has had __GFP_ZERO. */
struct block {
    char *start;
    size_t size, usable;
    enum owner owner;
    int byte;
    bool zeroed, large;
};

static struct model {
    uint64_t seed;
    bool debugged; /* then blocks are charged for more than ksize() says */
    struct kmem_buckets *sets[KMALLOC];
    size_t limits[KMALLOC], held[KMALLOC + 1], refusals;
    struct block blocks[BLOCKS];
} model;

static size_t below(size_t bound)
{
    return random_below(&model.seed, bound);
}

static size_t any_size(void)
{
    const size_t bits = 3 + below(below(40) ? 15 : 22);

    return below(8) ? 1 + below((size_t)1 << bits) : (size_t)1 << bits;
}

static gfp_t any_flags(enum owner owner, bool zeroed)
{
    static const gfp_t harmless[] = {0, GFP_USER, __GFP_HIGH, __GFP_NORETRY, __GFP_THISNODE};
    static const gfp_t families[] = {__GFP_RECLAIMABLE, GFP_KERNEL_ACCOUNT};

    return __GFP_NOWARN | (zeroed ? __GFP_ZERO : 0) | (below(2) ? harmless[below(5)] : 0) |
           (owner == KMALLOC && !below(8) ? families[below(2)] : 0);
}

/* Fills in the rest from what the library says, and checks that against the model. */
static void enter(struct block *place, struct block block, size_t held_before)
{
    block.usable = ksize(block.start);
    block.large |= block.usable > KMALLOC_MAX_CACHE_SIZE;
    require(model.debugged ? block.usable == block.size : block.usable >= block.size);
    require(block.owner == KMALLOC ? is_aligned_for(block.start, block.size)
                                   : is_aligned_in_set(block.start, block.size));
    model.held[block.owner] += block.usable;
    if (block.owner != KMALLOC && model.limits[block.owner] &&
        model.held[block.owner] > held_before)
        require(model.held[block.owner] <= model.limits[block.owner]);
    block.byte = 1 + (int)below(255);
    memset(block.start, block.byte, block.size);
    *place = block;
}

static void *leave(struct block *block)
{
    void *const start = block->start;

    require(!start || is_filled(start, block->byte, block->size));
    model.held[block->owner] -= block->usable;
    *block = (struct block){0};
    return start;
}

static void check_refusal(enum owner owner, size_t size)
{
    require(errno == ENOMEM && owner != KMALLOC && model.limits[owner]);
    require(model.debugged || model.held[owner] + most_for(size) > model.limits[owner]);
    model.refusals++;
}

static char *any_kmalloc(struct block *block, gfp_t gfp)
{
    const size_t align = (size_t)1 << below(17);
    char *start;

    switch (below(4)) {
    case 0:
        start = kmalloc_aligned(block->size, align, gfp);
        require((uintptr_t)start % align == 0);
        block->large = align > KMALLOC_MAX_CACHE_SIZE;
        return start;
    case 1:
        return block->zeroed ? kzalloc_node(block->size, gfp & ~__GFP_ZERO, kmem_thread_node())
                             : kmalloc_array(block->size, 1, gfp);
    default:
        start = kmalloc(block->size, gfp);
        require(model.debugged || ksize(start) == kmalloc_size_roundup(block->size));
        return start;
    }
}

static void allocate(struct block *place)
{
    struct block block = {.size = any_size(), .owner = (enum owner)below(3), .zeroed = !below(3)};
    const gfp_t gfp = any_flags(block.owner, block.zeroed);

    block.start = block.owner == KMALLOC
                      ? any_kmalloc(&block, gfp)
                      : kmem_buckets_alloc(model.sets[block.owner], block.size, gfp);
    if (!block.start) {
        check_refusal(block.owner, block.size);
        return;
    }
    require(!block.zeroed || is_filled(block.start, 0, block.size));
    require(block.owner == KMALLOC || ksize(block.start) <= most_for(block.size));
    enter(place, block, model.held[block.owner]);
}

static void resize(struct block *place)
{
    const struct block old = *place;
    const bool names_set = !below(4);
    struct block block = {
        .size = below(2) ? any_size() : 1 + old.size / 2 + below(old.size),
        .owner = names_set ? (enum owner)below(KMALLOC) : old.owner,
        .zeroed = old.zeroed && below(8),
    };
    const gfp_t gfp = any_flags(block.owner, block.zeroed);
    const size_t kept = old.size < block.size ? old.size : block.size;
    const size_t held_before = model.held[block.owner];

    block.start = names_set
                      ? kmem_buckets_realloc(model.sets[block.owner], old.start, block.size, gfp)
                  : below(2) ? krealloc(old.start, block.size, gfp)
                             : krealloc_array(old.start, 1, block.size, gfp);
    if (!block.start) {
        check_refusal(block.owner, block.size);
        return;
    }
    require(is_filled(block.start, old.byte, kept));
    require(!block.zeroed || is_filled(block.start + kept, 0, block.size - kept));
    model.held[old.owner] -= old.usable;
    enter(place, block, held_before);
}

static void release(struct block *block)
{
    void *several[4];

    switch (below(16)) {
    case 0:
        for (size_t i = 0; i < ARRAY_SIZE(several); i++)
            several[i] = leave(&model.blocks[below(BLOCKS)]);
        kfree_bulk(ARRAY_SIZE(several), several);
        break;
    case 1:
        kfree_sensitive(leave(block));
        break;
    case 2:
        require(krealloc(leave(block), opaque(0), GFP_KERNEL) == ZERO_SIZE_PTR);
        break;
    default:
        kfree(leave(block));
    }
}

static void take_turn(void *unused)
{
    (void)unused;
    for (size_t step = 0; step < STEPS_PER_TURN; step++) {
        struct block *const block = &model.blocks[below(BLOCKS)];

        if (!block->start)
            allocate(block);
        else if (below(2))
            resize(block);
        else
            release(block);
    }
}

static void compare_statistics(void)
{
    size_t counts[KMALLOC + 1] = {0}, large_bytes = 0;

    for (const struct block *block = model.blocks; block < model.blocks + BLOCKS; block++) {
        const bool counted = block->start && (block->owner != KMALLOC || block->large);

        counts[block->owner] += counted;
        large_bytes += counted && block->owner == KMALLOC ? block->usable : 0;
    }
    assert_count(totals_of(NUMA_NO_NODE).large_blocks, ==, counts[KMALLOC]);
    if (!model.debugged)
        assert_count(totals_of(NUMA_NO_NODE).large_bytes, ==, large_bytes);
    for (enum owner set = FIRST_SET; set < KMALLOC; set++) {
        assert_count(line_of(set_names[set]).active_objects, ==, counts[set]);
        if (!model.debugged)
            assert_count(line_of(set_names[set]).active_bytes, ==, model.held[set]);
    }
}

static void disturb(void)
{
    const size_t set = below(KMALLOC);

    if (below(4) == 0) {
        model.limits[set] = below(4) ? 1 + model.held[set] / 2 + below(model.held[set] + MIB) : 0;
        require(kmem_buckets_set_limit(model.sets[set], model.limits[set]) == 0);
    }
    if (below(32) == 0)
        kmem_cache_shrink(NULL);
}

static void run_model(uint64_t seed, slab_flags_t flags, size_t nodes)
{
    const char *const chosen = getenv("SLUB_TEST_SEED");
    struct worker *workers[THREADS];

    use_nodes(nodes);
    model.seed = chosen ? strtoull(chosen, NULL, 0) : seed;
    for (enum owner set = FIRST_SET; set < KMALLOC; set++)
        model.sets[set] = make_set(set_names[set], flags);
    for (size_t i = 0; i < THREADS; i++)
        worker_bind(workers[i] = worker_start(), (int)(i % nodes));
    for (size_t turn = 0; turn < TURNS; turn++) {
        worker_run(workers[below(THREADS)], take_turn, NULL);
        compare_statistics();
        disturb();
    }
    assert_count(model.refusals, >, 0);
    for (size_t i = 0; i < BLOCKS; i++)
        kfree(leave(&model.blocks[i]));
    cr_assert(kmem_buckets_destroy(model.sets[0]) == 0 && kmem_buckets_destroy(model.sets[1]) == 0);
    kmem_cache_shrink(NULL);
    const struct kmem_totals totals = totals_of(NUMA_NO_NODE);
    assert_count(totals.unreclaimable_bytes + totals.reclaimable_bytes, ==, 0);
    assert_count(totals.accounted_bytes, ==, 0);
    for (size_t i = 0; i < THREADS; i++)
        worker_stop(workers[i]);
}

TEST_MODES(block_model, on_one_node)
{
    run_model(1 + mode, mode, 1);
}

TEST(block_model, on_three_nodes)
{
    run_model(2, 0, 3);
}

TEST(block_model, under_debugging)
{
    setenv("SLUB_DEBUG", "FZ", 1);
    model.debugged = true;
    run_model(3, 0, 1);
}
