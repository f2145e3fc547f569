/* SPDX-License-Identifier: MIT */
/* The four formats, judged by the tools that read them. */
#include "support/output.h"
#include "support/programs.h"

#include <fcntl.h>
#include <unistd.h>

#define SLABINFO_HEADER                                                                            \
    "slabinfo - version: 2.1\n"                                                                    \
    "# name            <active_objs> <num_objs> <objsize> <objperslab> <pagesperslab> : tunables " \
    "<limit> <batchcount> <sharedfactor> : slabdata <active_slabs> <num_slabs> <sharedavail>\n"

/* The first ones are valid UTF-8. */
#define VALID_NAMES 12
static const char *const hostile_names[] = {"twin",
                                            "twin",
                                            "with space",
                                            " ",
                                            "quo\"te's",
                                            "back\\slash\\",
                                            "new\nline",
                                            "\t\r\x1b\x7f",
                                            "caf\xc3\xa9 \xf0\x9f\x90\x9b",
                                            "# name",
                                            "%s%n",
                                            "a{b=\"c\"} 1",
                                            "\xff\xfe",
                                            "cut\xe2\x82",
                                            "\xed\xa0\x80\xc0\x80",
                                            "\xc2\x85\xe2\x80\xa8"};
#define HOSTILE_CACHES (ARRAY_SIZE(hostile_names) + 2)

static int report_file(enum kmem_format format)
{
    const int fd = output_open();

    require(kmem_report(fd, format) == 0);
    return fd;
}

static const char *report(enum kmem_format format)
{
    return output_close(report_file(format));
}

static const char *ask(enum kmem_format format, const char *program, const char *arguments)
{
    need_program(program);
    return output_of(run_shell("%s %s </dev/fd/%d", program, arguments, report_file(format)));
}

static const char *ask_jq(const char *filter)
{
    return ask(KMEM_FORMAT_JSON, "jq", formatted("-jc '%s'", filter));
}

static struct kmem_cache_stats add_cache(const char *name, size_t size, slab_flags_t flags,
                                         size_t objects)
{
    struct kmem_cache *const cache = kmem_cache_create(name, size, 0, flags | SLAB_PANIC, NULL);

    alloc_many(cache, objects);
    return stats_of(cache);
}

static void add_hostile_caches(void)
{
    char longest[KMEM_MAX_NAME + 1] = "";

    add_cache("host", 8, SLAB_MERGEABLE, 1);
    for (size_t i = 0; i < ARRAY_SIZE(hostile_names); i++) {
        add_cache(hostile_names[i], 64, 0, 3);
        add_cache(hostile_names[i], 8, SLAB_MERGEABLE, 0);
    }
    add_cache(memset(longest, 1, KMEM_MAX_NAME), 64, 0, 3);
}

TEST(slabinfo, has_the_columns_of_version_2_1)
{
    assert_equals(report(KMEM_FORMAT_SLABINFO), SLABINFO_HEADER);
    const struct kmem_cache_stats stats = add_cache("session", 100, 0, 5000);
    assert_equals(report(KMEM_FORMAT_SLABINFO),
                  SLABINFO_HEADER "session             5000 %6zu    104 %4zu %4zu : tunables    0"
                                  "    0    0 : slabdata %6zu %6zu      0\n",
                  stats.total_objects, stats.objects_per_slab, stats.pages_per_slab, stats.slabs,
                  stats.slabs);
}

TEST(slabinfo, has_the_header_of_the_running_kernel)
{
    if (access("/proc/slabinfo", R_OK) != 0)
        cr_skip_test("/proc/slabinfo cannot be read");
    assert_equals(report(KMEM_FORMAT_SLABINFO), "%s",
                  output_of(run_shell("head -n 2 /proc/slabinfo")));
}

TEST(slabinfo, keeps_its_columns_with_hostile_names)
{
    add_hostile_caches();
    assert_equals(
        ask(KMEM_FORMAT_SLABINFO, "awk",
            "'NR > 2 { rows++; sound += NF == 16 && !/^#|[^ -~]/ } END { print rows, sound }'"),
        "%zu %zu\n", HOSTILE_CACHES, HOSTILE_CACHES);
}

