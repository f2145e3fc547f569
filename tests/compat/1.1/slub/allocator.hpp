/* SPDX-License-Identifier: MIT */
/* Allocators for the standard containers. */
#ifndef SLUB_ALLOCATOR_HPP
#define SLUB_ALLOCATOR_HPP

#include <slub/detail.hpp>

#include <type_traits>

namespace slub
{

/*
 * Single objects come from a cache of exactly their size, which is named after `Name`. A container
 * rebinds its allocator to its node, so that is the size that the cache gets. Arrays come from a
 * set of buckets. There is no state: any two containers of one type can swap and splice.
 */
template <class T, class Name = T> class node_allocator
{
  public:
    using value_type = T;
    using is_always_equal = std::true_type;

    node_allocator() noexcept = default;

    template <class U> node_allocator(const node_allocator<U, Name> &) noexcept
    {
    }

    [[nodiscard]] T *allocate(std::size_t count)
    {
        return static_cast<T *>(detail::or_bad_alloc(
            count == 1 ? nodes<>::allocate()
                       : arrays::allocate(detail::array_bytes<T>(count), alignof(T))));
    }

    void deallocate(T *memory, std::size_t count) noexcept
    {
        if (count == 1)
            nodes<>::deallocate(memory);
        else
            kfree(memory);
    }

    template <class U> bool operator==(const node_allocator<U, Name> &) const noexcept
    {
        return true;
    }

    template <class U> bool operator!=(const node_allocator<U, Name> &) const noexcept
    {
        return false;
    }

  private:
    /* A template, so that T may be incomplete until the first allocation. */
    template <class U = T> using nodes = detail::static_cache<Name, sizeof(U), alignof(U), 0>;
    using arrays = detail::static_buckets<Name, detail::arrays_prefix, 0>;
};

/*
 * Single objects that fit come from the given cache, which must outlive them. Arrays, and
 * everything if there is no cache, come from kmalloc. So does an object that does not fit, with a
 * warning that gives its size.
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
        if (fits(count))
            return static_cast<T *>(detail::or_bad_alloc(kmem_cache_alloc(cache_, GFP_KERNEL)));
        if (count == 1 && cache_)
            kmem_cache_check_fit(cache_, sizeof(T), alignof(T));
        return static_cast<T *>(detail::or_bad_alloc(
            kmalloc_aligned(detail::array_bytes<T>(count), alignof(T), GFP_KERNEL)));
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

    kmem_cache *cache_ = nullptr;
    std::size_t size_ = 0, align_ = 0;
};

} // namespace slub

#endif
