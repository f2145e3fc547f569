/* SPDX-License-Identifier: MIT */
#include "thread/thread.h"

#include "base/lockdep.h"
#include "base/log.h"
#include "os/memory.h"
#include "os/topology.h"
#include "page/meta.h"
#include "page/zone.h"

#include <string.h>

/* Records kept for the next threads, to spare short-lived ones the page faults of a table. */
#define MAX_SPARE 16

/* For threads without a record. All are closed; a pop only ever lowers a `top` that starts at 0. */
static struct kmem_slot closed_slots[MAX_SLOTS];

__thread struct kmem_thread kmem_this_thread = {.slots = (char *)closed_slots};
uintptr_t kmem_thread_distance;
static __thread struct thread_state state;

static pthread_key_t exit_key;
static bool has_exit_key;

static struct lock threads_lock = LOCK_INIT(RANK_THREADS);
static struct list running = {&running, &running}, spare = {&spare, &spare};
static size_t spare_count;
/* Threads that a fork has left behind. They are treated as asleep until they are taken back. */
static struct list vanished = {&vanished, &vanished};
static atomic_bool any_vanished;

OPAQUE uintptr_t kmem_thread_measure(void)
{
#ifdef __x86_64__
    uintptr_t thread_pointer;

    __asm__ volatile("mov %%fs:0, %0" : "=r"(thread_pointer));
    return (uintptr_t)&kmem_this_thread - thread_pointer;
#else
    return (uintptr_t)&kmem_this_thread - (uintptr_t)__builtin_thread_pointer();
#endif
}

/*
 * For a variable in static TLS, the loader puts its distance in the second word of its descriptor,
 * and the linker of a program puts it in place of the descriptor's address. For any other, that
 * word points to the loader's own data.
 */
static bool has_static_tls(uintptr_t distance)
{
#ifdef __x86_64__
    const uintptr_t *descriptor;

    __asm__("lea kmem_this_thread@tlsdesc(%%rip), %0" : "=a"(descriptor));
    return (uintptr_t)descriptor == distance || descriptor[1] == distance;
#else
    (void)distance;
    return false;
#endif
}

void threads_init(void (*on_exit)(void *record))
{
    if (has_static_tls(kmem_thread_measure()))
        __atomic_store_n(&kmem_thread_distance, kmem_thread_measure(), __ATOMIC_RELAXED);
    os_use_huge_pages(closed_slots, sizeof(closed_slots), false);
    has_exit_key = pthread_key_create(&exit_key, on_exit) == 0;
    if (!has_exit_key)
        log_line(KMEM_LOG_WARNING, NULL, "no pthread key is left: all threads share the slow path");
}

OPAQUE struct thread_state *thread_state(void)
{
    return &state;
}

OPAQUE static struct kmem_thread *inline_state(void)
{
    return &kmem_this_thread;
}

void thread_close_slots(struct thread *self)
{
    for (size_t slot = 0; (slot = thread_next_slot(self, slot)) < MAX_SLOTS; slot++)
        slot_close(thread_slot(self, slot));
}

static void move_to(struct thread *self, unsigned node)
{
    const struct zone zone = zone_of(node);

    self->node = node;
    *inline_state() = (struct kmem_thread){(char *)thread_slot(self, 0), zone.start, zone.span};
    thread_close_slots(self);
}

static void free_record(struct thread *thread)
{
    for (unsigned tier = 0; tier < TIERS; tier++) {
        if (thread->tables[tier].slots)
            table_free(thread->tables[tier]);
    }
    if (thread->lock)
        meta_free(thread->lock, sizeof(struct lock));
    meta_free(thread, sizeof(*thread));
}

static struct thread *make_record(bool may_map)
{
    struct thread *const thread = meta_zalloc(sizeof(*thread), may_map);

    if (!thread || ((thread->lock = meta_alloc(sizeof(struct lock), may_map)) &&
                    (thread->tables[0] = table_alloc(0, may_map)).slots))
        return thread;
    free_record(thread);
    return NULL;
}

static struct thread *obtain_record(bool may_map)
{
    lock_acquire(&threads_lock);
    struct thread *thread = list_first(&spare, struct thread, link);
    if (thread) {
        list_remove(&thread->link);
        spare_count--;
        memset(thread, 0, offsetof(struct thread, tier));
    } else {
        thread = make_record(may_map);
    }
    if (thread) {
        lock_init(thread->lock, RANK_SHARES);
        list_add(&running, &thread->link);
    }
    lock_release(&threads_lock);
    return thread;
}

struct thread *thread_get(bool may_map)
{
    struct thread_state *const mine = thread_state();

    if (likely(mine->record) || mine->exited || !has_exit_key)
        return mine->record;
    struct thread *const self = obtain_record(may_map);
    if (!self)
        return NULL;
    if (pthread_setspecific(exit_key, self) != 0) {
        thread_retire(self);
        return NULL;
    }
    self->bound_node = NO_NODE;
    move_to(self, topology_current_node());
    mine->record = self;
    return self;
}

