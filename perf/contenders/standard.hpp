/* SPDX-License-Identifier: MIT */
/* What the C++ library offers containers: operator new, and its own pool that threads can share. */
#ifndef PERF_STANDARD_HPP
#define PERF_STANDARD_HPP

#include <memory>
#include <memory_resource>

template <class T> using node_allocator = std::allocator<T>;

inline std::pmr::memory_resource *node_resource()
{
    static std::pmr::synchronized_pool_resource resource;

    return &resource;
}

#endif
