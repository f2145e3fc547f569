/* SPDX-License-Identifier: MIT */
#include "slab/parts.h"

/* The objects that lie on a run of parts, without those that also reach onto `others`. */
static struct range objects_on(const struct slab *slab, struct range run, uint64_t others)
{
    const struct layout *const layout = &slab->cache->layout;
    const size_t first = layout_index(layout, run.first << part_shift(slab));
    const size_t last = layout_index(layout, (run.end << part_shift(slab)) - 1);
    struct range objects = {min_size(first, slab->objects), min_size(last + 1, slab->objects)};

    if (objects.first < objects.end && object_is_on(slab, objects.first, others))
        objects.first++;
    if (objects.first < objects.end && object_is_on(slab, objects.end - 1, others))
        objects.end--;
    return objects;
}

static bool are_ready(const struct slab *slab, struct range objects)
{
    while (objects.first < objects.end) {
        const uint64_t word = peek(&slab->bits[objects.first / 64]);

        if (take_word(&objects) & ~word)
            return false;
    }
    return true;
}

uint64_t parts_find_free(const struct slab *slab)
{
    const uint64_t absent = peek(&slab->absent);
    uint64_t free_parts = 0;

    ASSERT(lock_is_held(&node_of(slab)->lock) && !slab->moving);
    for (uint64_t left = all_parts(slab) & ~absent; left; left &= left - 1) {
        const size_t part = lowest_bit(left);

        if (are_ready(slab, objects_on(slab, (struct range){part, part + 1}, absent)))
            free_parts |= (uint64_t)1 << part;
    }
    return free_parts;
}

/* Makes the objects on `parts` ready or dropped, unless they lie on an absent part too. */
static void set_ready(struct slab *slab, uint64_t parts, bool is_ready)
{
    size_t changed = 0;

    ASSERT(lock_is_held(&node_of(slab)->lock) && !(parts & peek(&slab->absent)));
    while (parts) {
        struct range objects = objects_on(slab, take_run(&parts), peek(&slab->absent));

        while (objects.first < objects.end) {
            _Atomic uint64_t *const word = &slab->bits[objects.first / 64];
            const uint64_t flips = take_word(&objects) & (is_ready ? ~peek(word) : peek(word));

            poke(word, peek(word) ^ flips);
            changed += count_bits(flips);
        }
    }
    const size_t gain = is_ready ? changed : -changed;
    poke(&slab->ready, (uint32_t)(peek(&slab->ready) + gain));
    poke(&slab->dropped, (uint32_t)(peek(&slab->dropped) - gain));
    untally(&node_of(slab)->dropped, gain);
}

void parts_drop(struct slab *slab, uint64_t parts)
{
    set_ready(slab, parts, false);
    slab->moving = parts;
    slab->is_trimmed = true;
}

void parts_open(struct slab *slab, uint64_t parts)
{
    set_ready(slab, parts, true);
}

void parts_stop_moving(struct slab *slab, bool are_resident)
{
    if (are_resident)
        set_ready(slab, slab->moving, true);
    else
        parts_set_absent(slab, peek(&slab->absent) | slab->moving);
    slab->moving = 0;
}

uint64_t parts_next_absent(const struct slab *slab, size_t wanted)
{
    const uint64_t absent = peek(&slab->absent);
    const uint64_t ahead = absent & parts_under(slab, (struct range){slab->colour, slab->objects});
    uint64_t left = ahead ? ahead : absent;
    struct range objects = objects_on(slab, take_run(&left), 0);

    if (ahead)
        objects.first = max_size(objects.first, slab->colour);
    ASSERT(!slab->moving && objects.first < objects.end);
    objects.end = objects.first + min_size(wanted, objects.end - objects.first);
    return absent & parts_under(slab, objects);
}

void parts_set_absent(struct slab *slab, uint64_t absent)
{
    tally(&node_of(slab)->absent_bytes,
          parts_bytes(slab, absent) - parts_bytes(slab, peek(&slab->absent)));
    poke(&slab->absent, absent);
}

bool parts_are_consistent(const struct slab *slab)
{
    const uint64_t gone = peek(&slab->absent) | slab->moving;
    size_t ready = 0, dropped = 0;

    for (size_t index = 0; index < slab->objects; index++) {
        const bool is_dropped = object_is_on(slab, index, gone);

        if (is_dropped && slab_bit_is_set(slab, index))
            return false;
        dropped += is_dropped;
        ready += slab_bit_is_set(slab, index);
    }
    return ready == peek(&slab->ready) && dropped == peek(&slab->dropped) &&
           !(peek(&slab->absent) & slab->moving);
}
