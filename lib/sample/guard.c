/* SPDX-License-Identifier: MIT */
#include "sample/guard.h"

#include "base/log.h"
#include "debug/pattern.h"
#include "debug/track.h"
#include "options/options.h"
#include "os/process.h"
#include "page/zone.h"

#define CELLS 512
/* A cache whose objects live long must leave room for the others. */
#define CELLS_PER_CACHE (CELLS / 4)
#define LARGEST_OBJECT (64 * KIB)

enum cell_state {
    CELL_UNUSED,
    CELL_BUSY,
    CELL_LIVE,
    CELL_FREED,
};

/* A cell's pages: a closed one, those of the object, and then closed ones to the end. */
struct cell {
    struct layout layout; /* the cache's name and size, which a report may need after it is gone */
    char *object;
    struct note note;
    struct track tracks[EVENTS];
    struct slab slab; /* of one object, so that the page map leads to the cache */
};

struct guard_pool {
    char *start;
    size_t cell_bytes;
    uint64_t seed;
    _Atomic uint64_t turn;
    _Atomic uint8_t states[CELLS];
    atomic_bool damaged[CELLS];          /* a fault has opened its pages for good */
    struct cache *_Atomic owners[CELLS]; /* while the page map leads to the cell */
    struct cell cells[CELLS];
};

static struct guard_pool *_Atomic guard_pool;

bool guard_pool_has(const void *address)
{
    const struct guard_pool *const pool = guard_pool;

    return pool && (uintptr_t)address - (uintptr_t)pool->start < CELLS * pool->cell_bytes;
}

static size_t index_of(const void *address)
{
    return ((uintptr_t)address - (uintptr_t)guard_pool->start) / guard_pool->cell_bytes;
}

static char *pages_of(size_t index)
{
    return guard_pool->start + index * guard_pool->cell_bytes + page_size;
}

static size_t open_bytes(const struct cell *cell)
{
    return align_up(cell->layout.size, page_size);
}

static bool make_busy(size_t index, enum cell_state from)
{
    uint8_t expected = (uint8_t)from;

    if (!atomic_compare_exchange_strong(&guard_pool->states[index], &expected, CELL_BUSY))
        return false;
    sanitizer_acquire(&guard_pool->cells[index]);
    return true;
}

static void leave_as(size_t index, enum cell_state state)
{
    sanitizer_release(&guard_pool->cells[index]);
    guard_pool->states[index] = (uint8_t)state;
}

static struct fault fault_at(const struct cell *cell, const char *what, const char *pointer)
{
    return (struct fault){.what = what,
                          .owner = &cell->layout,
                          .object = cell->object,
                          .pointer = pointer,
                          .offset = pointer - cell->object,
                          .tracks = cell->tracks};
}

bool guard_report(const void *address, enum access_kind kind)
{
    static const char *const faults[][3] = {
        {"use after free", "read after free", "write after free"},
        {"access before the start", "read before the start", "write before the start"},
        {"access past the end", "read past the end", "write past the end"},
    };

    if (!guard_pool_has(address))
        return false;
    const char *const byte = address;
    const size_t index = index_of(address);
    const enum cell_state state = guard_pool->states[index];
    struct cell *const cell = &guard_pool->cells[index];
    const bool inside = (size_t)(byte - pages_of(index)) < open_bytes(cell);

    /* The program itself may have closed the pages of an object that it holds. */
    if (!cell->object || (inside && state == CELL_LIVE))
        return false;
    const size_t place = state != CELL_LIVE ? 0 : byte < cell->object ? 1 : 2;
    struct fault fault = fault_at(cell, faults[place][kind], byte);
    struct cache *const owner = state == CELL_LIVE ? guard_pool->owners[index] : NULL;

    fault.is_access = true;
    guard_pool->damaged[index] = true;
    fault_report(owner ? layout_of(owner) : &cell->layout, &fault);
    /* If the pages cannot be opened, the program cannot go on, so the fault counts as its own. */
    return !options.continue_on_error ||
           os_open_pages(pages_of(index) - page_size, guard_pool->cell_bytes);
}

static bool on_bad_access(const void *address, enum access_kind kind)
{
    if (!guard_report(address, kind))
        return false;
    if (!options.continue_on_error)
        log_abort();
    return true;
}

static struct guard_pool *make_pool(void)
{
    struct guard_pool *const pool = os_map(sizeof(*pool), page_size, 0);

