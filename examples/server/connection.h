/* SPDX-License-Identifier: MIT */
/* HTTP connections. Each belongs to the loop that accepted it. */
#ifndef SERVER_CONNECTION_H
#define SERVER_CONNECTION_H

#include "options.h"

#include <stdbool.h>
#include <uv.h>

bool connections_open(const struct options *options);
/* False if a connection or a buffer is still held. */
bool connections_close(void);

/* False without memory: libuv then keeps the client, and takes no other, until the next call. */
bool connection_accept(uv_stream_t *listener);

/* Hangs up on the loop's connections whose time is over at `now_ms`. */
void connections_time_out(uv_loop_t *loop, uint64_t now_ms);

#endif
