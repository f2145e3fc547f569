/* SPDX-License-Identifier: MIT */
/* A thread with an event loop: it accepts connections, and keeps house on a timer. */
#include "worker.h"

#include "connection.h"
#include "sessions.h"

#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>
#include <urcu/urcu-memb.h>

#define TICK_MS 100U
#define TICKS_PER_SWEEP 10U /* of the whole session table */

static void must(int result, const char *what)
{
    if (result < 0)
        errx(EXIT_FAILURE, "cannot %s: %s", what, uv_strerror(result));
}

static void on_client(uv_stream_t *listener, int error)
{
    struct worker *const worker = listener->loop->data;

    if (!error)
        worker->client_waits = !connection_accept(listener);
}

static void on_tick(uv_timer_t *tick)
{
    struct worker *const worker = tick->loop->data;

    connections_time_out(&worker->loop, uv_now(&worker->loop));
    sessions_expire(TICKS_PER_SWEEP * worker->workers);
    kmem_reap(); /* memory that has lain unused goes back to the system */
    if (worker->client_waits)
        on_client((uv_stream_t *)&worker->listener, 0);
}

/* The loop ends when its last handle has closed. */
static void on_stop(uv_async_t *stop)
{
    struct worker *const worker = stop->loop->data;

    connections_time_out(&worker->loop, UINT64_MAX);
    uv_close((uv_handle_t *)&worker->listener, NULL);
    uv_close((uv_handle_t *)&worker->tick, NULL);
    uv_close((uv_handle_t *)&worker->stop, NULL);
}

static void run(void *loop)
{
    urcu_memb_register_thread(); /* for liburcu; libslub needs no such call */
    uv_run(loop, UV_RUN_DEFAULT);
    urcu_memb_unregister_thread();
}

void worker_start(struct worker *worker, int socket, size_t workers)
{
    const int own_socket = dup(socket);

    must(own_socket < 0 ? -errno : 0, "share the socket");
    *worker = (struct worker){.workers = workers};
    must(uv_loop_init(&worker->loop), "make an event loop");
    worker->loop.data = worker;
    must(uv_async_init(&worker->loop, &worker->stop, on_stop), "make a stop signal");
    must(uv_timer_init(&worker->loop, &worker->tick), "make a timer");
    must(uv_timer_start(&worker->tick, on_tick, TICK_MS, TICK_MS), "start a timer");
    must(uv_tcp_init(&worker->loop, &worker->listener), "make a listener");
    must(uv_tcp_open(&worker->listener, own_socket), "use the socket");
    must(uv_listen((uv_stream_t *)&worker->listener, SOMAXCONN, on_client), "listen");
    must(uv_thread_create(&worker->thread, run, &worker->loop), "start a thread");
}

void worker_stop(struct worker *worker)
{
    must(uv_async_send(&worker->stop), "stop a thread");
    must(uv_thread_join(&worker->thread), "wait for a thread");
    must(uv_loop_close(&worker->loop), "close an event loop");
}
