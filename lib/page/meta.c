/* SPDX-License-Identifier: MIT */
#include "page/meta.h"

#include "base/list.h"
#include "page/pages.h"

#include <string.h>

/* Blocks are whole cache lines, in eight sizes for each doubling, up to half of a 64 KiB page. */
#define CLASSES 56
/* Few, because a single block in use keeps its whole sheet resident. */
#define BLOCKS_PER_SHEET 8

struct free_block {
    struct free_block *next;
};

/* Pages cut into blocks of one size. This header takes their first cache line. */
struct sheet {
    struct list link; /* in its class while it has room */
    struct free_block *free;
    size_t carved_bytes, used;
};

static struct size_class {
    struct lock lock;
    struct list sheets;
} classes[CLASSES];

static atomic_size_t total_bytes;

void meta_init(void)
{
    for (size_t index = 0; index < CLASSES; index++) {
        lock_init(&classes[index].lock, RANK_META);
        list_init(&classes[index].sheets);
    }
}

static size_t block_bytes_for(size_t bytes)
{
    return align_up(bytes, max_size(CACHE_LINE, ((size_t)1 << floor_log2(bytes - 1)) / 8));
}

static size_t sheet_bytes(size_t block_bytes)
{
    return max_size(page_size, (size_t)BLOCKS_PER_SHEET << ceil_log2(block_bytes));
}

static struct size_class *class_of(size_t block_bytes)
{
    const size_t lines = block_bytes / CACHE_LINE, shift = floor_log2(lines | 8) - 3;

    return &classes[8 * shift + (lines >> shift) - 1];
}

/* Rounding to pages would double the descriptor of a slab of the smallest objects. */
static bool takes_whole_pages(size_t bytes)
{
    return bytes > max_size(page_size / 2, 3 * KIB);
}

static bool is_full(const struct sheet *sheet, size_t block_bytes)
{
    return !sheet->free && sheet->carved_bytes + block_bytes > sheet_bytes(block_bytes);
}

static void *take_pages(size_t bytes, bool may_map)
{
    char *const start = pages_alloc(METADATA_ARENA, bytes, 0, may_map ? PAGES_MAY_MAP : 0).start;

    if (start)
        tally(&total_bytes, bytes);
    return start;
}

static void give_pages(void *start, size_t bytes)
{
    untally(&total_bytes, bytes);
    pages_free(start, bytes, false);
}

static void *take_block(struct size_class *class, size_t block_bytes, bool may_map)
{
    struct sheet *sheet = list_first(&class->sheets, struct sheet, link);
    if (!sheet) {
        sheet = take_pages(sheet_bytes(block_bytes), may_map);
        if (!sheet)
            return NULL;
        *sheet = (struct sheet){.carved_bytes = CACHE_LINE};
        list_add(&class->sheets, &sheet->link);
    }
    void *block = sheet->free;
    if (block) {
        sheet->free = sheet->free->next;
    } else {
        block = (char *)sheet + sheet->carved_bytes;
        sheet->carved_bytes += block_bytes;
    }
    sheet->used++;
    if (is_full(sheet, block_bytes))
        list_remove(&sheet->link);
    return block;
}

void *meta_alloc(size_t bytes, bool may_map)
{
    if (takes_whole_pages(bytes))
        return take_pages(align_up(bytes, page_size), may_map);
    const size_t block_bytes = block_bytes_for(bytes);
    struct size_class *const class = class_of(block_bytes);
    lock_acquire(&class->lock);
    void *const block = take_block(class, block_bytes, may_map);
    lock_release(&class->lock);
    return block;
}

void *meta_zalloc(size_t bytes, bool may_map)
{
    void *const block = meta_alloc(bytes, may_map);

    return block ? memset(block, 0, bytes) : NULL;
}

void meta_free(void *block, size_t bytes)
{
    if (sanitizer == SANITIZER_MEMCHECK) /* a stale pointer would hide a leak */
        memset(block, 0, bytes);
    if (takes_whole_pages(bytes)) {
        give_pages(block, align_up(bytes, page_size));
        return;
    }
    const size_t block_bytes = block_bytes_for(bytes);
    struct size_class *const class = class_of(block_bytes);
    struct sheet *const sheet =
        (struct sheet *)((uintptr_t)block & ~(sheet_bytes(block_bytes) - 1));
    struct free_block *const freed = block;

    lock_acquire(&class->lock);
    if (is_full(sheet, block_bytes))
        list_add_tail(&class->sheets, &sheet->link);
    freed->next = sheet->free;
    sheet->free = freed;
    if (--sheet->used == 0) {
        list_remove(&sheet->link);
        give_pages(sheet, sheet_bytes(block_bytes));
    }
    lock_release(&class->lock);
}

size_t meta_bytes(void)
{
    return peek(&total_bytes);
}

void meta_each_lock(lock_action *action)
{
    for (size_t index = 0; node_count && index < CLASSES; index++)
        action(&classes[index].lock);
}
