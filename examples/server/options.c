/* SPDX-License-Identifier: MIT */
/* The command line. */
#include "options.h"

#include <err.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <uv.h>

#define EXIT_USAGE 2
#define MAX_THREADS 256U
#define MAX_SESSIONS 100000000U
#define MAX_SECONDS 1e9

static const char help[] =
    "usage: session-server [OPTION...]\n"
    "\n"
    "  --address IP        where to listen (127.0.0.1)\n"
    "  --port N            0 picks a free one (8080)\n"
    "  --threads N         event loops (one for each CPU)\n"
    "  --max-sessions N    beyond these, evict an idle one or answer 503 (100000)\n"
    "  --ttl SECONDS       a session unused for this long expires (300)\n"
    "  --idle SECONDS      a session unused for this long may be evicted (30)\n"
    "  --timeout SECONDS   for a client to send a request and read the answer (30)\n"
    "\n"
    "  POST /sessions        keeps the body; answers 201 and an id\n"
    "  GET /sessions/ID      answers with that body\n"
    "  DELETE /sessions/ID   answers 204\n"
    "  GET /pools, /slabinfo, /metrics    the pools, for people, slabtop and Prometheus\n"
    "  GET /profile          live memory for pprof, with SLUB_OPTIONS=profile=512K\n";

static const struct option flags[] = {
    {"address", required_argument, NULL, 'a'},
    {"port", required_argument, NULL, 'p'},
    {"threads", required_argument, NULL, 'j'},
    {"max-sessions", required_argument, NULL, 'm'},
    {"ttl", required_argument, NULL, 't'},
    {"idle", required_argument, NULL, 'i'},
    {"timeout", required_argument, NULL, 'o'},
    {"help", no_argument, NULL, 'h'},
    {0},
};

static size_t parse_count(const char *flag, const char *text, size_t least, size_t most)
{
    const size_t value = strtoul(text, NULL, 10);

    if (!*text || text[strspn(text, "0123456789")] || value < least || value > most)
        errx(EXIT_USAGE, "%s takes a whole number from %zu to %zu, not \"%s\"", flag, least, most,
             text);
    return value;
}

static uint64_t parse_milliseconds(const char *flag, const char *text)
{
    char *end;
    const double seconds = strtod(text, &end);

    if (*end || !(seconds >= 0.001 && seconds <= MAX_SECONDS))
        errx(EXIT_USAGE, "%s takes seconds from 0.001 to %.0f, not \"%s\"", flag, MAX_SECONDS,
             text);
    return (uint64_t)(seconds * 1000);
}

static union address parse_address(const char *text, int port)
{
    union address address;

    if (uv_ip4_addr(text, port, &address.v4) != 0 && uv_ip6_addr(text, port, &address.v6) != 0)
        errx(EXIT_USAGE, "--address takes an IPv4 or IPv6 address, not \"%s\"", text);
    return address;
}

struct options options_parse(int argc, char **argv)
{
    const size_t cpus = uv_available_parallelism();
    struct options options = {.threads = cpus < MAX_THREADS ? cpus : MAX_THREADS,
                              .max_sessions = 100000,
                              .ttl_ms = 300000,
                              .idle_ms = 30000,
                              .timeout_ms = 30000};
    const char *host = "127.0.0.1";
    size_t port = 8080;

    for (int flag; (flag = getopt_long(argc, argv, "h", flags, NULL)) != -1;) {
        switch (flag) {
        case 'a':
            host = optarg;
            break;
        case 'p':
            port = parse_count("--port", optarg, 0, UINT16_MAX);
            break;
        case 'j':
            options.threads = parse_count("--threads", optarg, 1, MAX_THREADS);
            break;
        case 'm':
            options.max_sessions = parse_count("--max-sessions", optarg, 1, MAX_SESSIONS);
            break;
        case 't':
            options.ttl_ms = parse_milliseconds("--ttl", optarg);
            break;
        case 'i':
            options.idle_ms = parse_milliseconds("--idle", optarg);
            break;
        case 'o':
            options.timeout_ms = parse_milliseconds("--timeout", optarg);
            break;
        case 'h':
            fputs(help, stdout);
            exit(EXIT_SUCCESS);
        default:
            errx(EXIT_USAGE, "try --help");
        }
    }
    if (optind < argc)
        errx(EXIT_USAGE, "unexpected argument \"%s\"; try --help", argv[optind]);
    options.address = parse_address(host, (int)port);
    return options;
}
