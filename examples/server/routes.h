/* SPDX-License-Identifier: MIT */
/* What each request means. Nothing here knows of sockets. */
#ifndef SERVER_ROUTES_H
#define SERVER_ROUTES_H

#include "sessions.h"

#include <http_parser.h>

struct request {
    size_t url_length, body_length;
    char url[256];
    char body[SESSION_DATA_MAX];
};

struct response {
    enum http_status status;
    const char *type; /* of the body; NULL for plain text */
    char header[80];  /* one more line, with its CRLF, or empty */
    char *body;       /* from body_alloc(), or NULL */
    size_t length;
};

struct response route(enum http_method method, const struct request *request);

/* A response whose body is the name of its status. */
struct response response_of(enum http_status status);

#endif
