/* SPDX-License-Identifier: MIT */
/* A std::pmr::memory_resource on a set of buckets. */
#ifndef SLUB_MEMORY_RESOURCE_HPP
#define SLUB_MEMORY_RESOURCE_HPP

#include <slub/detail.hpp>

/* libc++ has had it only since version 16, and the rest of <slub/slub.hpp> does without. */
#if __has_include(<memory_resource>)
#include <memory_resource>

namespace slub
{

/* For any number of threads. Blocks that are still allocated when it is destroyed are reported. */
class memory_resource final : public std::pmr::memory_resource
{
  public:
    explicit memory_resource(const char *name, slab_flags_t flags = 0)
        : buckets_(detail::or_refused(kmem_buckets_create(name, flags)))
    {
    }

    memory_resource(const memory_resource &) = delete;
    memory_resource &operator=(const memory_resource &) = delete;

    ~memory_resource() override
    {
        kmem_buckets_destroy(buckets_);
    }

    /* For kmem_buckets_set_limit(). */
    kmem_buckets *buckets() const noexcept
    {
        return buckets_;
    }

  private:
    void *do_allocate(std::size_t bytes, std::size_t align) override
    {
        return detail::or_bad_alloc(detail::allocate_block(buckets_, bytes, align));
    }

    void do_deallocate(void *block, std::size_t, std::size_t) override
    {
        kfree(block);
    }

    bool do_is_equal(const std::pmr::memory_resource &other) const noexcept override
    {
        return this == &other;
    }

    kmem_buckets *buckets_;
};

} // namespace slub

#endif

#endif
