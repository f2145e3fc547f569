/* SPDX-License-Identifier: MIT */
/* Smart pointers to objects of a cache, and a pool that owns its cache. */
#ifndef SLUB_POOL_HPP
#define SLUB_POOL_HPP

#include <slub/allocator.hpp>

#include <memory>
#include <type_traits>

namespace slub
{

/* If it has no cache, as in a default-constructed unique_ptr, it looks up that of the object. */
template <class T> struct deleter {
    kmem_cache *cache = nullptr;

    void operator()(T *object) const noexcept
    {
        void *const memory = const_cast<void *>(start_of(object));

        object->~T();
        if (cache)
            kmem_cache_free(cache, memory);
        else
            kfree(memory);
    }

    /* To a const type, or to a base that can destroy the whole object. */
    template <class Base, class = std::enable_if_t<std::conjunction_v<
                              std::is_convertible<T *, Base *>,
                              std::disjunction<std::is_same<const volatile T, const volatile Base>,
                                               std::has_virtual_destructor<Base>>>>>
    operator deleter<Base>() const noexcept
    {
        return {cache};
    }

  private:
    /* A base class need not be the first part of an object. */
    static const volatile void *start_of(T *object) noexcept
    {
        if constexpr (std::has_virtual_destructor_v<T> && !std::is_final_v<T>)
            return dynamic_cast<const volatile void *>(object);
        else
            return object;
    }
};

template <class T> using unique_ptr = std::unique_ptr<T, deleter<T>>;

namespace detail
{

/* Frees the memory of an object whose constructor throws. */
struct unbuilt {
    kmem_cache *cache;

    void operator()(void *memory) const noexcept
    {
        kmem_cache_free(cache, memory);
    }
};

template <class T, class... Args> T *construct(kmem_cache *cache, Args &&...args)
{
    std::unique_ptr<void, unbuilt> memory(or_bad_alloc(kmem_cache_alloc(cache, GFP_KERNEL)),
                                          unbuilt{cache});
    T *object;

    if constexpr (std::is_aggregate_v<T> && !std::is_constructible_v<T, Args...>)
        object = ::new (memory.get()) T{std::forward<Args>(args)...};
    else
        object = ::new (memory.get()) T(std::forward<Args>(args)...);
    static_cast<void>(memory.release());
    return object;
}

} // namespace detail

/* Throws std::bad_alloc if there is no memory, or a T does not fit the cache's objects. */
template <class T, class... Args> unique_ptr<T> make_unique(kmem_cache *cache, Args &&...args)
{
    if (kmem_cache_check_fit(cache, sizeof(T), alignof(T)) != 0)
        detail::fail<std::bad_alloc>();
    return unique_ptr<T>(detail::construct<T>(cache, std::forward<Args>(args)...),
                         deleter<T>{cache});
}

/* The name of the caches that hold the reference counts of pool::make_shared(). */
struct shared_count;

/*
 * A cache of T, for any number of threads. If objects outlive the pool, the library keeps the
 * cache, so that their smart pointers can still free them.
 */
template <class T> class pool
{
  public:
    pool() : pool(detail::name_of<T>().data())
    {
    }

    explicit pool(const char *name, slab_flags_t flags = 0)
        : cache_(detail::or_refused(kmem_cache_create(name, sizeof(T), alignof(T), flags, nullptr)))
    {
    }

    pool(pool &&other) noexcept : cache_(std::exchange(other.cache_, nullptr))
    {
    }

    pool &operator=(pool &&other) noexcept
    {
        pool taken(std::move(other));

        std::swap(cache_, taken.cache_);
        return *this;
    }

    ~pool()
    {
        kmem_cache_destroy(cache_);
    }

    /* For limits, statistics and every other call of the C interface. */
    kmem_cache *cache() const noexcept
    {
        return cache_;
    }

    /* These two stand for `new` and `delete`. */
    template <class... Args> [[nodiscard]] T *create(Args &&...args) const
    {
        return detail::construct<T>(cache_, std::forward<Args>(args)...);
    }

    void destroy(T *object) const noexcept
    {
        if (object)
            deleter<T>{cache_}(object);
    }

    template <class... Args> [[nodiscard]] unique_ptr<T> make_unique(Args &&...args) const
    {
        return unique_ptr<T>(create(std::forward<Args>(args)...), deleter<T>{cache_});
    }

    /* The counts are allocated separately, so a weak_ptr does not keep the object in the pool. */
    template <class... Args> [[nodiscard]] std::shared_ptr<T> make_shared(Args &&...args) const
    {
        return std::shared_ptr<T>(create(std::forward<Args>(args)...), deleter<T>{cache_},
                                  node_allocator<char, shared_count>());
    }

  private:
    kmem_cache *cache_;
};

} // namespace slub

#endif
