/* SPDX-License-Identifier: MIT */
/* Every size from 1 to 64 under every combination of debugging flags. */
#include "debug/flags.h"

#define COUNT 20
#define BUILT 0x77

_Static_assert(A == F << 5, "the six flags are neighbours");

enum kind {
    PLAIN,
    CONSTRUCTED,
    TYPESAFE
};

static size_t faults, traces;

static void count_message(enum kmem_log_level level, const char *message, void *context)
{
    (void)message;
    (void)context;
    *(level == KMEM_LOG_TRACE ? &traces : &faults) += 1;
}

static void construct(void *object, void *size)
{
    memset(object, BUILT, (size_t)size);
}

static void check_patterns(const unsigned char *object, size_t size, slab_flags_t flags,
                           enum kind kind, bool live)
{
    const int red = live ? 0xcc : 0xbb;

    if (flags & Z)
        require(is_filled(object - 8, red, 8) && is_filled(object + size, red, 8));
    if (live || kind != PLAIN)
        require(is_filled(object, BUILT, size));
    else if (flags & P)
        require(is_filled(object, 0x6b, size - 1) && object[size - 1] == 0xa5);
}

static void use_correctly(struct kmem_cache *cache, size_t size, slab_flags_t flags, enum kind kind)
{
    void *objects[COUNT];

    traces = 0;
    for (int round = 0; round < 2; round++) {
        require(kmem_cache_alloc_bulk(cache, GFP_KERNEL, COUNT - 1, objects) == COUNT - 1);
        objects[COUNT - 1] = alloc_one(cache);
        for (size_t i = 0; i < COUNT; i++) {
            require((uintptr_t)objects[i] % (size % 16 ? 8 : 16) == 0);
            require(kind != CONSTRUCTED || is_filled(objects[i], BUILT, size));
            check_patterns(memset(objects[i], BUILT, size), size, flags, kind, true);
        }
        require(are_disjoint(objects, COUNT, size) && kmem_cache_validate(cache) == 0);
        kmem_cache_free(cache, objects[0]);
        kmem_cache_free_bulk(cache, COUNT - 1, objects + 1);
        for (size_t i = 0; i < COUNT; i++)
            check_patterns(objects[i], size, flags, kind, false);
    }
    require(traces == (flags & T ? 4 * COUNT : 0));
}

/* Validation finds the byte just when it should, and nothing once that is mended. */
static void check_byte(struct kmem_cache *cache, unsigned char *object, ptrdiff_t offset, int found)
{
    object[offset] ^= 1;
    faults = 0;
    require(kmem_cache_validate(cache) == found && faults == (size_t)found);
    object[offset] ^= 1;
    faults = 0;
}

static void misuse(struct kmem_cache *cache, size_t size, slab_flags_t flags, enum kind kind)
{
    unsigned char *const live = alloc_one(cache), *const freed = alloc_one(cache);

    kmem_cache_free(cache, freed);
    if (flags & Z) {
        check_byte(cache, live, -1, 1);
        check_byte(cache, live, (ptrdiff_t)size, 1);
        check_byte(cache, freed, (ptrdiff_t)size, 1);
    }
    if (flags & P) {
        check_byte(cache, freed, 0, kind == PLAIN);
        check_byte(cache, freed, (ptrdiff_t)size - 1, kind == PLAIN);
    }
    if (flags & F) {
        kmem_cache_free(cache, freed);
        kmem_cache_free(cache, live + 1);
        require(faults == 2);
        faults = 0;
    }
    kmem_cache_free(cache, live);
}

static void check_all(enum kind kind, slab_flags_t other_flags)
{
    continue_after_faults();
    kmem_set_log(count_message, NULL);
    kmem_set_decay(KMEM_DECAY_NEVER);
    for (slab_flags_t flags = 0; flags < 2 * A; flags += F) {
        for (size_t size = 1; size <= 64; size++) {
            const struct kmem_cache_args args = {.ctor = kind == CONSTRUCTED ? construct : NULL,
                                                 .context = (void *)size};
            struct kmem_cache *const cache =
                kmem_cache_create_args("test", size, &args, flags | other_flags | SLAB_PANIC);

            use_correctly(cache, size, flags, kind);
            require(faults == 0);
            misuse(cache, size, flags, kind);
            destroy_cache(cache);
        }
    }
    assert_count(faults, ==, 0);
}

TEST_MODES(combinations, plain)
{
    check_all(PLAIN, mode);
}

TEST(combinations, constructed)
{
    check_all(CONSTRUCTED, 0);
}

TEST(combinations, typesafe)
{
    check_all(TYPESAFE, SLAB_TYPESAFE_BY_RCU);
}

TEST(combinations, kmalloc_catches_one_byte_too_many_at_every_size)
{
    setenv("SLUB_DEBUG", "Z,kmalloc-*", 1);
    continue_after_faults();
    kmem_set_log(count_message, NULL);
    for (size_t size = 1; size <= 20 * MIB; size += size < 600 ? 1 : size / 16) {
        void *const block = kmalloc(size, GFP_KERNEL);

        faults = 0;
        damage(block, (ptrdiff_t)size);
        kfree(block);
        cr_assert(faults == 1, "%zu bytes: %zu faults", size, faults);
    }
}

TEST(combinations, the_largest_sizes_and_alignments)
{
    for (size_t align = 8; align <= KMEM_MAX_ALIGN; align *= 8) {
        struct kmem_cache *const cache =
            kmem_cache_create("test", KMEM_MAX_SIZE, align, F | Z | P | U | SLAB_PANIC, NULL);
        void **const objects = alloc_touched(cache, 2);

        cr_assert(((uintptr_t)objects[0] | (uintptr_t)objects[1]) % align == 0);
        free_many(cache, objects, 2);
        destroy_cache(cache);
    }
}

static void churn(void *cache)
{
    for (int round = 0; round < 50; round++) {
        free_many(cache, alloc_touched(cache, 100), 100);
        require(kmem_cache_validate(cache) == 0);
    }
}

TEST(combinations, validation_under_load_finds_nothing)
{
    static const slab_flags_t kinds[] = {0, SLAB_NO_SHEAVES, F | Z | P | U};

    log_capture();
    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
        run_threads(4, churn, make_cache(200, kinds[i]));
    assert_quiet();
}
