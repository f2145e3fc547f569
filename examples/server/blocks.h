/* SPDX-License-Identifier: MIT */
/* Memory of any size: one set of buckets for libuv, and one for the bodies of answers. */
#ifndef SERVER_BLOCKS_H
#define SERVER_BLOCKS_H

#include <stdbool.h>
#include <stddef.h>

/* It must come before any call of libuv. */
bool blocks_open(void);
/* No call of libuv may follow. False if a block is still held. */
bool blocks_close(void);

/* A block for kfree(), or NULL. */
char *body_alloc(size_t size);

#endif
