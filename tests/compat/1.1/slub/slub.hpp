/* SPDX-License-Identifier: MIT */
/* The C++17 interface. <slub/containers.hpp> adds short names for the standard containers. */
#ifndef SLUB_SLUB_HPP
#define SLUB_SLUB_HPP

#include <slub/allocator.hpp>
#include <slub/memory_resource.hpp>
#include <slub/pool.hpp>
#include <slub/pooled.hpp>
#include <slub/slub.h>

#endif