/* The mount is seen only in a namespace that ends with the command. */
TEST(slabinfo, is_read_by_slabtop)
{
    const char *const path = scratch_path();
    const char *const mount =
        formatted("unshare -rm sh -c 'mount --bind \"%s\" /proc/slabinfo", path);

    need_program("slabtop");
    add_hostile_caches();
    add_cache("session", 128, 0, 5000);
    output_of(run_shell("cat </dev/fd/%d >'%s'", report_file(KMEM_FORMAT_SLABINFO), path));
    if (run_shell("%s'", mount)->status != 0)
        cr_skip_test("no mount namespace can be had");
    const char *const shown = output_of(run_shell("%s && LC_ALL=C slabtop --once'", mount));
    assert_matches(shown, "*Caches (%% used) *: %zu / %zu *", HOSTILE_CACHES + 1,
                   HOSTILE_CACHES + 1);
    assert_matches(shown, "* 5000 * 0.12K *K session*");
}

TEST(table, is_sorted_by_size_and_shows_use_waste_and_flags)
{
    add_cache("small", 64, SLAB_RED_ZONE | SLAB_POISON, 1);
    const struct kmem_cache_stats big = add_cache("big", 4096, SLAB_RECLAIM_ACCOUNT, 4096);
    add_cache("middle", 1000, SLAB_MERGEABLE, 1000);
    add_cache("alias", 1000, SLAB_MERGEABLE, 0);
    void *const large = kmalloc(3 * MIB, GFP_KERNEL);
    const char *const table = ask(KMEM_FORMAT_TABLE, "tr", "-s ' '");
    kfree(large);
    assert_matches(table,
                   "NAME ACTIVE OBJECTS SIZE MEMORY USE WASTE SLABS/PARTIAL/CPU FLAGS\n"
                   "big 4096 %zu 4096 16.?M %zu%% * %zu/%zu/%zu *r\n"
                   "middle 1000 *m\n merged with alias\n"
                   "small 1 *ZP\n*"
                   "total: 16.?M reclaimable, *M unreclaimable, 3.0M of it in 1 large block*",
                   big.total_objects, 100 * 16 * MIB / big.bytes, big.slabs, big.partial_slabs,
                   big.cpu_slabs);
}

TEST(table, keeps_its_rows_with_hostile_names)
{
    const size_t other_lines = count_of(report(KMEM_FORMAT_TABLE), "\n");

    add_hostile_caches();
    const char *const table = report(KMEM_FORMAT_TABLE);
    assert_count(count_of(table, "\n"), ==,
                 other_lines + HOSTILE_CACHES + ARRAY_SIZE(hostile_names));
    cr_assert_null(strpbrk(table, "\x01\t\r\x1b\x7f\xff"));
}

TEST(json, says_what_the_struct_says)
{
    assert_equals(ask_jq(".caches"), "[]");
    const struct kmem_cache_stats stats = add_cache("session", 100, SLAB_RECLAIM_ACCOUNT, 5000);
    assert_equals(ask_jq(".caches[] | [.name, .object_size, .stride, .active_objects, "
                         ".total_objects, .slabs, .bytes, .counters.slab_alloc]"),
                  "[\"session\",100,104,5000,%zu,%zu,%zu,%zu]", stats.total_objects, stats.slabs,
                  stats.bytes, stats.slabs);
    assert_contains(ask_jq(".caches[0].flags"), "\"reclaim_account\"");
    assert_equals(ask_jq("[.totals.reclaimable_bytes, .totals.unreclaimable_bytes]"), "[%zu,0]",
                  stats.bytes);
}

TEST(json, gives_hostile_names_back_as_they_were)
{
    const int names = output_open();

    add_hostile_caches();
    for (size_t i = 0; i < VALID_NAMES; i++)
        dprintf(names, "%s|", hostile_names[i]);
    const char *const expected = output_close(names);
    assert_contains(ask_jq(".caches | sort_by(.id)[] | .name + \"|\""), "%s", expected);
    assert_contains(ask_jq(".caches[].aliases[] + \"|\""), "%s", expected);
    assert_equals(ask_jq("[.caches[].id] | unique | length"), "%zu", HOSTILE_CACHES);
}

