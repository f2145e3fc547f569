/* SPDX-License-Identifier: MIT */
/*
 * A connection reads, parses one request, writes the answer, and only then goes on. So pipelined
 * requests are answered in order, and a client that does not read costs one buffer and one answer.
 * A connection that waits for input holds no buffer.
 */
#include "connection.h"

#include "expect.h"
#include "routes.h"

#include <stdio.h>
#include <string.h>

struct buffer {
    char bytes[4096];
};

struct connection {
    uv_tcp_t socket; /* its `data` points here; in other handles that is NULL */
    uint64_t deadline_ms;
    bool last; /* no request follows the present one */

    struct buffer *input;
    size_t parsed, received;
    http_parser parser;
    struct request request;
    struct expectation expectation;
    bool wants_continue;      /* the client waits for a 100 before it sends the body */
    enum http_status refusal; /* the answer if parsing fails */

    uv_write_t write;
    uv_shutdown_t shutdown;
    char head[320];
    char *body;
};

KMEM_POOL(connection, struct connection);
KMEM_POOL(buffer, struct buffer);

static struct connection_pool *connections;
static struct buffer_pool *buffers;
static uint64_t timeout_ms;

static void advance(struct connection *connection);

static uv_stream_t *stream_of(struct connection *connection)
{
    return (uv_stream_t *)&connection->socket;
}

static void drop_input(struct connection *connection)
{
    buffer_free(buffers, connection->input);
    connection->input = NULL;
    connection->parsed = connection->received = 0;
}

static void on_closed(uv_handle_t *handle)
{
    drop_input(handle->data);
    connection_free(connections, handle->data);
}

static void hang_up(struct connection *connection)
{
    uv_handle_t *const handle = (uv_handle_t *)&connection->socket;

    if (!uv_is_closing(handle))
        uv_close(handle, on_closed);
}

static void expect_request(struct connection *connection)
{
    connection->request.url_length = connection->request.body_length = 0;
    connection->expectation = (struct expectation){0};
    connection->wants_continue = false;
    connection->refusal = HTTP_STATUS_BAD_REQUEST;
    connection->deadline_ms = uv_now(connection->socket.loop) + timeout_ms;
    http_parser_init(&connection->parser, HTTP_REQUEST);
}

/* Parsing. A callback that returns -1 stops the parser. */

static int refuse(struct connection *connection, enum http_status status)
{
    connection->refusal = status;
    return -1;
}

static bool append(char *field, size_t size, size_t *length, const char *piece, size_t count)
{
    if (count > size - *length)
        return false;
    memcpy(field + *length, piece, count);
    *length += count;
    return true;
}

static int on_url(http_parser *parser, const char *piece, size_t count)
{
    struct connection *const connection = parser->data;
    struct request *const request = &connection->request;

    if (!append(request->url, sizeof(request->url), &request->url_length, piece, count))
        return refuse(connection, HTTP_STATUS_URI_TOO_LONG);
    return 0;
}

static int on_field(http_parser *parser, const char *piece, size_t count)
{
    expectation_add_name(&((struct connection *)parser->data)->expectation, piece, count);
    return 0;
}

static int on_value(http_parser *parser, const char *piece, size_t count)
{
    expectation_add_value(&((struct connection *)parser->data)->expectation, piece, count);
    return 0;
}

static int on_headers(http_parser *parser)
{
    struct connection *const connection = parser->data;
    const bool knows_continue = parser->http_major == 1 && parser->http_minor >= 1;

    if ((parser->flags & F_CONTENTLENGTH) && parser->content_length > SESSION_DATA_MAX)
        return refuse(connection, HTTP_STATUS_PAYLOAD_TOO_LARGE);
    connection->wants_continue = knows_continue && expects_continue(&connection->expectation);
    return 0;
}

static int on_body(http_parser *parser, const char *piece, size_t count)
{
    struct connection *const connection = parser->data;
    struct request *const request = &connection->request;

    if (!append(request->body, sizeof(request->body), &request->body_length, piece, count))
        return refuse(connection, HTTP_STATUS_PAYLOAD_TOO_LARGE);
    return 0;
}

static int on_request(http_parser *parser)
{
    struct connection *const connection = parser->data;

    connection->last = !http_should_keep_alive(parser) || parser->upgrade;
    http_parser_pause(parser, true);
    return 0;
}

/* HPE_PAUSED at the end of a request, HPE_OK at the end of the input. */
static enum http_errno parse(struct connection *connection)
{
    static const http_parser_settings callbacks = {.on_url = on_url,
                                                   .on_header_field = on_field,
                                                   .on_header_value = on_value,
                                                   .on_headers_complete = on_headers,
                                                   .on_body = on_body,
                                                   .on_message_complete = on_request};

    if (connection->parsed < connection->received)
        connection->parsed += http_parser_execute(&connection->parser, &callbacks,
                                                  connection->input->bytes + connection->parsed,
                                                  connection->received - connection->parsed);
    return HTTP_PARSER_ERRNO(&connection->parser);
}

/* Writing. */

