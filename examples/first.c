/* SPDX-License-Identifier: MIT */
/* A first program: cc first.c $(pkg-config --cflags --libs slub) */
#include <slub/slub.h>
#include <stdio.h>
#include <unistd.h>

struct session {
    unsigned long id;
    char user[32];
};

KMEM_POOL(session, struct session); /* session_alloc(), session_free() and the rest */

int main(void)
{
    struct session_pool *pool = session_pool_create(SLAB_PANIC, NULL);
    struct session *session = session_alloc(pool, GFP_KERNEL);

    if (!session) {
        perror("session_alloc");
        return 1;
    }
    *session = (struct session){.id = 1, .user = "guest"};
    printf("session %lu belongs to %s\n", session->id, session->user);
    fflush(stdout);
    kmem_report(STDOUT_FILENO, KMEM_FORMAT_TABLE);

    session_free(pool, session); /* a pointer to any other type does not compile */
    return session_pool_destroy(pool) == 0 ? 0 : 1;
}
