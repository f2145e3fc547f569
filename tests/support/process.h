/* SPDX-License-Identifier: MIT */
/* The process as the kernel sees it, time, and child processes. */
#ifndef SUPPORT_PROCESS_H
#define SUPPORT_PROCESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

size_t page_size(void);
/* Anonymous memory only, counted page by page. */
size_t resident_bytes(void);
bool is_resident(const void *address);
size_t mapping_count(void);
size_t thread_count(void);
/* The number after `key` in a file such as /proc/self/status. */
size_t proc_number(const char *path, const char *key);

uint64_t now_ms(void);
void sleep_ms(unsigned milliseconds);

/* Polls a condition that another thread or the clock will make true; false after a minute. */
#define eventually(condition)                                                                      \
    __extension__({                                                                                \
        const uint64_t give_up_ms = now_ms() + 60000;                                              \
        bool came_true;                                                                            \
        while (!(came_true = (condition)) && now_ms() < give_up_ms)                                \
            sleep_ms(1);                                                                           \
        came_true;                                                                                 \
    })

/* How a plain program says that it cannot run on this host. */
#define EXIT_SKIP 77

struct outcome {
    int status;         /* as a shell has it: the exit status, or 128 and the signal */
    char output[65536]; /* the start of stdout and stderr */
};

/* Each returns the same static outcome. A child that hangs dies of SIGALRM; none dumps core. */
const struct outcome *run_child(void (*body)(void *context), void *context);
__attribute__((format(printf, 1, 2))) const struct outcome *run_shell(const char *format, ...);

bool has_program(const char *name);

#endif
