/* SPDX-License-Identifier: MIT */
/*
 * SQLite, through its allocator hook, on a database in memory. It inserts `count` rows with text of
 * mixed length, indexes and sorts them, rewrites and deletes some, and answers short queries, each
 * prepared anew. An operation is one row.
 */
#include "workloads/workload.h"

#include <sqlite3.h>

static void *hook_alloc(int size)
{
    return block_alloc((size_t)size);
}

static void hook_free(void *block)
{
    block_free_unsized(block);
}

static void *hook_resize(void *block, int size)
{
    return block_resize(block, (size_t)size);
}

static int hook_size(void *block)
{
    return (int)block_size(block);
}

static int hook_round_up(int size)
{
    return (size + 7) & ~7;
}

static int hook_start(void *unused)
{
    (void)unused;
    return SQLITE_OK;
}

static void hook_stop(void *unused)
{
    (void)unused;
}

/* Its statistics would put a mutex around every allocation. */
static void install_hooks(void)
{
    static const sqlite3_mem_methods hooks = {hook_alloc,    hook_free,  hook_resize, hook_size,
                                              hook_round_up, hook_start, hook_stop,   NULL};

    if (sqlite3_config(SQLITE_CONFIG_MALLOC, &hooks) != SQLITE_OK ||
        sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0) != SQLITE_OK)
        fail("SQLite refused the hooks");
}

/* Runs one statement with its parameter, if it has one, and returns the rows that it gave. */
static size_t execute(sqlite3 *database, const char *text, size_t parameter)
{
    sqlite3_stmt *statement;
    size_t rows = 0;

    if (sqlite3_prepare_v2(database, text, -1, &statement, NULL) != SQLITE_OK)
        fail("%s: %s", text, sqlite3_errmsg(database));
    if (sqlite3_bind_parameter_count(statement) > 0)
        sqlite3_bind_int64(statement, 1, (sqlite3_int64)parameter);
    while (sqlite3_step(statement) == SQLITE_ROW)
        rows++;
    if (sqlite3_finalize(statement) != SQLITE_OK)
        fail("%s: %s", text, sqlite3_errmsg(database));
    return rows;
}

static size_t run_sqlite(struct worker *worker, size_t iterations)
{
    static const char *const script[] = {
        "PRAGMA temp_store = MEMORY",
        "CREATE TABLE notes (id INTEGER PRIMARY KEY, author TEXT, body TEXT)",
        ("WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?1) "
         "INSERT INTO notes SELECT i, 'author ' || (i * 7919 % 5003), "
         "hex(zeroblob(10 + i * 104729 % 300)) FROM n"),
        "CREATE INDEX by_author ON notes (author)",
        "SELECT author, group_concat(id) FROM notes GROUP BY author ORDER BY count(*)",
        "UPDATE notes SET body = body || author WHERE id % 10 = 1",
        "DELETE FROM notes WHERE id % 10 = 0",
    };
    sqlite3 *database;

    (void)worker;
    (void)iterations;
    if (sqlite3_open(":memory:", &database) != SQLITE_OK)
        fail("cannot open a database");
    for (size_t i = 0; i < sizeof(script) / sizeof(*script); i++)
        execute(database, script[i], parameters.count);
    for (size_t id = 1; id <= parameters.count; id += 10) {
        if (execute(database, "SELECT upper(author), length(body) FROM notes WHERE id = ?1", id) !=
            1)
            fail("row %zu is lost", id);
    }
    sqlite3_close(database);
    return parameters.count;
}

WORKLOAD(sqlite, .once = true, .open = install_hooks, .run = run_sqlite);
