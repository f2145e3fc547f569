/* SPDX-License-Identifier: MIT */
/*
 * The inline path. Programs do not name anything in this file, but they are compiled with it, so
 * its layouts and its protocol never change.
 *
 * Each thread has a table of slots, one for each cache. An open slot describes a sheaf, an array
 * of free objects used as a stack:
 *
 *     floor <= top <= limit        objects are at [floor, top)
 *
 * The KMEM_LOOKAHEAD entries below `floor` can be read too, and point to no object.
 *
 * A slot is closed when both bounds checks fail. One full of zeros is closed, which is how the
 * library sends any call out of line.
 *
 * Only the owner writes `top`. Another thread that wants the objects closes the bounds, calls
 * membarrier(), reads `top` and takes what lies below. A pop lowers `top` before it reads `floor`,
 * so either that thread sees the lower `top` or the pop sees the closed bounds. A push that is
 * overtaken lands above what was taken, and stays the owner's.
 */
#ifndef SLUB_INLINE_H
#define SLUB_INLINE_H

#include <slub/base.h>

SLUB_BEGIN_DECLS

#define KMEM_LOOKAHEAD 16

struct kmem_slot {
    uintptr_t top;
    intptr_t floor; /* signed, so that a pop from a slot of zeros fails */
    uintptr_t limit;
    void *owner; /* the library's */
};

struct kmem_thread {
    char *slots;
    uintptr_t home; /* objects of this thread's node lie in [home, home + span); NULL does not */
    uintptr_t span;
};

/* What a struct kmem_cache starts with. */
struct kmem_cache_head {
    size_t slot_offset;
    size_t zeroed_size; /* what __GFP_ZERO clears; 0 if it is refused */
};

extern __thread struct kmem_thread kmem_this_thread __attribute__((__visibility__("default")));

SLUB_API void *kmem_cache_alloc_slow(struct kmem_cache *cache, gfp_t gfp, struct kmem_slot *slot);
SLUB_API void kmem_cache_free_slow(struct kmem_cache *cache, void *object, struct kmem_slot *slot);

/*
 * Code for a shared object must not ask for static TLS, or it could not be loaded late. But most
 * often the library has been given some anyway, and then this is the distance from every thread's
 * thread pointer to its kmem_this_thread. While it is 0, the function gives the caller's own.
 */
extern uintptr_t kmem_thread_distance __attribute__((__visibility__("default")));
SLUB_API uintptr_t kmem_thread_measure(void);

#if !defined(__PIC__) || defined(__PIE__) || defined(SLUB_STATIC_TLS)
#define KMEM_STATIC_TLS 1
#else
#define KMEM_STATIC_TLS 0
#endif

#if !defined(SLUB_NO_INLINE) && (KMEM_STATIC_TLS || defined(__x86_64__))
#define KMEM_INLINE_PATH 1
#else
#define KMEM_INLINE_PATH 0
#endif

/* The library's own tests stop a thread at these points. */
#ifndef KMEM_INLINE_PAUSE
#define KMEM_INLINE_PAUSE(point) ((void)0)
#endif

/* Whether the flags make no difference while the sheaf has an object. */
SLUB_INLINE bool kmem_gfp_is_plain(gfp_t gfp)
{
    return __builtin_expect(!(gfp & ~(GFP_ATOMIC | __GFP_NOWARN | __GFP_NORETRY)), 1) ||
           (gfp & ~__GFP_NOWARN) == __GFP_NOFAIL;
}

/*
 * A compiler may keep a thread-local variable's address across calls. A fibre that resumed on
 * another thread would then share a sheaf with the first, so the address is formed anew each time.
 */
#ifdef __x86_64__

/* What the next two need to find the thread's state. It is good for one call of the program. */
SLUB_INLINE uintptr_t kmem_thread_place(void)
{
    uintptr_t place;

#if KMEM_STATIC_TLS
    __asm__("mov {kmem_this_thread@gottpoff(%%rip), %0|%0, kmem_this_thread@gottpoff[rip]}"
            : "=r"(place));
#else
    place = __atomic_load_n(&kmem_thread_distance, __ATOMIC_RELAXED);
    if (__builtin_expect(!place, 0))
        place = kmem_thread_measure();
#endif
    return place;
}

SLUB_INLINE struct kmem_slot *kmem_slot_in(uintptr_t place, size_t offset)
{
    __asm__ __volatile__("add {%%fs:(%1), %0|%0, fs:[%1]}" : "+r"(offset) : "r"(place) : "cc");
    return (struct kmem_slot *)offset;
}

