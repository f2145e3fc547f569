/* SPDX-License-Identifier: MIT */
/* The captured log. It takes no lock and no memory, since faults may be logged anywhere. */
#include "support/log.h"

#include "support/require.h"

#include <stdatomic.h>
#include <string.h>

static char text[MIB];
static atomic_size_t used, count;
static _Atomic enum kmem_log_level last_level;

static void record(enum kmem_log_level level, const char *message, void *context)
{
    const size_t length = strlen(message);
    const size_t start = atomic_fetch_add(&used, length);

    if (start + length < sizeof(text))
        memcpy((char *)context + start, message, length);
    last_level = level;
    count++;
}

void log_capture(void)
{
    memset(text, 0, used < sizeof(text) ? used : sizeof(text));
    used = count = 0;
    kmem_set_log(record, text);
}

const char *log_text(void)
{
    return text;
}

size_t log_count(void)
{
    return count;
}

enum kmem_log_level log_last_level(void)
{
    return last_level;
}
