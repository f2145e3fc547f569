/* SPDX-License-Identifier: MIT */
/* What libslub offers containers. */
#ifndef PERF_SLUB_HPP
#define PERF_SLUB_HPP

#include <memory_resource>
#include <slub/slub.hpp>

template <class T> using node_allocator = slub::node_allocator<T>;

inline std::pmr::memory_resource *node_resource()
{
    static slub::memory_resource resource("nodes");

    return &resource;
}

#endif
