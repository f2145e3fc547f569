/* SPDX-License-Identifier: MIT */
/* The session table, shared by all threads. Those that look up are registered with urcu-memb. */
#ifndef SERVER_SESSIONS_H
#define SERVER_SESSIONS_H

#include "options.h"

#include <slub/slub.h>
#include <stdatomic.h>

#define SESSION_DATA_MAX 256U

/* 128 random bits. */
struct session_id {
    uint64_t high, low;
};

struct session {
    /* A lookup may read these three of a session that is free, or becoming another. */
    struct kmem_chain_node node;
    struct kmem_ref ref; /* one is the table's */
    _Atomic uint64_t id_high, id_low;

    _Atomic uint64_t used_ms;
    size_t length;
    char data[SESSION_DATA_MAX];
};

bool sessions_open(const struct options *options);
/* False if a session is still held. */
bool sessions_close(void);

/* Frees the expired sessions in the next `1 / parts` of the table. */
void sessions_expire(size_t parts);

/* False at the limit, or without memory. */
bool session_create(const char *data, size_t length, struct session_id *id);
/* Takes no lock. Counts as a use, and returns a reference for session_put(), or NULL. */
struct session *session_get(struct session_id id);
void session_put(struct session *session);
bool session_delete(struct session_id id);

#endif
