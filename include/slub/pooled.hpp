/* SPDX-License-Identifier: MIT */
/* A base class that sends `new` and `delete` of a type to its cache. */
#ifndef SLUB_POOLED_HPP
#define SLUB_POOLED_HPP

#include <slub/detail.hpp>

#include <algorithm>
#include <type_traits>

namespace slub
{

/*
 * struct session : slub::pooled<session> { ... };
 *
 * The compiler gives `new` and `delete` the size and alignment of the whole object, so both notice
 * a derived class that does not fit the cache. Its objects come from a set of buckets.
 */
template <class T, slab_flags_t Flags = 0> class pooled
{
    static_assert(!(Flags & SLAB_TYPESAFE_BY_RCU),
                  "a constructor would overwrite what readers see");

  public:
    /* For limits, statistics and every other call of the C interface. It is never destroyed. */
    static kmem_cache *slub_cache()
    {
        return detail::or_refused(objects<>::get());
    }

    /* NOLINTNEXTLINE(cert-dcl54-cpp): the `delete` that matches is the one with a size */
    static void *operator new(std::size_t size)
    {
        return detail::or_bad_alloc(slub_allocate(size, 1));
    }

    static void *operator new(std::size_t size, std::align_val_t align)
    {
        return detail::or_bad_alloc(slub_allocate(size, static_cast<std::size_t>(align)));
    }

    static void *operator new(std::size_t size, const std::nothrow_t &) noexcept
    {
        return slub_allocate(size, 1);
    }

    static void *operator new(std::size_t size, std::align_val_t align,
                              const std::nothrow_t &) noexcept
    {
        return slub_allocate(size, static_cast<std::size_t>(align));
    }

    static void operator delete(void *object, std::size_t size) noexcept
    {
        if (size == sizeof(T))
            objects<>::deallocate(object);
        else
            kfree(object);
    }

    /* It has no size, since compilers look for this form when an aligned constructor throws. */
    static void operator delete(void *object, std::align_val_t) noexcept
    {
        kfree(object);
    }

    static void operator delete(void *object, const std::nothrow_t &) noexcept
    {
        kfree(object);
    }

    static void operator delete(void *object, std::align_val_t, const std::nothrow_t &) noexcept
    {
        kfree(object);
    }

    /* The operators above would hide the placement form. */
    static void *operator new(std::size_t, void *place) noexcept
    {
        return place;
    }

    static void operator delete(void *, void *) noexcept
    {
    }

  private:
    /*
     * A derived class of the same size may be aligned up to the default without `new` being told.
     * The size is then a multiple of that alignment, so providing for it wastes nothing.
     */
    static constexpr std::size_t slub_align()
    {
        return std::max(alignof(T), std::min(sizeof(T) & (0 - sizeof(T)), detail::default_align));
    }

    /* A template, since T is incomplete where it names its base. */
    template <class U = T>
    using objects = detail::static_cache<T, sizeof(U), pooled<U, Flags>::slub_align(), Flags>;

    static void *slub_allocate(std::size_t size, std::size_t align) noexcept
    {
        static_assert(std::is_base_of_v<pooled, T>, "pooled<T> must be a base of T");
        if (size == sizeof(T) && align <= slub_align())
            return objects<>::allocate();
        return detail::static_buckets<T, detail::derived_prefix, Flags & ~SLAB_MERGEABLE>::allocate(
            size, align);
    }
};

} // namespace slub

#endif
