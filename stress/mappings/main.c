/* SPDX-License-Identifier: MIT */
/*
 * Fails each of the library's mappings in turn, each time in a new process. The argument is the
 * number of calls of os_map() in its source, and every one of them must have failed by the end.
 */
#include "base/testpoint.h"
#include "common/expect.h"
#include "mappings/tour.h"

#include <slub/slub.h>
#include <stdio.h>
#include <stdlib.h>

/* Shared with the children, whose strings lie at the same addresses. */
static struct record {
    size_t calls, site_count;
    const char *sites[64];
} * record;

/* The calls that fail, counted from 1. */
static size_t first_failure, last_failure;

static void note_site(const char *site)
{
    for (size_t each = 0; each < record->site_count; each++) {
        if (record->sites[each] == site)
            return;
    }
    expect(record->site_count < LENGTH(record->sites), "too many sites");
    record->sites[record->site_count++] = site;
}

static bool mapping_fails(const char *site)
{
    record->calls++;
    if (record->calls < first_failure || record->calls > last_failure)
        return false;
    note_site(site);
    return true;
}

static void fail_and_recover(const void *unused)
{
    (void)unused;
    library_log_only_faults();
    tour(0, tour_length);
    last_failure = 0;
    tour_recover();
}

static bool sweep(bool lasting)
{
    first_failure = 0;
    do {
        first_failure++;
        last_failure = lasting ? SIZE_MAX : first_failure;
        record->calls = 0;
        if (!passes_in_child(fail_and_recover, NULL)) {
            printf("the first mapping to fail was number %zu\n", first_failure);
            return false;
        }
    } while (record->calls > first_failure);
    return true;
}

/* Metadata is mapped far ahead, so its users fail only once caches have taken all that there is. */
static void starve_at(const void *stop)
{
    static struct kmem_cache *hogs[32768];
    size_t count = 0;

    library_log_only_faults();
    last_failure = 0;
    expect(tour(0, *(const size_t *)stop), "the tour failed with memory to spare");
    first_failure = 0;
    last_failure = SIZE_MAX;
    while (count < LENGTH(hogs) && (hogs[count] = kmem_cache_create("hog", 8, 0, 0, NULL)))
        count++;
    expect(count < LENGTH(hogs), "the metadata did not run out");
    tour(*(const size_t *)stop, tour_length);
    last_failure = 0;
    while (count)
        must(kmem_cache_destroy(hogs[--count]));
    tour_recover();
}

static bool starve(void)
{
    bool passed = true;

    for (size_t stop = 1; passed && stop < tour_length; stop++)
        passed = passes_in_child(starve_at, &stop);
    return passed;
}

static bool check_mode(const char *what, bool passed)
{
    char name[80];

    (void)snprintf(name, sizeof(name), "%s, %s", what, tour_mode ? "no-sheaves" : "sheaves");
    return report(name, passed);
}

int main(int argc, char **argv)
{
    const size_t sites = argc == 2 ? strtoul(argv[1], NULL, 10) : 0;
    bool passed = true;

    expect(sites, "usage: %s NUMBER-OF-CALL-SITES", argv[0]);
    record = shared_memory(sizeof(*record));
    library_configure(false);
    testpoint_fail_map = mapping_fails;
    for (tour_mode = 0; tour_mode <= SLAB_NO_SHEAVES; tour_mode += SLAB_NO_SHEAVES) {
        passed &= check_mode("each mapping fails alone", sweep(false));
        passed &= check_mode("each mapping fails with all after it", sweep(true));
        passed &= check_mode("metadata runs out before each call", starve());
    }
    printf("mappings failed at %zu of %zu call sites:", record->site_count, sites);
    for (size_t each = 0; each < record->site_count; each++)
        printf(" %s", record->sites[each]);
    printf("\n");
    passed &= report("a mapping fails at every call site", record->site_count == sites);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
