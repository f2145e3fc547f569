/* SPDX-License-Identifier: MIT */
/* A thread with an event loop. */
#ifndef SERVER_WORKER_H
#define SERVER_WORKER_H

#include <stdbool.h>
#include <uv.h>

struct worker {
    uv_thread_t thread;
    uv_loop_t loop;
    uv_tcp_t listener;
    uv_timer_t tick;
    uv_async_t stop;
    size_t workers;    /* how many share the housekeeping */
    bool client_waits; /* there was no memory to accept it */
};

/* Serves clients of the bound `socket`, as one of `workers`. Exits the program if it cannot. */
void worker_start(struct worker *worker, int socket, size_t workers);

/* Closes the worker's connections, and waits for its thread. */
void worker_stop(struct worker *worker);

#endif
