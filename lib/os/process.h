/* SPDX-License-Identifier: MIT */
/* What the library asks the system about its process and machine. */
#ifndef OS_PROCESS_H
#define OS_PROCESS_H

#include "base/tools.h"

uint64_t os_random(void);

/* RAM and swap together. */
size_t os_memory_bytes(void);

/* Whether the root folder has changed since the previous call. */
bool os_root_has_changed(void);

#endif