/* jq and promtool let some of this pass. */
TEST(formats, are_valid_utf8_whatever_the_names)
{
    add_hostile_caches();
    for (enum kmem_format format = 0; format <= KMEM_FORMAT_PROMETHEUS; format++)
        cr_assert_str_empty(ask(format, "iconv", "-f UTF-8 -t UTF-16 -o /dev/null"));
}

TEST(prometheus, says_what_the_struct_says)
{
    const struct kmem_cache_stats stats = add_cache("session", 100, 0, 5000);
    const char *const labels = formatted("cache=\"session\",id=\"%ju\"", (uintmax_t)stats.id);
    const char *const text = report(KMEM_FORMAT_PROMETHEUS);

    assert_contains(text, "# TYPE slub_active_objects gauge\nslub_active_objects{%s} 5000\n",
                    labels);
    assert_contains(text, "\nslub_cache_bytes{%s} %zu\n", labels, stats.bytes);
    assert_contains(text, "\nslub_events_total{%s,event=\"slab_alloc\"} %zu\n", labels,
                    stats.slabs);
}

TEST(prometheus, is_accepted_by_promtool_with_no_series_twice)
{
    use_nodes(2);
    cr_assert_str_empty(ask(KMEM_FORMAT_PROMETHEUS, "promtool", "check metrics"));
    add_hostile_caches();
    cr_assert_str_empty(ask(KMEM_FORMAT_PROMETHEUS, "promtool", "check metrics"));
    cr_assert_str_empty(ask(KMEM_FORMAT_PROMETHEUS, "awk", "'!/^#/ { $NF = \"\" } seen[$0]++'"));
}

TEST(formats, split_the_totals_by_node)
{
    use_nodes(2);
    require(kmalloc_node(MIB, __GFP_RECLAIMABLE, 0) && kmalloc_node(2 * MIB, GFP_KERNEL, 1));
    assert_matches(report(KMEM_FORMAT_TABLE), "*\nnode 0: 1.0M reclaimable, 0B unreclaimable,*"
                                              "\nnode 1: 0B reclaimable, 2.0M unreclaimable,*");
    assert_contains(report(KMEM_FORMAT_PROMETHEUS),
                    "\nslub_unreclaimable_bytes{node=\"0\"} 0\n"
                    "slub_unreclaimable_bytes{node=\"1\"} 2097152\n");
    assert_equals(ask_jq("[.nodes[] | [.node, .reclaimable_bytes, .unreclaimable_bytes]]"),
                  "[[0,1048576,0],[1,0,2097152]]");
}

TEST(formats, a_buffer_gets_the_same_text_or_its_start)
{
    static char buffer[64 * KIB];

    add_cache("session", 100, 0, 10);
    for (enum kmem_format format = 0; format <= KMEM_FORMAT_PROMETHEUS; format++) {
        const char *const whole = report(format);
        const size_t sizes[] = {1, 2, 100, strlen(whole), strlen(whole) + 1};
        size_t length = 0;

        cr_assert(kmem_report_buffer(NULL, 0, format, &length) == -ENOSPC);
        assert_count(length, ==, strlen(whole));
        for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
            const int error =
                kmem_report_buffer(memset(buffer, '!', sizeof(buffer)), sizes[i], format, &length);

            cr_assert(error == (sizes[i] > length ? 0 : -ENOSPC) && buffer[sizes[i]] == '!');
            assert_equals(buffer, "%.*s", (int)sizes[i] - 1, whole);
        }
    }
}

TEST(formats, failures_are_returned)
{
    log_capture();
    cr_assert(kmem_report(-1, KMEM_FORMAT_JSON) == -EBADF);
    cr_assert(kmem_report(open("/dev/null", O_RDONLY), KMEM_FORMAT_JSON) == -EBADF);
    cr_assert(kmem_report(open("/dev/full", O_WRONLY), KMEM_FORMAT_JSON) == -ENOSPC);
    cr_assert(kmem_report(output_open(), (enum kmem_format)9) == -EINVAL);
    assert_logged("unknown report format 9");
}

TEST(formats, list_thousands_of_caches)
{
    for (int i = 0; i < 3000; i++)
        make_cache(8, 0);
    assert_count(count_of(report(KMEM_FORMAT_SLABINFO), "\ntest "), ==, 3000);
    assert_equals(ask_jq(".caches | length"), "3000");
}
