/* SPDX-License-Identifier: MIT */
/* What each request means. Nothing here knows of sockets. */
#include "routes.h"

#include "blocks.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define SESSIONS "/sessions"
#define ID_FORMAT "%016" PRIx64 "%016" PRIx64
#define ID_DIGITS 32U
#define REPORT_SLACK 4096U

static const struct report {
    const char *path;
    enum kmem_format format;
    const char *type;
} reports[] = {
    {"/pools", KMEM_FORMAT_TABLE, NULL},
    {"/slabinfo", KMEM_FORMAT_SLABINFO, NULL},
    {"/metrics", KMEM_FORMAT_PROMETHEUS, "text/plain; version=0.0.4; charset=utf-8"},
};

/* It has no body, so it can be sent when there is no memory. */
static const struct response unavailable = {.status = HTTP_STATUS_SERVICE_UNAVAILABLE,
                                            .header = "Retry-After: 1\r\n"};

static struct response response_with(enum http_status status, const char *body, size_t length)
{
    char *const copy = body_alloc(length);

    if (!copy)
        return unavailable;
    memcpy(copy, body, length);
    return (struct response){.status = status, .body = copy, .length = length};
}

struct response response_of(enum http_status status)
{
    char line[64];

    snprintf(line, sizeof(line), "%s\n", http_status_str(status));
    return response_with(status, line, strlen(line));
}

static struct response allow_only(const char *methods)
{
    struct response response = response_of(HTTP_STATUS_METHOD_NOT_ALLOWED);

    snprintf(response.header, sizeof(response.header), "Allow: %s\r\n", methods);
    return response;
}

static void name_session(struct response *response, const char *header, struct session_id id)
{
    snprintf(response->header, sizeof(response->header), "%s: " SESSIONS "/" ID_FORMAT "\r\n",
             header, id.high, id.low);
}

static struct response create(const struct request *request)
{
    struct session_id id;
    char line[ID_DIGITS + 2];

    if (!session_create(request->body, request->body_length, &id))
        return unavailable;
    snprintf(line, sizeof(line), ID_FORMAT "\n", id.high, id.low);
    struct response response = response_with(HTTP_STATUS_CREATED, line, strlen(line));
    if (response.body)
        name_session(&response, "Location", id);
    else
        session_delete(id); /* nobody would learn its id */
    return response;
}

static struct response look_up(struct session_id id)
{
    struct session *const session = session_get(id);

    if (!session)
        return response_of(HTTP_STATUS_NOT_FOUND);
    struct response response = response_with(HTTP_STATUS_OK, session->data, session->length);
    session_put(session);
    if (response.body) {
        response.type = "application/octet-stream";
        name_session(&response, "Content-Location", id);
    }
    return response;
}

static struct response forget(struct session_id id)
{
    return session_delete(id) ? (struct response){.status = HTTP_STATUS_NO_CONTENT}
                              : response_of(HTTP_STATUS_NOT_FOUND);
}

static struct response show(const struct report *report)
{
    struct response response = {.status = HTTP_STATUS_OK, .type = report->type};
    int error;

    do { /* the report may grow between two tries */
        const size_t size = response.length + REPORT_SLACK;

        response.body = body_alloc(size);
        if (!response.body)
            return unavailable;
        error = kmem_report_buffer(response.body, size, report->format, &response.length);
        if (error)
            kfree(response.body);
    } while (error == -ENOSPC);
    return error ? unavailable : response;
}

static struct response read_back(int file)
{
    const off_t length = lseek(file, 0, SEEK_END);
    char *const body = length > 0 ? body_alloc((size_t)length) : NULL;

    if (body && pread(file, body, (size_t)length, 0) == length)
        return (struct response){.status = HTTP_STATUS_OK, .body = body, .length = (size_t)length};
    kfree(body);
    return unavailable;
}

/* The library writes a profile to a descriptor, so it passes through a file in memory. */
static struct response show_profile(void)
{
    const int file = memfd_create("profile", MFD_CLOEXEC);

    if (file < 0)
        return unavailable;
    const struct response response = kmem_profile_write(file) == 0 ? read_back(file) : unavailable;
    close(file);
    return response;
}

static uint64_t parse_half(const char *digits)
{
    char half[ID_DIGITS / 2 + 1] = "";

    memcpy(half, digits, sizeof(half) - 1);
    return strtoull(half, NULL, 16);
}

static bool parse_session_path(const char *path, struct session_id *id)
{
    const size_t prefix = strlen(SESSIONS "/");
    const char *const digits = path + prefix;

    if (strncmp(path, SESSIONS "/", prefix) != 0 || strlen(digits) != ID_DIGITS ||
        strspn(digits, "0123456789abcdef") != ID_DIGITS)
        return false;
    *id = (struct session_id){parse_half(digits), parse_half(digits + ID_DIGITS / 2)};
    return true;
}

/* Leaves out the query, and the host of an absolute URL. `path` is zeros, more than the URL. */
static void extract_path(const struct request *request, char *path)
{
    struct http_parser_url parts;

    http_parser_url_init(&parts);
    if (http_parser_parse_url(request->url, request->url_length, false, &parts) == 0)
        memcpy(path, request->url + parts.field_data[UF_PATH].off, parts.field_data[UF_PATH].len);
}

struct response route(enum http_method method, const struct request *request)
{
    const bool reads = method == HTTP_GET || method == HTTP_HEAD;
    char path[sizeof(request->url) + 1] = "";
    struct session_id id;

    extract_path(request, path);
    if (strcmp(path, SESSIONS) == 0)
        return method == HTTP_POST ? create(request) : allow_only("POST");
    if (parse_session_path(path, &id)) {
        if (method == HTTP_DELETE)
            return forget(id);
        return reads ? look_up(id) : allow_only("GET, HEAD, DELETE");
    }
    if (strcmp(path, "/profile") == 0)
        return reads ? show_profile() : allow_only("GET, HEAD");
    for (size_t index = 0; index < sizeof(reports) / sizeof(*reports); index++) {
        if (strcmp(path, reports[index].path) == 0)
            return reads ? show(&reports[index]) : allow_only("GET, HEAD");
    }
    return response_of(HTTP_STATUS_NOT_FOUND);
}
