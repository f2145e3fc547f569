/* SPDX-License-Identifier: MIT */
#include "report/report.h"

#include "base/log.h"
#include "cache/registry.h"
#include "check/sites.h"
#include "os/process.h"
#include "page/extent.h"
#include "report/format.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

int report_write(struct text *text, enum kmem_format format)
{
    static void (*const formats[])(struct text *, const struct snapshot *) = {
        [KMEM_FORMAT_SLABINFO] = format_slabinfo, [KMEM_FORMAT_TABLE] = format_table,
        [KMEM_FORMAT_JSON] = format_json,         [KMEM_FORMAT_PROMETHEUS] = format_prometheus,
        [KMEM_FORMAT_MEMORY] = format_memory,
    };
    struct snapshot snapshot;
    const int error = (size_t)format < ARRAY_SIZE(formats)
                          ? snapshot_take(&snapshot)
                          : refuse(EINVAL, NULL, "unknown report format %d", (int)format);

    if (!error) {
        formats[format](text, &snapshot);
        snapshot_release(&snapshot);
    }
    const int text_error = text_close(text);
    return error ? error : text_error;
}

int report_to_fd(int fd, enum kmem_format format)
{
    char buffer[8 * KIB];
    struct text text = text_open(buffer, sizeof(buffer), fd);

    return fd < 0 ? -EBADF : report_write(&text, format);
}

static bool expand_path(char *expanded, const char *path, bool temporary)
{
    struct text text = text_open(expanded, PATH_MAX, -1);

    for (; *path; path++) {
        if (path[0] == '%' && path[1] == 'p') {
            text_printf(&text, "%d", getpid());
            path++;
        } else {
            text_put(&text, path, 1);
        }
    }
    if (temporary)
        text_printf(&text, ".%016" PRIx64, os_random());
    return text_close(&text) == 0;
}

int report_to_file(const char *path, enum kmem_format format)
{
    char final[PATH_MAX], temporary[PATH_MAX];
    struct stat present;

    if (!expand_path(final, path, false) || !expand_path(temporary, path, true))
        return -ENAMETOOLONG;
    if (lstat(final, &present) == 0 &&
        !S_ISREG(present.st_mode)) /* never replace a device or a link */
        return -EEXIST;
    const int fd = open(temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (fd < 0)
        return -errno;
    int error = report_to_fd(fd, format);
    if (close(fd) != 0 && !error)
        error = -errno;
    if (!error && rename(temporary, final) != 0)
        error = -errno;
    if (error)
        unlink(temporary);
    return error;
}

static void log_leak(const char *name, size_t objects)
{
    log_line(KMEM_LOG_ERROR, name, "%zu object%s still in use at exit", objects,
             objects == 1 ? "" : "s");
}

void report_leaks(void)
{
    struct kmem_cache_stats stats;
    struct kmem_totals totals;

    for_each_cache (cache) {
        stats_read(cache, &stats);
        if (stats.active_objects && !cache_has(cache, SLAB_NOLEAKTRACE)) {
            log_leak(stats.name, stats.active_objects);
            sites_log_leaks(cache, stats.name);
        }
    }
    totals_read(NO_NODE, &totals);
    if (totals.large_blocks)
        log_leak(LARGE_NAME, totals.large_blocks);
}
