/* SPDX-License-Identifier: MIT */
/* Resident memory with transparent huge pages set to "always", and khugepaged hard at work. */
#include "check.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define HUGE_PAGE (2 * MIB)
#define PEAK (128 * MIB) /* large enough for a cache to ask for huge pages */
#define SIZE (4 * KIB)
#define KEEP_EVERY (4 * MIB)

static void *objects[PEAK / SIZE];

/* The number after `label`, in the first line that starts with it. */
static size_t read_number(const char *path, const char *label)
{
    FILE *const file = fopen(path, "r");
    char line[256];
    bool found = false;

    REQUIRE(file, "cannot open %s", path);
    while (!found && fgets(line, sizeof(line), file))
        found = strncmp(line, label, strlen(label)) == 0;
    fclose(file);
    REQUIRE(found, "%s has no \"%s\"", path, label);
    return strtoul(line + strlen(label), NULL, 10);
}

static size_t resident(void)
{
    return read_number("/proc/self/smaps_rollup", "Anonymous:") * KIB;
}

static size_t full_scans(void)
{
    return read_number("/sys/kernel/mm/transparent_hugepage/khugepaged/full_scans", "");
}

/*
 * Punches a hole in a huge page of ordinary memory and waits until khugepaged has filled it again,
 * which shows that it is at work on this process. Then lets it go round once more.
 */
static void wait_for_khugepaged(void)
{
    char *const mapping =
        mmap(NULL, 2 * HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    unsigned char filled = 0;

    REQUIRE(mapping != MAP_FAILED, "cannot map memory");
    char *const hole = mapping + -(uintptr_t)mapping % HUGE_PAGE;
    memset(hole, 1, HUGE_PAGE);
    REQUIRE(madvise(hole, HUGE_PAGE / 2, MADV_DONTNEED) == 0, "cannot punch a hole");
    while (!(filled & 1)) {
        usleep(10000);
        REQUIRE(mincore(hole, 1, &filled) == 0, "mincore failed");
    }
    for (const size_t before = full_scans(); full_scans() < before + 2;)
        usleep(10000);
    munmap(mapping, 2 * HUGE_PAGE);
}

static void *touched(void *object, size_t size)
{
    REQUIRE(object, "an allocation failed");
    for (size_t offset = 0; offset < size; offset += 4 * KIB)
        ((volatile char *)object)[offset] = 1;
    return object;
}

/* Leaves a few blocks alive, each of which could pin a whole huge page. */
static void expect_release(size_t size, size_t before, void (*release)(void))
{
    const size_t peak = resident() - before;

    for (size_t i = 0; i < PEAK / size; i++) {
        if (i * size % KEEP_EVERY)
            kfree(objects[i]);
    }
    release();
    const size_t released = resident() - before;
    wait_for_khugepaged();
    const size_t later = resident() - before;
    check_note("%zu KiB at the peak, %zu released, %zu after khugepaged", peak / KIB,
               released / KIB, later / KIB);
    if (peak < PEAK || released > PEAK / 16 || later > released + HUGE_PAGE / 2)
        check_fail();
}

static void shrink(void)
{
    kmem_cache_shrink(NULL);
}

/* Memory ages in several stages, of a period each. */
static void decay(void)
{
    const unsigned period_ms = 10;

    kmem_set_decay(period_ms);
    for (unsigned quiet = 0; quiet < 32; quiet = kmem_reap() ? 0 : quiet + 1)
        usleep(period_ms * 1000);
}

static void release_cache(void (*release)(void))
{
    const size_t before = resident();
    struct kmem_cache *const cache = check_cache(SIZE, 0);

    for (size_t i = 0; i < PEAK / SIZE; i++)
        objects[i] = touched(kmem_cache_alloc(cache, GFP_KERNEL), SIZE);
    wait_for_khugepaged();
    REQUIRE(read_number("/proc/self/smaps_rollup", "AnonHugePages:") * KIB >= PEAK / 4,
            "the cache got too few huge pages to show anything");
    expect_release(SIZE, before, release);
}

static void check_shrink(void)
{
    release_cache(shrink);
}

static void check_decay(void)
{
    release_cache(decay);
}

static void check_large_blocks(void)
{
    const size_t before = resident(), size = 64 * KIB;

    for (size_t i = 0; i < PEAK / size; i++)
        objects[i] = touched(kmalloc(size, GFP_KERNEL), size);
    expect_release(size, before, shrink);
}

static void check_many_caches(void)
{
    const size_t before = resident();

    for (size_t i = 0; i < 1000; i++) {
        const size_t size = 16 + i;

        touched(kmem_cache_alloc(check_cache(size, 0), GFP_KERNEL), size);
    }
    wait_for_khugepaged();
    const size_t used = resident() - before;
    check_note("%zu KiB", used / KIB);
    if (used >= 16 * MIB)
        check_fail();
}

int main(void)
{
    static const struct check checks[] = {
        {"what a shrink releases stays released", check_shrink, true},
        {"what decays stays released", check_decay, true},
        {"large blocks stay released", check_large_blocks, false},
        {"1,000 caches with one object stay small", check_many_caches, true},
    };
    bool passed = true;

    for (size_t i = 0; i < ARRAY_SIZE(checks); i++)
        passed &= check_run("huge pages", &checks[i]);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