    if (!pool)
        return NULL;
    pool->cell_bytes = align_up(LARGEST_OBJECT, page_size) + 2 * page_size;
    pool->seed = os_random();
    pool->start = zone_reserve_away(CELLS * pool->cell_bytes);
    if (pool->start)
        return pool;
    os_unmap(pool, sizeof(*pool));
    return NULL;
}

int guard_prepare(void)
{
    struct guard_pool *none = NULL;
    struct guard_pool *const pool = guard_pool ? NULL : make_pool();

    if (pool && !atomic_compare_exchange_strong(&guard_pool, &none, pool)) {
        os_unmap(pool->start, CELLS * pool->cell_bytes);
        os_unmap(pool, sizeof(*pool));
    }
    return guard_pool ? os_catch_bad_accesses(on_bad_access) : -ENOMEM;
}

/* Readers may look at a free object that keeps its contents. A debugged one is checked anyway. */
bool guard_suits(struct cache *cache)
{
    const struct layout *const layout = layout_of(cache);

    return !layout->keeps_contents && !layout->record && !cache_has(cache, SLAB_CACHE_DMA) &&
           !cache->depot.watch.original && layout->size <= LARGEST_OBJECT &&
           layout->align <= page_size;
}

static size_t cells_held_by(const struct cache *cache)
{
    size_t count = 0;

    for (size_t index = 0; index < CELLS; index++)
        count += peek(&guard_pool->owners[index]) == cache &&
                 peek(&guard_pool->states[index]) == CELL_LIVE;
    return count;
}

/* Removes a busy cell from the page map. */
static void disown(size_t index)
{
    if (guard_pool->owners[index])
        map_set(pages_of(index), open_bytes(&guard_pool->cells[index]), NULL, 0);
    guard_pool->owners[index] = NULL;
}

/* Cells take turns, so a freed object stays closed for as long as the pool allows. */
static size_t take_cell(uint64_t *turn)
{
    for (size_t tries = 0; tries < CELLS; tries++) {
        const size_t index = (*turn = guard_pool->turn++) % CELLS;

        if (!guard_pool->damaged[index] &&
            (make_busy(index, CELL_FREED) || make_busy(index, CELL_UNUSED)))
            return index;
    }
    return CELLS;
}

/* The accessible bytes on one side of the object, which serve as a red zone. */
static struct area margin_of(size_t index, bool right)
{
    const struct cell *const cell = &guard_pool->cells[index];
    const size_t before = (size_t)(cell->object - pages_of(index)), size = cell->layout.size;

    if (right)
        return (struct area){(ptrdiff_t)size, open_bytes(cell) - before - size, RED_LIVE, true,
                             "right red zone overwritten"};
    return (struct area){-(ptrdiff_t)before, before, RED_LIVE, true, "left red zone overwritten"};
}

static void fill_cell(size_t index, struct cache *cache, unsigned node, bool at_the_end)
{
    struct cell *const cell = &guard_pool->cells[index];
    const struct layout *const layout = layout_of(cache);

    cell->layout.size = layout->size;
    memcpy(cell->layout.name, layout->name, sizeof(layout->name));
    /* The size of a merged cache is its stride, so this suits the alignment of all its types. */
    const size_t room = (open_bytes(cell) - layout->size) & ~(layout->align - 1);
    cell->object = pages_of(index) + (at_the_end ? room : 0);
    cell->slab = (struct slab){.cache = slabs_of(cache),
                               .start = cell->object,
                               .bytes = (uint32_t)layout->stride,
                               .objects = 1,
                               .holder = HOLDER_PROGRAM,
                               .node = (uint8_t)node};
    topology_bind_memory(pages_of(index), open_bytes(cell), node);
    for (int right = 0; right < 2; right++) {
        const struct area margin = margin_of(index, right);

        area_paint(cell->object, &margin);
    }
}

void *guard_alloc(struct cache *cache, const struct note *note, const void *caller)
{
    uint64_t turn = 0;
    const size_t index = cells_held_by(cache) < CELLS_PER_CACHE ? take_cell(&turn) : CELLS;

    if (index == CELLS)
        return NULL;
    struct cell *const cell = &guard_pool->cells[index];
    disown(index);
    if (!os_open_pages(pages_of(index), align_up(layout_of(cache)->size, page_size))) {
        leave_as(index, cell->object ? CELL_FREED : CELL_UNUSED);
        return NULL;
    }
    fill_cell(index, cache, slab_node_of(note->real), random_at(guard_pool->seed, turn) % 2);
    cell->note = *note;
    cell->tracks[EVENT_ALLOC] = track_take(unwind, caller);
    cell->tracks[EVENT_FREE] = (struct track){0};
    guard_pool->owners[index] = cache;
    map_set(pages_of(index), open_bytes(cell), &cell->slab, slabs_of(cache)->slot);
    void *const object = cell->object;
    leave_as(index, CELL_LIVE);
    return object;
}

