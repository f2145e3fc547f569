/* SPDX-License-Identifier: MIT */
/*
 * A key-value store on a set of buckets. It has a limit, watches its own statistics, defragments
 * itself by relocation, and writes a snapshot from a forked child. Usage: store SNAPSHOT-FILE
 */
#include <slub/slub.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define LIMIT ((size_t)8 << 20)
#define CHAINS 16384
#define CHAINS_PER_STEP 256

struct entry {
    struct entry *next;
    unsigned key;
    char value[];
};

static struct kmem_buckets *entries;
static struct entry *table[CHAINS];

/* The pointer that leads to the key's entry, or else the NULL that ends its chain. */
static struct entry **find(unsigned key)
{
    struct entry **link = &table[key % CHAINS];

    while (*link && (*link)->key != key)
        link = &(*link)->next;
    return link;
}

static void delete_key(unsigned key)
{
    struct entry **const link = find(key), *const entry = *link;

    if (entry)
        *link = entry->next;
    kfree(entry);
}

/* False, with the store as it was, if that is full. A value that does not grow always fits. */
static bool set_key(unsigned key, const char *value)
{
    const size_t length = strlen(value) + 1;
    struct entry **const link = find(key), *const next = *link ? (*link)->next : NULL;
    struct entry *const entry =
        kmem_buckets_realloc(entries, *link, sizeof(*entry) + length, GFP_KERNEL | __GFP_NOWARN);

    if (!entry)
        return false;
    entry->next = next;
    entry->key = key;
    memcpy(entry->value, value, length);
    *link = entry;
    return true;
}

/* This asks the kernel nothing, so a timer can call it many times a second. */
static bool is_fragmented(void)
{
    struct kmem_cache_stats stats;

    return kmem_buckets_get_stats(entries, &stats) == 0 &&
           stats.resident_bytes > stats.active_bytes + stats.active_bytes / 4;
}

/* Relocates a few chains, so that requests need not wait long. True at the end of a pass. */
static bool defragment_step(void)
{
    static size_t chain;

    for (const size_t end = chain + CHAINS_PER_STEP; chain < end; chain++) {
        /* The old entry is freed, so the way on must be read from the new one. */
        for (struct entry **link = &table[chain]; *link; link = &(*link)->next)
            *link = kmem_relocate(*link);
    }
    chain %= CHAINS;
    return chain == 0;
}

static bool write_snapshot(const char *path)
{
    FILE *const file = fopen(path, "w");
    bool is_good = file != NULL;

    for (size_t chain = 0; chain < CHAINS; chain++) {
        for (const struct entry *entry = table[chain]; is_good && entry; entry = entry->next)
            is_good = fprintf(file, "%u %s\n", entry->key, entry->value) > 0;
    }
    if (file && fclose(file) == 0 && is_good)
        return true;
    perror(path);
    return false;
}

/* Do not defragment while the child lives: each page that is written to would be copied. */
static pid_t start_snapshot(const char *path)
{
    const pid_t child = fork();

    if (child == 0)
        _exit(write_snapshot(path) ? EXIT_SUCCESS : EXIT_FAILURE);
    if (child < 0)
        perror("fork");
    return child;
}

static void show(const char *moment)
{
    struct kmem_cache_stats stats;

    if (kmem_buckets_get_stats(entries, &stats) == 0)
        printf("%s: %zu keys, %zu KiB live, %zu KiB resident\n", moment, stats.active_objects,
               stats.active_bytes >> 10, stats.resident_bytes >> 10);
}

/* The key, with zeros before it to make up one of a few lengths. */
static const char *value_for(unsigned key)
{
    static char value[256];

    snprintf(value, sizeof(value), "%0*u", (int)(50 + key % 3 * 90), key);
    return value;
}

int main(int count, char **arguments)
{
    unsigned keys = 0;
    int status = -1;

    if (count != 2) {
        fputs("usage: store SNAPSHOT-FILE\n", stderr);
        return 2;
    }
    entries = kmem_buckets_create("entries", SLAB_PANIC);
    kmem_buckets_set_limit(entries, LIMIT);
    while (set_key(keys, value_for(keys)))
        keys++;
    show("full");

    for (unsigned key = 0; key < keys; key++) {
        if (key % 10 != 0)
            delete_key(key);
    }
    kmem_cache_shrink(NULL); /* a server would leave this to decay */
    show("expired");

    /* A server would take one step on each tick of its timer. */
    for (bool is_done = !is_fragmented(); !is_done;)
        is_done = defragment_step();
    kmem_cache_shrink(NULL);
    show("defragmented");

    /* The child sees the store as it is now, while the parent goes on changing it. */
    const pid_t child = start_snapshot(arguments[1]);
    for (unsigned key = 0; key < keys; key++)
        delete_key(key);
    if (child > 0)
        waitpid(child, &status, 0);
    return kmem_buckets_destroy(entries) == 0 && status == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