static void on_written(uv_write_t *write, int error)
{
    struct connection *const connection = write->handle->data;

    kfree(connection->body);
    /* To close with input unread would reset the connection, and could lose the answer. */
    if (!error && connection->last)
        error = uv_shutdown(&connection->shutdown, write->handle, NULL);
    if (error || uv_is_closing((uv_handle_t *)write->handle)) {
        hang_up(connection);
        return;
    }
    expect_request(connection);
    advance(connection);
}

static void format_head(struct connection *connection, const struct response *response)
{
    char content[128] = "";

    if (response->status != HTTP_STATUS_NO_CONTENT)
        snprintf(content, sizeof(content), "Content-Type: %s\r\nContent-Length: %zu\r\n",
                 response->type ? response->type : "text/plain; charset=utf-8", response->length);
    snprintf(connection->head, sizeof(connection->head),
             "HTTP/1.1 %d %s\r\nConnection: %s\r\n%s%s\r\n", (int)response->status,
             http_status_str(response->status), connection->last ? "close" : "keep-alive", content,
             response->header);
}

static void answer(struct connection *connection, struct response response)
{
    format_head(connection, &response);
    connection->body = response.body;

    const uv_buf_t parts[] = {{connection->head, strlen(connection->head)},
                              {response.body, response.length}};
    const unsigned count = response.length && connection->parser.method != HTTP_HEAD ? 2 : 1;

    uv_read_stop(stream_of(connection));
    if (uv_write(&connection->write, stream_of(connection), parts, count, on_written) != 0) {
        kfree(response.body);
        hang_up(connection);
    }
}

static void on_invited(uv_write_t *write, int error)
{
    if (error || uv_is_closing((uv_handle_t *)write->handle))
        hang_up(write->handle->data);
    else
        advance(write->handle->data);
}

static void invite_body(struct connection *connection)
{
    snprintf(connection->head, sizeof(connection->head), "HTTP/1.1 100 Continue\r\n\r\n");
    const uv_buf_t line = {connection->head, strlen(connection->head)};

    connection->wants_continue = false;
    uv_read_stop(stream_of(connection));
    if (uv_write(&connection->write, stream_of(connection), &line, 1, on_invited) != 0)
        hang_up(connection);
}

/* Reading. */

static void on_readable(uv_handle_t *handle, size_t suggested_size, uv_buf_t *room)
{
    struct connection *const connection = handle->data;
    struct buffer *const input = buffer_alloc(buffers, GFP_KERNEL);

    (void)suggested_size;
    connection->input = input;
    *room = input ? uv_buf_init(input->bytes, sizeof(input->bytes)) : uv_buf_init(NULL, 0);
}

static void on_read(uv_stream_t *stream, ssize_t count, const uv_buf_t *room)
{
    struct connection *const connection = stream->data;

    (void)room;
    if (count < 0) {
        hang_up(connection);
        return;
    }
    connection->received = (size_t)count;
    advance(connection);
}

static void read_more(struct connection *connection)
{
    drop_input(connection);
    const int error = uv_read_start(stream_of(connection), on_readable, on_read);
    if (error && error != UV_EALREADY)
        hang_up(connection);
}

/* After the last answer, input is thrown away until the client closes or its time is over. */
static void advance(struct connection *connection)
{
    const enum http_errno state = connection->last ? HPE_OK : parse(connection);

    if (state == HPE_OK && connection->wants_continue) {
        invite_body(connection);
    } else if (state == HPE_OK) {
        read_more(connection);
    } else if (state == HPE_PAUSED) {
        answer(connection, route(connection->parser.method, &connection->request));
    } else {
        connection->last = true;
        answer(connection, response_of(state == HPE_HEADER_OVERFLOW
                                           ? HTTP_STATUS_REQUEST_HEADER_FIELDS_TOO_LARGE
                                           : connection->refusal));
    }
}

bool connection_accept(uv_stream_t *listener)
{
    struct connection *const connection = connection_zalloc(connections, GFP_KERNEL);

    if (!connection)
        return false;
    uv_tcp_init(listener->loop, &connection->socket);
    connection->socket.data = connection->parser.data = connection;
    expect_request(connection);
    if (uv_accept(listener, stream_of(connection)) == 0 &&
        uv_tcp_nodelay(&connection->socket, true) == 0)
        read_more(connection);
    else
        hang_up(connection);
    return true;
}

static void time_out(uv_handle_t *handle, void *now_ms)
{
    struct connection *const connection = handle->data;

    if (connection && connection->deadline_ms <= *(const uint64_t *)now_ms)
        hang_up(connection);
}

void connections_time_out(uv_loop_t *loop, uint64_t now_ms)
{
    uv_walk(loop, time_out, &now_ms);
}

bool connections_open(const struct options *options)
{
    timeout_ms = options->timeout_ms;
    connections = connection_pool_create(SLAB_HWCACHE_ALIGN, NULL);
    buffers = buffer_pool_create(0, NULL);
    return connections && buffers;
}

bool connections_close(void)
{
    const int error = connection_pool_destroy(connections);

    return buffer_pool_destroy(buffers) == 0 && error == 0;
}
