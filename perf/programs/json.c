/* SPDX-License-Identifier: MIT */
/*
 * Each thread parses `count` JSON documents of about `step` records, and copies each one twice. It
 * drops the original and one copy. The other copy replaces a random entry of a table that all the
 * threads share, so another thread usually frees it. An operation is one record.
 */
#include "programs/documents.h"
#include "workloads/workload.h"

#include <stdio.h>

#define TEXTS 8U
#define KEPT 64U
#define RECORD_BYTES_AT_MOST 512U

static char *texts[TEXTS];
static struct document *kept[KEPT];

static size_t records_in(size_t text)
{
    return parameters.step / 2 + parameters.step * text / TEXTS + 1;
}

static char *write_record(char *end, uint64_t *seed)
{
    static const char words[] = "the quick brown fox jumps over the lazy dog, and then it runs "
                                "back to the forest, where nobody has seen it since";
    const unsigned int id = random_below(seed, 1000000);

    end += sprintf(end,
                   "{\"id\":%u,\"name\":\"customer %u\",\"active\":true,\"note\":\"%.*s\","
                   "\"address\":{\"street\":\"%u Long Meadow Road\",\"zip\":%u},\"items\":[",
                   id, id, (int)random_below(seed, sizeof(words)), words, id % 977, id % 99991);
    for (size_t left = 1 + random_below(seed, 5); left > 0; left--)
        end += sprintf(end, "{\"sku\":\"item-%u\",\"amount\":%zu}%s", random_below(seed, 10000),
                       left, left > 1 ? "," : "]}");
    return end;
}

static void write_texts(void)
{
    uint64_t seed = 1;

    for (size_t text = 0; text < TEXTS; text++) {
        char *end = texts[text] = array_alloc(records_in(text), RECORD_BYTES_AT_MOST);

        for (size_t i = 0; i < records_in(text); i++) {
            *end++ = i == 0 ? '[' : ',';
            end = write_record(end, &seed);
        }
        *end = ']';
    }
}

static size_t run_json(struct worker *worker, size_t iterations)
{
    uint64_t seed = worker->index;
    size_t records = 0;

    (void)iterations;
    for (size_t i = 0; i < parameters.count; i++) {
        const size_t text = random_below(&seed, TEXTS);
        struct document *const original = document_parse(texts[text]);
        struct document *const reply = document_copy(original);
        struct document **const place = &kept[random_below(&seed, KEPT)];

        /* Whoever swaps a document out owns it. Acquire and release pair with each other. */
        document_close(__atomic_exchange_n(place, document_copy(original), __ATOMIC_ACQ_REL));
        document_close(original);
        if (document_records(reply) != records_in(text))
            fail("a document changed while it was held");
        document_close(reply);
        records += records_in(text);
    }
    return records;
}

static void close_kept(void)
{
    for (size_t i = 0; i < KEPT; i++)
        document_close(kept[i]);
}

WORKLOAD(json, .once = true, .open = write_texts, .run = run_json, .close = close_kept);
