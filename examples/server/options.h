/* SPDX-License-Identifier: MIT */
/* The command line. */
#ifndef SERVER_OPTIONS_H
#define SERVER_OPTIONS_H

#include <netinet/in.h>
#include <stddef.h>
#include <stdint.h>

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

struct options {
    union address address;
    size_t threads;
    size_t max_sessions;
    uint64_t ttl_ms;
    uint64_t idle_ms;
    uint64_t timeout_ms;
};

/* Exits after --help, and with status 2 after a mistake. */
struct options options_parse(int argc, char **argv);

#endif