SLUB_INLINE bool kmem_is_home(uintptr_t place, const void *object)
{
    uintptr_t address = (uintptr_t)object;
    bool below;

    __asm__ __volatile__("sub {%%fs:8(%2), %0|%0, fs:[%2+8]}; cmp {%%fs:16(%2), %0|%0, fs:[%2+16]}"
                         : "+&r"(address), "=@ccb"(below)
                         : "r"(place));
    return __builtin_expect(below, 1);
}

#else

SLUB_INLINE uintptr_t kmem_thread_place(void)
{
#if KMEM_INLINE_PATH && defined(__aarch64__)
    uintptr_t thread, offset;

    __asm__("adrp %0, :gottprel:kmem_this_thread; ldr %0, [%0, :gottprel_lo12:kmem_this_thread]"
            : "=r"(offset));
    __asm__ __volatile__("mrs %0, tpidr_el0" : "=r"(thread));
    return thread + offset;
#else
    return (uintptr_t)&kmem_this_thread; /* inside the library, where no fibre is switched */
#endif
}

SLUB_INLINE struct kmem_slot *kmem_slot_in(uintptr_t place, size_t offset)
{
    return (struct kmem_slot *)(void *)(((const struct kmem_thread *)place)->slots + offset);
}

SLUB_INLINE bool kmem_is_home(uintptr_t place, const void *object)
{
    const struct kmem_thread *const thread = (const struct kmem_thread *)place;

    return __builtin_expect((uintptr_t)object - thread->home < thread->span, 1);
}

#endif

/* kmem_thread_place(), or 0 if that would take a call. */
SLUB_INLINE uintptr_t kmem_thread_known_place(void)
{
#if defined(__x86_64__) && !KMEM_STATIC_TLS
    return __atomic_load_n(&kmem_thread_distance, __ATOMIC_RELAXED);
#else
    return kmem_thread_place();
#endif
}

SLUB_INLINE struct kmem_slot *kmem_slot_at(size_t offset)
{
    return kmem_slot_in(kmem_thread_place(), offset);
}

SLUB_INLINE size_t kmem_slot_offset(const struct kmem_cache *cache)
{
    return ((const struct kmem_cache_head *)(const void *)cache)->slot_offset;
}

SLUB_INLINE struct kmem_slot *kmem_slot_of(const struct kmem_cache *cache)
{
    return kmem_slot_at(kmem_slot_offset(cache));
}

/* Lowers `top` by `count` entries, which are then the caller's, at `*entries`. */
SLUB_INLINE bool kmem_slot_claim(struct kmem_slot *slot, size_t count, void ***entries)
{
    const uintptr_t top = __atomic_load_n(&slot->top, __ATOMIC_RELAXED) - count * sizeof(void *);

    KMEM_INLINE_PAUSE(PAUSE_SHEAF_POP_READ);
    /* Every store to `top` pairs with the acquire of a thread that drains the sheaf. */
    __atomic_store_n(&slot->top, top, __ATOMIC_RELEASE);
    __atomic_signal_fence(__ATOMIC_SEQ_CST); /* pairs with that thread's membarrier() */
    KMEM_INLINE_PAUSE(PAUSE_SHEAF_POP_LOWERED);
    if (__builtin_expect((intptr_t)top < __atomic_load_n(&slot->floor, __ATOMIC_RELAXED), 0)) {
        __atomic_store_n(&slot->top, top + count * sizeof(void *), __ATOMIC_RELEASE);
        return false;
    }
    *entries = (void **)top;
    return true;
}

SLUB_INLINE void kmem_prefetch(const void *object)
{
#ifdef __x86_64__
    __asm__ __volatile__("prefetchw {(%0)|[%0]}"
                         :
                         : "r"(object)); /* the builtin would need -mprfchw */
#else
    __builtin_prefetch(object, 1);
#endif
}

/* Costs four loads and a store. It prefetches an object further down, which may be cold. */
SLUB_INLINE bool kmem_slot_pop(struct kmem_slot *slot, void **object)
{
    void **entry;

    if (!kmem_slot_claim(slot, 1, &entry))
        return false;
    *object = *entry;
    kmem_prefetch(entry[-KMEM_LOOKAHEAD]);
    if (!*object)
        __builtin_unreachable(); /* spares the caller its own test for NULL */
    return true;
}

/* Refuses the object that was pushed last: the library reports that as a double free. */
SLUB_INLINE bool kmem_slot_push(struct kmem_slot *slot, void *object)
{
    const uintptr_t top = __atomic_load_n(&slot->top, __ATOMIC_RELAXED);
    void **const entry = (void **)top;

    if (__builtin_expect(top >= __atomic_load_n(&slot->limit, __ATOMIC_RELAXED), 0))
        return false;
    if (__builtin_expect(entry[-1] == object, 0))
        return false;
    KMEM_INLINE_PAUSE(PAUSE_SHEAF_PUSH_CHECKED);
    *entry = object;
    __atomic_store_n(&slot->top, top + sizeof(void *), __ATOMIC_RELEASE);
    return true;
}