static void refuse_free(struct cache *cache, size_t index, const char *pointer)
{
    const struct cell *const cell = &guard_pool->cells[index];
    struct fault fault = fault_at(cell, "free of an interior pointer", pointer);

    if (!cell->object) {
        fault = (struct fault){.what = "free of a pointer that the library does not own",
                               .pointer = pointer};
    } else if (pointer == cell->object) {
        const bool is_wrong = guard_pool->owners[index] != cache;

        fault.what = is_wrong ? "free to the wrong cache: the object belongs to" : "double free";
        fault.other_cache = is_wrong ? cell->layout.name : NULL;
        fault.pointer = NULL;
    }
    fault_raise(layout_of(cache), &fault);
}

static void check_margins(struct cache *cache, size_t index)
{
    const struct cell *const cell = &guard_pool->cells[index];

    for (int right = 0; right < 2; right++) {
        const struct area margin = margin_of(index, right);

        if (!area_is_intact(cell->object, &margin)) {
            struct fault fault = area_fault(cell->object, &margin);

            fault.tracks = cell->tracks;
            fault_raise(layout_of(cache), &fault);
        }
    }
}

bool guard_free(struct cache *cache, void *pointer, const void *caller, struct note *note)
{
    const size_t index = index_of(pointer);
    struct cell *const cell = &guard_pool->cells[index];

    if (guard_pool->owners[index] != cache || cell->object != pointer ||
        !make_busy(index, CELL_LIVE)) {
        refuse_free(cache, index, pointer);
        return false;
    }
    PAUSE(PAUSE_GUARD_FREE);
    check_margins(cache, index);
    const struct track track = track_take(unwind, caller);
    track_store(cell->tracks, EVENT_FREE, &track);
    *note = cell->note;
    poke(&cell->slab.holder, HOLDER_LIBRARY);
    if (!guard_pool->damaged[index])
        os_close_pages(pages_of(index), open_bytes(cell));
    leave_as(index, CELL_FREED);
    return true;
}

void guard_note_free(const void *object, const void *caller)
{
    const size_t index = index_of(object);

    if (guard_pool->states[index] == CELL_LIVE)
        guard_pool->cells[index].tracks[EVENT_FREE] = track_take(unwind, caller);
}

/* A cell that is busy is skipped, because the thread that took it will disown it. */
void guard_forget(const struct cache *cache)
{
    for (size_t index = 0; guard_pool && index < CELLS; index++) {
        if (guard_pool->owners[index] == cache && make_busy(index, CELL_FREED)) {
            if (guard_pool->owners[index] == cache)
                disown(index);
            leave_as(index, CELL_FREED);
        }
    }
}

/* Any address may be asked about, so the cell may be changing. The caller checks for that. */
__attribute__((no_sanitize("thread"))) static void copy_cell(const struct cell *cell,
                                                             struct cell *copy)
{
    for (size_t i = 0; i < sizeof(*cell); i++)
        ((char *)copy)[i] = ((const volatile char *)cell)[i];
    copy->layout.name[KMEM_MAX_NAME] = '\0';
}

void guard_describe(struct text *text, const void *address)
{
    const size_t index = index_of(address);
    const enum cell_state state = guard_pool->states[index];
    struct cell cell;

    copy_cell(&guard_pool->cells[index], &cell);
    if ((state != CELL_LIVE && state != CELL_FREED) || guard_pool->states[index] != state)
        return;
    text_printf(text, "%p is at offset %td of object %p of cache \"", address,
                (const char *)address - cell.object, (void *)cell.object);
    text_quote(text, cell.layout.name, QUOTE_PLAIN);
    text_printf(text, "\": %zu bytes, node %d, guarded, %s\n", cell.layout.size,
                topology_os_node(cell.slab.node), state == CELL_LIVE ? "in use" : "free");
    tracks_print_these(text, cell.tracks);
}