struct thread *thread_in_handler(void)
{
    return has_exit_key ? pthread_getspecific(exit_key) : NULL;
}

unsigned thread_node(struct thread *self)
{
    if (node_count == 1)
        return 0;
    if (!self)
        return topology_current_node();
    const unsigned node = self->bound_node == NO_NODE ? topology_current_node() : self->bound_node;
    if (node != self->node)
        move_to(self, node);
    return node;
}

/* Stays inside the CPUs that the thread had, if the node has any of them. */
static int set_affinity(struct thread *self, int os_node)
{
    cpu_set_t cpus, common;

    if (os_node == NUMA_NO_NODE || !topology_cpus(os_node, &cpus)) {
        if (self->affinity_saved && sched_setaffinity(0, sizeof(cpus), &self->affinity) != 0)
            return errno;
        self->affinity_saved = false;
        return 0;
    }
    if (!self->affinity_saved && sched_getaffinity(0, sizeof(cpus), &self->affinity) != 0)
        return errno;
    self->affinity_saved = true;
    CPU_AND(&common, &cpus, &self->affinity);
    if (sched_setaffinity(0, sizeof(cpus), CPU_COUNT(&common) ? &common : &cpus) == 0)
        return 0;
    return errno == EINVAL ? 0 : errno; /* the cpuset has none of them: memory alone is bound */
}

int thread_bind(struct thread *self, int os_node)
{
    const int error = set_affinity(self, os_node);

    if (error)
        return refuse(error, NULL, "cannot set the thread's CPU affinity: error %d", error);
    self->bound_node = topology_node(os_node);
    thread_node(self);
    return 0;
}

static bool move_to_tier(struct thread *self, unsigned tier, bool may_map)
{
    lock_acquire(&threads_lock);
    self->tables[tier] = table_alloc(tier, may_map);
    atomic_signal_fence(memory_order_seq_cst); /* pairs with thread_owner() in a handler */
    if (self->tables[tier].slots)
        self->tier = tier;
    lock_release(&threads_lock);
    inline_state()->slots = (char *)thread_slot(self, 0);
    return self->tier == tier;
}

struct kmem_slot *thread_use_slot(struct thread *self, size_t slot, bool may_map)
{
    const size_t group = slot / SLOTS_PER_GROUP;

    if (tier_of(slot) > self->tier && !move_to_tier(self, tier_of(slot), may_map))
        return NULL;
    self->first_used = self->end_used ? min_size(self->first_used, slot) : slot;
    self->end_used = max_size(self->end_used, slot + 1);
    self->used_groups[group / 64] |= (uint64_t)1 << group % 64;
    return thread_slot(self, slot);
}

size_t thread_next_slot(const struct thread *thread, size_t from)
{
    for (from = max_size(from, thread->first_used); from < thread->end_used;) {
        const size_t group = from / SLOTS_PER_GROUP;
        const uint64_t groups_ahead = thread->used_groups[group / 64] >> group % 64;

        if (!groups_ahead)
            from = (group / 64 + 1) * 64 * SLOTS_PER_GROUP;
        else if (!(groups_ahead & 1))
            from = (group + 1) * SLOTS_PER_GROUP;
        else if (thread_owner(thread, from))
            return from;
        else
            from++;
    }
    return MAX_SLOTS;
}

void thread_leave(void)
{
    *inline_state() = (struct kmem_thread){.slots = (char *)closed_slots};
    thread_state()->record = NULL;
    thread_state()->exited = true;
}

void thread_retire(struct thread *thread)
{
    lock_acquire(&threads_lock);
    list_remove(&thread->link);
    lockdep_forget(thread->lock);
    if (spare_count < MAX_SPARE && thread->tier < TIERS - 1) {
        list_add(&spare, &thread->link);
        spare_count++;
    } else {
        free_record(thread);
    }
    lock_release(&threads_lock);
}

void threads_forget_others(void (*visit)(struct thread *thread))
{
    struct thread *const self = thread_state()->record;

    if (self)
        list_remove(&self->link);
    list_for_each (thread, &running, struct thread, link)
        visit(thread);
    list_splice(&vanished, &running);
    if (self)
        list_add(&running, &self->link);
    poke(&any_vanished, !list_is_empty(&vanished));
}

struct thread *thread_take_vanished(void)
{
    if (likely(!peek(&any_vanished)))
        return NULL;
    lock_acquire(&threads_lock);
    struct thread *const thread = list_first(&vanished, struct thread, link);
    if (thread) {
        list_remove(&thread->link);
        list_add(&running, &thread->link);
    }
    poke(&any_vanished, !list_is_empty(&vanished));
    lock_release(&threads_lock);
    return thread;
}

void threads_each_lock(lock_action *action)
{
    if (action != lock_release)
        action(&threads_lock);
    list_for_each (thread, &running, struct thread, link)
        action(thread->lock);
    list_for_each (thread, &vanished, struct thread, link)
        action(thread->lock);
    if (action == lock_release)
        action(&threads_lock);
}