SLUB_INLINE SLUB_MUST_USE void *kmem_cache_alloc_inline(struct kmem_cache *cache, gfp_t gfp)
{
    struct kmem_slot *const slot = kmem_slot_of(cache);
    void *object;

    if (kmem_gfp_is_plain(gfp) && kmem_slot_pop(slot, &object))
        return object;
    return kmem_cache_alloc_slow(cache, gfp, slot);
}

/* Above 80 bytes gcc would use `rep stos`, which is slower than plain stores and than memset(). */
SLUB_INLINE void *kmem_clear(void *object, size_t size)
{
    char *const bytes = (char *)object;

    if (!__builtin_constant_p(size) || size >= 256) {
        __asm__("" : "+r"(size));
        return __builtin_memset(object, 0, size);
    }
    if (size >= 64)
        __builtin_memset(bytes, 0, 64);
    if (size >= 128)
        __builtin_memset(bytes + 64, 0, 64);
    if (size >= 192)
        __builtin_memset(bytes + 128, 0, 64);
    __builtin_memset(bytes + size / 64 * 64, 0, size % 64);
    return object;
}

/* `size` is the cache's, which the compiler may know. Constructed and TYPESAFE objects cannot be
 * zeroed. */
SLUB_INLINE SLUB_MUST_USE void *kmem_cache_zalloc_inline(struct kmem_cache *cache, gfp_t gfp,
                                                         size_t size)
{
    const struct kmem_cache_head *const head = (const struct kmem_cache_head *)(const void *)cache;
    struct kmem_slot *const slot = kmem_slot_of(cache);
    void *object;

    if (kmem_gfp_is_plain(gfp) && __builtin_expect(head->zeroed_size == size, 1) &&
        kmem_slot_pop(slot, &object))
        return kmem_clear(object, size);
    return kmem_cache_alloc_slow(cache, gfp | __GFP_ZERO, slot);
}

SLUB_INLINE void kmem_cache_free_inline(struct kmem_cache *cache, void *object)
{
    const uintptr_t place = kmem_thread_place();
    struct kmem_slot *const slot = kmem_slot_in(place, kmem_slot_offset(cache));

    if (!kmem_is_home(place, object) || !kmem_slot_push(slot, object))
        kmem_cache_free_slow(cache, object, slot);
}

/* The size class, 1 to 13, of 1 to 8192 bytes. It is also the number of that class's slot. */
SLUB_INLINE size_t kmem_size_class(size_t size)
{
    static const unsigned char small_classes[32] = {1, 2, 3, 3, 4, 4, 4, 4, 5, 5, 5, 5,
                                                    6, 6, 6, 6, 7, 7, 7, 7, 7, 7, 7, 7};
    const size_t last = size - 1;
    size_t small = small_classes[last / 8 % 32];
    size_t large = (size_t)(63 ^ __builtin_clzll(last | 1)) + 1;

    if (!__builtin_constant_p(size)) /* both, and then no branch: mixed sizes would defeat one */
        __asm__("" : "+r"(small), "+r"(large));
    return last < 192 ? small : large;
}

/*
 * For a small object, two overlapping runs of stores are faster than a call of memset(). Every
 * object has room for its size rounded up to 8 bytes.
 */
SLUB_INLINE SLUB_MUST_USE void *kmem_cache_zalloc_any_size(struct kmem_cache *cache, gfp_t gfp)
{
    const size_t size = ((const struct kmem_cache_head *)(const void *)cache)->zeroed_size;
    struct kmem_slot *const slot = kmem_slot_of(cache);
    void *object;
    char *end;

    if (!kmem_gfp_is_plain(gfp) || __builtin_expect(!size, 0) || !kmem_slot_pop(slot, &object))
        return kmem_cache_alloc_slow(cache, gfp | __GFP_ZERO, slot);
    end = (char *)object + (size + 7) / 8 * 8;
    if (size > 128)
        return __builtin_memset(object, 0, size);
    if (size > 64) {
        __builtin_memset(object, 0, 64);
        __builtin_memset(end - 64, 0, 64);
    } else if (size > 32) {
        __builtin_memset(object, 0, 32);
        __builtin_memset(end - 32, 0, 32);
    } else if (size > 8) {
        __builtin_memset(object, 0, 16);
        __builtin_memset(end - 16, 0, 16);
    } else {
        __builtin_memset(object, 0, 8);
    }
    return object;
}

SLUB_END_DECLS

#endif
