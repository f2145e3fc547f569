/* SPDX-License-Identifier: MIT */
/* Grace periods, and what lock-free lookups in a SLAB_TYPESAFE_BY_RCU cache need. */
#ifndef SLUB_RCU_H
#define SLUB_RCU_H

#include <slub/base.h>

SLUB_BEGIN_DECLS

struct rcu_flavor_struct;

/*
 * Names the liburcu flavour of the program's readers, such as &urcu_qsbr_flavor; the default is
 * memb. -EBUSY once another one has been used by a TYPESAFE cache or kfree_rcu().
 */
SLUB_API int kmem_rcu_set_flavor(const struct rcu_flavor_struct *flavor);

/*
 * Returns when all work deferred so far is done. In a read section it logs an error instead.
 * Under qsbr it is a quiescent state, as is kmem_cache_destroy().
 */
SLUB_API void kmem_rcu_barrier(void);

/*
 * Waits until the library's RCU thread is outside liburcu, and keeps it there until the same thread
 * calls kmem_rcu_resume(). Around fork(), resume in both parent and child. Pauses nest. -EDEADLK in
 * a read section; under qsbr it is a quiescent state.
 */
SLUB_API int kmem_rcu_pause(void);
/* -EINVAL if this thread has not paused. */
SLUB_API int kmem_rcu_resume(void);

/*
 * kfree() after a grace period; the object is not written to until then. With no memory to queue
 * it, waits for the grace period, or, in a read section or online under qsbr, returns -ENOMEM and
 * frees nothing.
 */
SLUB_API int kfree_rcu(const void *object);

/*
 * A reference count that a reader may try to raise on an object that is free or being reused.
 * It is zero while the object is free.
 */
struct kmem_ref {
    unsigned int count;
};

/* Makes a new object live, with one reference. Write its key first. */
SLUB_INLINE void kmem_ref_init(struct kmem_ref *ref)
{
    __atomic_store_n(&ref->count, 1, __ATOMIC_RELEASE); /* pairs with kmem_ref_tryget() */
}

/* For a caller that already holds a reference. */
SLUB_INLINE void kmem_ref_get(struct kmem_ref *ref)
{
    __atomic_fetch_add(&ref->count, 1, __ATOMIC_RELAXED);
}

/* Fails on a free object. After success, look at the key again: it may be another object now. */
SLUB_INLINE SLUB_MUST_USE bool kmem_ref_tryget(struct kmem_ref *ref)
{
    unsigned int count = __atomic_load_n(&ref->count, __ATOMIC_RELAXED);

    while (count != 0) {
        /* Pairs with kmem_ref_init(). */
        if (__atomic_compare_exchange_n(&ref->count, &count, count + 1, true, __ATOMIC_ACQUIRE,
                                        __ATOMIC_RELAXED))
            return true;
    }
    return false;
}

/* True if that was the last reference: the caller frees the object. */
SLUB_INLINE SLUB_MUST_USE bool kmem_ref_put(struct kmem_ref *ref)
{
    return __atomic_sub_fetch(&ref->count, 1, __ATOMIC_ACQ_REL) == 0; /* pairs with itself */
}

/*
 * A hash chain whose nodes may be reused at once. A reused node can lead a reader into another
 * chain, so each chain ends in a marker of its own, and a reader that arrives at the wrong one
 * starts again. Writers to one chain exclude each other; readers hold only a read section.
 */
struct kmem_chain_node {
    struct kmem_chain_node *next;
};

struct kmem_chain {
    struct kmem_chain_node head;
};

#define kmem_container_of(pointer, type, member)                                                   \
    ((type *)((uintptr_t)(pointer)-offsetof(type, member)))

SLUB_INLINE struct kmem_chain_node *kmem_chain_end(const struct kmem_chain *chain)
{
    return (struct kmem_chain_node *)((uintptr_t)chain | 1);
}

/* True of any chain's marker. Compare it with kmem_chain_end() to see whose it is. */
SLUB_INLINE bool kmem_chain_is_end(const struct kmem_chain_node *node)
{
    return ((uintptr_t)node & 1) != 0;
}

/* The chain must not move afterwards. */
SLUB_INLINE void kmem_chain_init(struct kmem_chain *chain)
{
    chain->head.next = kmem_chain_end(chain);
}

SLUB_INLINE struct kmem_chain_node *kmem_chain_next(const struct kmem_chain_node *node)
{
    return __atomic_load_n(&node->next, __ATOMIC_ACQUIRE); /* pairs with add and remove */
}

SLUB_INLINE struct kmem_chain_node *kmem_chain_first(const struct kmem_chain *chain)
{
    return kmem_chain_next(&chain->head);
}

/* Adds at the head, so that a reader carried along by a reused node misses nothing. */
SLUB_INLINE void kmem_chain_add(struct kmem_chain *chain, struct kmem_chain_node *node)
{
    /* Both pair with kmem_chain_next(): a reader may still stand on `node` from its last life. */
    __atomic_store_n(&node->next, kmem_chain_first(chain), __ATOMIC_RELEASE);
    __atomic_store_n(&chain->head.next, node, __ATOMIC_RELEASE);
}

/* False if the node is not in the chain. Its `next` stays, for readers that stand on it. */
SLUB_INLINE bool kmem_chain_remove(struct kmem_chain *chain, const struct kmem_chain_node *node)
{
    struct kmem_chain_node *before = &chain->head;

    while (kmem_chain_next(before) != node) {
        before = kmem_chain_next(before);
        if (kmem_chain_is_end(before))
            return false;
    }
    /* Pairs with kmem_chain_next(). */
    __atomic_store_n(&before->next, kmem_chain_next(node), __ATOMIC_RELEASE);
    return true;
}

/* How kmem_chain_find() treats the objects of one table. */
struct kmem_chain_ops {
    /*
     * Also called on objects that are being reused: read the key with an atomic load. If tables
     * share a cache, which table an object is in must be part of its key.
     */
    bool (*matches)(const struct kmem_chain_node *node, const void *key);
    bool (*tryget)(struct kmem_chain_node *node);
    void (*put)(struct kmem_chain_node *node);
};

/* In a read section: the node with this key, with a reference taken, or NULL. */
SLUB_INLINE SLUB_MUST_USE struct kmem_chain_node *
kmem_chain_find(const struct kmem_chain *chain, const void *key, const struct kmem_chain_ops *ops)
{
    for (;;) {
        struct kmem_chain_node *node = kmem_chain_first(chain);

        while (!kmem_chain_is_end(node) && !ops->matches(node, key))
            node = kmem_chain_next(node);
        if (node == kmem_chain_end(chain))
            return NULL;
        if (kmem_chain_is_end(node) || !ops->tryget(node))
            continue;
        if (ops->matches(node, key))
            return node;
        ops->put(node);
    }
}

SLUB_END_DECLS

#endif
