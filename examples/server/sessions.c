/* SPDX-License-Identifier: MIT */
/*
 * A hash table of SLAB_TYPESAFE_BY_RCU objects. A freed session may become another at once, but
 * its memory stays a session while any reader is in a read section. So a lookup needs no lock and
 * a delete waits for nobody. Writers lock the chain that they change.
 */
#include "sessions.h"

#include <pthread.h>
#include <string.h>
#include <sys/random.h>
#include <urcu/urcu-memb.h>
#include <uv.h>

#define LOCKS 256U
#define SESSIONS_PER_CHAIN 2U
/* One eviction looks no further than this, so that a 503 stays cheap in a large table. */
#define EVICTION_CHAINS 1024U

KMEM_POOL(session, struct session);

static struct session_pool *pool;
static struct kmem_chain *chains;
static size_t chain_count;
static pthread_mutex_t locks[LOCKS];
static uint64_t ttl_ms, idle_ms;

static uint64_t now_ms(void)
{
    return uv_hrtime() / 1000000;
}

static size_t chain_of(struct session_id id)
{
    return id.low % chain_count; /* an id is random, so it is its own hash */
}

static pthread_mutex_t *lock_of(size_t chain)
{
    return &locks[chain % LOCKS];
}

static struct session *session_of(const struct kmem_chain_node *node)
{
    return kmem_container_of(node, struct session, node);
}

void session_put(struct session *session)
{
    if (kmem_ref_put(&session->ref))
        session_free(pool, session);
}

static bool node_matches(const struct kmem_chain_node *node, const void *key)
{
    const struct session *const session = session_of(node);
    const struct session_id *const id = key;

    /* No early exit: the time taken must not tell how close a guess was. */
    return ((session->id_high ^ id->high) | (session->id_low ^ id->low)) == 0;
}

static bool node_tryget(struct kmem_chain_node *node)
{
    return kmem_ref_tryget(&session_of(node)->ref);
}

static void node_put(struct kmem_chain_node *node)
{
    session_put(session_of(node));
}

struct session *session_get(struct session_id id)
{
    static const struct kmem_chain_ops ops = {node_matches, node_tryget, node_put};

    urcu_memb_read_lock();
    struct kmem_chain_node *const node = kmem_chain_find(&chains[chain_of(id)], &id, &ops);
    urcu_memb_read_unlock();
    if (!node)
        return NULL;

    struct session *const session = session_of(node);
    const uint64_t now = now_ms();
    if (session->used_ms + ttl_ms <= now) { /* expired, though not yet swept */
        session_put(session);
        return NULL;
    }
    session->used_ms = now;
    return session;
}

bool session_create(const char *data, size_t length, struct session_id *id)
{
    if (getentropy(id, sizeof(*id)) != 0)
        return false;
    /* At the limit this calls evict(), which locks chains: none may be locked here. */
    struct session *const session = session_alloc(pool, GFP_KERNEL | __GFP_NOWARN);
    if (!session)
        return false;
    session->id_high = id->high;
    session->id_low = id->low;
    session->used_ms = now_ms();
    session->length = length;
    memcpy(session->data, data, length);
    kmem_ref_init(&session->ref); /* last: from here a reader can take it */

    const size_t chain = chain_of(*id);
    pthread_mutex_lock(lock_of(chain));
    kmem_chain_add(&chains[chain], &session->node);
    pthread_mutex_unlock(lock_of(chain));
    return true;
}

/* With the chain locked. False if another thread removed the session first. */
static bool remove_session(size_t chain, struct session *session)
{
    if (!kmem_chain_remove(&chains[chain], &session->node))
        return false;
    session_put(session);
    return true;
}

bool session_delete(struct session_id id)
{
    const size_t chain = chain_of(id);
    struct session *const session = session_get(id);

    if (!session)
        return false;
    pthread_mutex_lock(lock_of(chain));
    const bool removed = remove_session(chain, session);
    pthread_mutex_unlock(lock_of(chain));
    session_put(session);
    return removed;
}

/* Removes up to `most` sessions that have been unused for `age_ms`, and returns how many. */
static size_t sweep_chain(size_t chain, uint64_t age_ms, size_t most)
{
    size_t removed = 0;

    if (kmem_chain_is_end(kmem_chain_first(&chains[chain])))
        return 0;
    pthread_mutex_lock(lock_of(chain));
    const uint64_t now = now_ms();
    struct kmem_chain_node *node = kmem_chain_first(&chains[chain]);
    while (!kmem_chain_is_end(node) && removed < most) {
        struct session *const session = session_of(node);

        node = kmem_chain_next(node);
        if (session->used_ms + age_ms <= now)
            removed += remove_session(chain, session);
    }
    pthread_mutex_unlock(lock_of(chain));
    return removed;
}

void sessions_expire(size_t parts)
{
    static atomic_size_t hand;
    const size_t count = chain_count / parts + 1;
    const size_t first = atomic_fetch_add(&hand, count);

    for (size_t step = 0; step < count; step++)
        sweep_chain((first + step) % chain_count, ttl_ms, SIZE_MAX);
}

/* The shrinker: the library calls it before it lets an allocation fail. */
static size_t evict(size_t wanted, void *context)
{
    static atomic_size_t hand;
    const size_t first = hand;
    size_t evicted = 0, step = 0;

    (void)context;
    for (; step < EVICTION_CHAINS && step < chain_count && evicted < wanted; step++)
        evicted += sweep_chain((first + step) % chain_count, idle_ms, wanted - evicted);
    hand = first + step;
    return evicted;
}

bool sessions_open(const struct options *options)
{
    ttl_ms = options->ttl_ms;
    idle_ms = options->idle_ms;
    chain_count = options->max_sessions / SESSIONS_PER_CHAIN + 1;
    chains = kmalloc_array(chain_count, sizeof(*chains), GFP_KERNEL);
    if (!chains)
        return false;
    for (size_t chain = 0; chain < chain_count; chain++)
        kmem_chain_init(&chains[chain]);
    for (size_t lock = 0; lock < LOCKS; lock++)
        pthread_mutex_init(&locks[lock], NULL);

    pool = session_pool_create(SLAB_TYPESAFE_BY_RCU | SLAB_RECLAIM_ACCOUNT, NULL);
    return pool && kmem_cache_set_limit(session_pool_cache(pool), options->max_sessions) == 0 &&
           kmem_cache_add_shrinker(session_pool_cache(pool), evict, NULL) == 0;
}

bool sessions_close(void)
{
    for (size_t chain = 0; chain < chain_count; chain++)
        sweep_chain(chain, 0, SIZE_MAX);
    kfree(chains);
    return session_pool_destroy(pool) == 0;
}
