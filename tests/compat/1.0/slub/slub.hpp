/* SPDX-License-Identifier: MIT */
/* C++17: an allocator and a unique_ptr over a cache. The cache must outlive what they hand out. */
#ifndef SLUB_SLUB_HPP
#define SLUB_SLUB_HPP

#include <slub/slub.h>

#include <cstddef>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>

namespace slub
{

/*
 * Single objects that fit come from the cache, so size it for the container's nodes. Arrays, and
 * everything if there is no cache, come from kmalloc.
 */
template <class T> class allocator
{
  public:
    using value_type = T;
    using propagate_on_container_move_assignment = std::true_type;
    using propagate_on_container_swap = std::true_type;

    allocator() noexcept = default;

    explicit allocator(kmem_cache *cache) noexcept
        : cache_(cache), size_(cache ? kmem_cache_size(cache) : 0),
          align_(cache ? kmem_cache_align(cache) : 0)
    {
    }

    template <class U>
    allocator(const allocator<U> &other) noexcept
        : cache_(other.cache_), size_(other.size_), align_(other.align_)
    {
    }

    [[nodiscard]] T *allocate(std::size_t count)
    {
        void *const memory = fits(count) ? kmem_cache_alloc(cache_, GFP_KERNEL)
                                         : kmalloc(block_size(count), GFP_KERNEL);

        if (!memory)
            throw std::bad_alloc();
        return static_cast<T *>(memory);
    }

    void deallocate(T *memory, std::size_t count) noexcept
    {
        if (fits(count))
            kmem_cache_free(cache_, memory);
        else
            kfree(memory);
    }

    template <class U> bool operator==(const allocator<U> &other) const noexcept
    {
        return cache_ == other.cache_;
    }

    template <class U> bool operator!=(const allocator<U> &other) const noexcept
    {
        return cache_ != other.cache_;
    }

  private:
    template <class U> friend class allocator;

    bool fits(std::size_t count) const noexcept
    {
        return count == 1 && sizeof(T) <= size_ && alignof(T) <= align_;
    }

    /* kmalloc aligns beyond 16 bytes only for a power of two. */
    static std::size_t block_size(std::size_t count)
    {
        if (count > PTRDIFF_MAX / sizeof(T))
            throw std::bad_array_new_length();
        std::size_t size = alignof(T) > 16 ? alignof(T) : count * sizeof(T);
        while (size < count * sizeof(T))
            size *= 2;
        return size;
    }

    kmem_cache *cache_ = nullptr;
    std::size_t size_ = 0, align_ = 0;
};

template <class T> struct deleter {
    kmem_cache *cache;

    void operator()(T *object) const noexcept
    {
        object->~T();
        kmem_cache_free(cache, const_cast<std::remove_cv_t<T> *>(object));
    }
};

template <class T> using unique_ptr = std::unique_ptr<T, deleter<T>>;

/* Throws std::bad_alloc if there is no memory, or a T does not fit the cache's objects. */
template <class T, class... Args> unique_ptr<T> make_unique(kmem_cache *cache, Args &&...args)
{
    const bool fits = sizeof(T) <= kmem_cache_size(cache) && alignof(T) <= kmem_cache_align(cache);
    void *const memory = fits ? kmem_cache_alloc(cache, GFP_KERNEL) : nullptr;

    if (!memory)
        throw std::bad_alloc();
    try {
        return unique_ptr<T>(::new (memory) T(std::forward<Args>(args)...), deleter<T>{cache});
    } catch (...) {
        kmem_cache_free(cache, memory);
        throw;
    }
}

} // namespace slub

#endif
