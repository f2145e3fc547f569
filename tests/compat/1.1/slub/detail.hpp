/* SPDX-License-Identifier: MIT */
/* What the C++ headers have in common. Programs do not name anything in this file. */
#ifndef SLUB_DETAIL_HPP
#define SLUB_DETAIL_HPP

#include <slub/slub.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <cstddef>
#include <cstdlib>
#include <new>
#include <stdexcept>
#include <string_view>
#include <utility>

namespace slub::detail
{

/* Without exceptions this aborts, as the standard library does. */
template <class Error, class... Args>
[[noreturn, gnu::cold, gnu::noinline]] void fail([[maybe_unused]] Args... args)
{
#ifdef __cpp_exceptions
    throw Error(args...);
#else
    std::abort();
#endif
}

template <class T> T *or_bad_alloc(T *memory)
{
    if (__builtin_expect(!memory, 0))
        fail<std::bad_alloc>();
    return memory;
}

/* For a cache or a set of buckets that could not be made. The library has logged the cause. */
template <class T> T *or_refused(T *created)
{
    if (!created && errno == EINVAL)
        fail<std::invalid_argument>("slub: a bad name, size or flag, which the log names");
    return or_bad_alloc(created);
}

template <class T> std::size_t array_bytes(std::size_t count)
{
    constexpr std::size_t size = sizeof(T); /* NOLINT(bugprone-sizeof-expression): of any T */

    if (count > PTRDIFF_MAX / size)
        fail<std::bad_array_new_length>();
    return count * size;
}

/* gcc and clang both end this function's signature with "T = the type]". */
template <class T> constexpr const char *signature()
{
    return __PRETTY_FUNCTION__;
}

/* A longer name is cut. */
using name_buffer = std::array<char, KMEM_MAX_NAME + 1>;

/* The type as the source spells it, after a prefix. An unnamed namespace is left out. */
template <class T> constexpr name_buffer name_of(std::string_view prefix = "")
{
    constexpr std::string_view marker = "T = ";
    constexpr std::string_view unnamed[] = {"{anonymous}::", "(anonymous namespace)::"};
    std::string_view rest = signature<T>();
    name_buffer name{};
    std::size_t length = 0;

    rest.remove_prefix(rest.find(marker) + marker.size());
    rest.remove_suffix(1);
    for (const char letter : prefix)
        name[length++] = letter;
    for (; !rest.empty() && length + 1 < name.size(); rest.remove_prefix(1)) {
        for (const std::string_view spelling : unnamed) {
            while (rest.substr(0, spelling.size()) == spelling)
                rest.remove_prefix(spelling.size());
        }
        name[length++] = rest.front();
    }
    return name;
}

/* What `new` gives a type that asks for no more. */
inline constexpr std::size_t default_align = __STDCPP_DEFAULT_NEW_ALIGNMENT__;

/*
 * A cache for the whole process, named after a type. It is made on first use and never destroyed,
 * so static constructors and destructors may use it. Each shared object may have its own copy of
 * `known`, and the library gives them all the same cache.
 */
template <class Name, std::size_t Size, std::size_t Align, slab_flags_t Flags> class static_cache
{
    static_assert(Size <= KMEM_MAX_SIZE, "the type is larger than KMEM_MAX_SIZE");
    static_assert(Align <= KMEM_MAX_ALIGN, "the type is aligned to more than KMEM_MAX_ALIGN");

  public:
    /* NULL, with errno set, if it cannot be made. */
    static kmem_cache *get() noexcept
    {
        kmem_cache *const cache = known.load(std::memory_order_acquire); /* pairs with look_up() */

        return __builtin_expect(cache != nullptr, 1) ? cache : look_up();
    }

    static void *allocate() noexcept
    {
        kmem_cache *const cache = get();

        return cache ? kmem_cache_alloc(cache, GFP_KERNEL) : nullptr;
    }

    static void deallocate(void *object) noexcept
    {
        kmem_cache *const cache = known.load(std::memory_order_acquire); /* pairs with look_up() */

        if (__builtin_expect(cache != nullptr, 1))
            kmem_cache_free(cache, object);
        else
            kfree(object); /* another shared object allocated it */
    }

  private:
    [[gnu::cold, gnu::noinline]] static kmem_cache *look_up() noexcept
    {
        kmem_cache *const cache = kmem_cache_common(name_of<Name>().data(), Size, Align, Flags);

        if (cache)
            known.store(cache, std::memory_order_release);
        return cache;
    }

    static inline std::atomic<kmem_cache *> known{nullptr};
};

/* A block for kfree(), or NULL. A set takes the alignment of a block from its size. */
inline void *allocate_block(kmem_buckets *buckets, std::size_t bytes, std::size_t align) noexcept
{
    constexpr std::size_t most_by_multiple = 4096; /* beyond it, only a power of two is aligned */
    std::size_t size = bytes ? bytes : 1;

    if (__builtin_expect(align > default_align && size <= PTRDIFF_MAX, 0)) {
        size = (size + align - 1) & ~(align - 1);
        while (align > most_by_multiple && (size & (size - 1)))
            size += size & (0 - size);
    }
    return kmem_buckets_alloc(buckets, size, GFP_KERNEL);
}

/* Where the blocks go that a static_cache cannot hold. It is made and kept in the same way. */
template <class Name, const char *Prefix, slab_flags_t Flags> class static_buckets
{
  public:
    static void *allocate(std::size_t bytes, std::size_t align) noexcept
    {
        kmem_buckets *buckets = known.load(std::memory_order_acquire); /* pairs with create() */

        if (__builtin_expect(!buckets, 0))
            buckets = create();
        return buckets ? allocate_block(buckets, bytes, align) : nullptr;
    }

  private:
    [[gnu::cold, gnu::noinline]] static kmem_buckets *create() noexcept
    {
        kmem_buckets *const created = kmem_buckets_create(name_of<Name>(Prefix).data(), Flags);
        kmem_buckets *earlier = nullptr;

        if (known.compare_exchange_strong(earlier, created))
            return created;
        kmem_buckets_destroy(created);
        return earlier;
    }

    static inline std::atomic<kmem_buckets *> known{nullptr};
};

inline constexpr char arrays_prefix[] = "arrays-of-", derived_prefix[] = "derived-from-";

} // namespace slub::detail

#endif
