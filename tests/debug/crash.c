/* SPDX-License-Identifier: MIT */
/* Leaves objects in every state for gdb to find, and then reads a guarded one after its free. */
#include <slub/slub.h>
#include <stdlib.h>
#include <unistd.h>

#define FRAME __attribute__((noinline)) static
#define COUNT 3000

char *held, *in_sheaf, *in_barn, *in_slab, *unused, *dropped, *on_cpu;
char *tracked, *sampled, *large, *guarded;

FRAME char *open_session(struct kmem_cache *cache)
{
    char *volatile const object = (kmem_cache_alloc)(cache, GFP_KERNEL);

    return object;
}

FRAME void close_session(struct kmem_cache *cache, char *object)
{
    (kmem_cache_free)(cache, object);
    __asm__ volatile("");
}

/* Frees all objects but the first. */
static struct kmem_cache *leave_one(const char *name, slab_flags_t flags, char **objects)
{
    const struct kmem_cache_args args = {.sheaf_capacity = 20};
    struct kmem_cache *const cache = kmem_cache_create_args(name, 48, &args, flags);

    for (size_t i = 0; i < COUNT; i++)
        objects[i] = open_session(cache);
    for (size_t i = 1; i < COUNT; i++)
        close_session(cache, objects[i]);
    return cache;
}

static void make_plain_objects(void)
{
    static char *objects[COUNT];

    kmem_cache_shrink(leave_one("shrunk", 0, objects));
    in_slab = objects[0] + ((uintptr_t)objects[0] % 4096 < 2048 ? 48 : -48);
    dropped = objects[200];
    leave_one("busy", 0, objects);
    held = objects[0];
    in_barn = objects[COUNT - 60];
    in_sheaf = objects[COUNT - 1];

    struct kmem_cache *const direct = kmem_cache_create("a\nb", 48, 0, SLAB_NO_SHEAVES, NULL);
    char *const first = open_session(direct), *const second = open_session(direct);
    close_session(direct, on_cpu = first);
    close_session(direct, second);

    struct kmem_cache *const wide = kmem_cache_create("wide", 4096, 0, 0, NULL);
    unused = (char *)((uintptr_t)open_session(wide) ^ 4096);
}

int main(void)
{
    struct kmem_cache *const debugged = kmem_cache_create("debugged", 40, 0, SLAB_STORE_USER, NULL);
    struct kmem_cache *const cache = kmem_cache_create("session", 64, 0, 0, NULL);

    kmem_set_decay(KMEM_DECAY_NEVER);
    make_plain_objects();
    close_session(debugged, tracked = open_session(debugged));
    kmem_set_profile(1);
    sampled = open_session(cache);
    large = kmalloc(16 << 20, GFP_KERNEL);
    kmem_set_profile(0);
    kmem_set_guard(1);
    alarm(60);
    for (;;) {
        close_session(cache, guarded = open_session(cache));
        (void)*(volatile char *)guarded;
    }
}
