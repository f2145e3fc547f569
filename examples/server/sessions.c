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
#define CHAINS_PER_GROUP 128U

KMEM_POOL(session, struct session);

static struct session_pool *pool;
static struct kmem_chain *chains;
static size_t chain_count;
static pthread_mutex_t locks[LOCKS];
static uint64_t ttl_ms, idle_ms;

/*
 * For each group of chains, a time since which all its sessions have been used. Using or adding a
 * session keeps that true. Eviction skips the groups that cannot have an idle session, so a 503
 * stays cheap in a large table.
 */
static struct group {
    _Atomic uint64_t used_since_ms;
} * groups;
static size_t group_count;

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

/* A pass over chains that removes the sessions that have been unused for `age_ms`. */
struct sweep {
    uint64_t age_ms;
    size_t most, removed;
    uint64_t oldest_ms; /* the earliest last use of those that stay */
};

static void sweep_chain(struct sweep *sweep, size_t chain)
{
    if (kmem_chain_is_end(kmem_chain_first(&chains[chain])))
        return;
    pthread_mutex_lock(lock_of(chain));
    const uint64_t now = now_ms();
    struct kmem_chain_node *node = kmem_chain_first(&chains[chain]);
    while (!kmem_chain_is_end(node) && sweep->removed < sweep->most) {
        struct session *const session = session_of(node);
        const uint64_t used_ms = session->used_ms;

        node = kmem_chain_next(node);
        if (used_ms + sweep->age_ms <= now)
            sweep->removed += remove_session(chain, session);
        else if (used_ms < sweep->oldest_ms)
            sweep->oldest_ms = used_ms;
    }
    pthread_mutex_unlock(lock_of(chain));
}

void sessions_expire(size_t parts)
{
    static atomic_size_t hand;
    const size_t count = chain_count / parts + 1;
    const size_t first = atomic_fetch_add(&hand, count);
    struct sweep sweep = {.age_ms = ttl_ms, .most = SIZE_MAX};

    for (size_t step = 0; step < count; step++)
        sweep_chain(&sweep, (first + step) % chain_count);
}

static size_t evict_from(size_t group, size_t wanted)
{
    struct sweep sweep = {.age_ms = idle_ms, .most = wanted, .oldest_ms = now_ms()};
    const size_t end = (group + 1) * CHAINS_PER_GROUP;

    for (size_t chain = group * CHAINS_PER_GROUP; chain < end && chain < chain_count; chain++) {
        sweep_chain(&sweep, chain);
        if (sweep.removed == wanted)
            return wanted;
    }
    groups[group].used_since_ms = sweep.oldest_ms; /* it has seen them all */
    return sweep.removed;
}

/* The shrinker: the library calls it before it lets an allocation fail. */
static size_t evict(size_t wanted, void *context)
{
    static atomic_size_t hand;
    const size_t first = hand++;
    const uint64_t now = now_ms();
    size_t evicted = 0;

    (void)context;
    for (size_t step = 0; step < group_count && evicted < wanted; step++) {
        const size_t group = (first + step) % group_count;

        if (groups[group].used_since_ms + idle_ms <= now)
            evicted += evict_from(group, wanted - evicted);
    }
    return evicted;
}

bool sessions_open(const struct options *options)
{
    ttl_ms = options->ttl_ms;
    idle_ms = options->idle_ms;
    chain_count = options->max_sessions / SESSIONS_PER_CHAIN + 1;
    chains = kmalloc_array(chain_count, sizeof(*chains), GFP_KERNEL);
    group_count = (chain_count - 1) / CHAINS_PER_GROUP + 1;
    groups = kcalloc(group_count, sizeof(*groups), GFP_KERNEL);
    if (!chains || !groups)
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
    struct sweep sweep = {.age_ms = 0, .most = SIZE_MAX};

    for (size_t chain = 0; chain < chain_count; chain++)
        sweep_chain(&sweep, chain);
    kfree(groups);
    kfree(chains);
    return session_pool_destroy(pool) == 0;
}
