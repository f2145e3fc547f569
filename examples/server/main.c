/* SPDX-License-Identifier: MIT */
/*
 * An HTTP session server on typed pools. From the top down:
 *
 *     main.c         start-up and shutdown        options.c   the command line
 *     worker.c       one event loop per thread    routes.c    what each request means
 *     connection.c   HTTP over a socket           sessions.c  the lock-free table
 *     expect.c       the Expect header            blocks.c    memory of any size
 */
#include "blocks.h"
#include "connection.h"
#include "options.h"
#include "sessions.h"
#include "worker.h"

#include <err.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define URL_MAX 80

static void format_url(const union address *address, char url[URL_MAX])
{
    char host[INET6_ADDRSTRLEN] = "";

    uv_ip_name(&address->any, host, sizeof(host));
    if (address->any.sa_family == AF_INET6)
        snprintf(url, URL_MAX, "http://[%s]:%d", host, ntohs(address->v6.sin6_port));
    else
        snprintf(url, URL_MAX, "http://%s:%d", host, ntohs(address->v4.sin_port));
}

/* Returns the socket, and its URL with the port that it got. */
static int bind_socket(union address address, char url[URL_MAX])
{
    const int descriptor = socket(address.any.sa_family, SOCK_STREAM, 0);
    const int on = 1;
    socklen_t length = sizeof(address);

    format_url(&address, url);
    if (descriptor < 0 || setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) != 0 ||
        bind(descriptor, &address.any, length) != 0 ||
        getsockname(descriptor, &address.any, &length) != 0)
        err(EXIT_FAILURE, "cannot listen on %s", url);
    format_url(&address, url);
    return descriptor;
}

/* Threads inherit the mask, so only sigwait() sees these. */
static sigset_t block_stop_signals(void)
{
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    return signals;
}

static void serve(const struct options *options)
{
    const sigset_t stop_signals = block_stop_signals();
    char url[URL_MAX];
    const int listener = bind_socket(options->address, url);
    struct worker *const workers = kmalloc_array(options->threads, sizeof(*workers), GFP_KERNEL);
    int received;

    if (!workers)
        err(EXIT_FAILURE, "cannot make the workers");
    signal(SIGPIPE, SIG_IGN);
    for (size_t index = 0; index < options->threads; index++)
        worker_start(&workers[index], listener, options->threads);
    close(listener);
    printf("listening on %s\n", url);
    fflush(stdout);

    sigwait(&stop_signals, &received);
    for (size_t index = 0; index < options->threads; index++)
        worker_stop(&workers[index]);
    kfree(workers);
}

int main(int argc, char **argv)
{
    if (!blocks_open())
        err(EXIT_FAILURE, "cannot make the buckets");
    const struct options options = options_parse(argc, argv);

    if (!sessions_open(&options) || !connections_open(&options))
        err(EXIT_FAILURE, "cannot make the pools");
    serve(&options);
    if (!connections_close() || !sessions_close() || !blocks_close())
        errx(EXIT_FAILURE, "objects leaked"); /* the library has listed them */
    puts("stopped, with every pool empty and destroyed");
    return EXIT_SUCCESS;
}
