/* SPDX-License-Identifier: MIT */
/* SQLite on a set of buckets: cc sqlite.c $(pkg-config --cflags --libs slub sqlite3) */
#include <err.h>
#include <slub/slub.h>
#include <sqlite3.h>
#include <stdio.h>
#include <unistd.h>

/* The hooks. They must be set before any other call of SQLite. */

static struct kmem_buckets *buckets;

static void *allocate(int size)
{
    return kmem_buckets_alloc(buckets, (size_t)size, GFP_KERNEL);
}

static void release(void *block)
{
    kfree(block);
}

static void *resize(void *block, int size)
{
    return kmem_buckets_realloc(buckets, block, (size_t)size, GFP_KERNEL);
}

static int size_of(void *block)
{
    return (int)ksize(block);
}

static int round_up(int size)
{
    return (size + 7) & ~7;
}

static int start(void *unused)
{
    (void)unused;
    buckets = kmem_buckets_create("sqlite", 0);
    return buckets ? SQLITE_OK : SQLITE_NOMEM;
}

static int use_buckets(void)
{
    const sqlite3_mem_methods hooks = {allocate, release, resize, size_of,
                                       round_up, start,   NULL,   NULL};

    return sqlite3_config(SQLITE_CONFIG_MALLOC, &hooks);
}

/* The job: fill a table in memory, index it, and query it. */

static const char job[] =
    "CREATE TABLE users(id INTEGER PRIMARY KEY, name TEXT);"
    "WITH RECURSIVE ids(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM ids WHERE id < 20000)"
    "    INSERT INTO users SELECT id, 'user' || id FROM ids;"
    "CREATE INDEX by_name ON users(name);"
    "SELECT count(*) || ' users match' FROM users WHERE name GLOB 'user12*';";

static int print_row(void *unused, int count, char **values, char **names)
{
    (void)unused, (void)count, (void)names;
    return puts(values[0]) < 0;
}

int main(void)
{
    sqlite3 *database = NULL;

    if (use_buckets() != SQLITE_OK || sqlite3_open(":memory:", &database) != SQLITE_OK ||
        sqlite3_exec(database, job, print_row, NULL, NULL) != SQLITE_OK)
        errx(1, "%s", sqlite3_errmsg(database));
    fflush(stdout);
    kmem_report(STDOUT_FILENO, KMEM_FORMAT_TABLE);

    sqlite3_close(database);
    sqlite3_shutdown();
    return kmem_buckets_destroy(buckets) != 0;
}
