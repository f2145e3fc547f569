/* SPDX-License-Identifier: MIT */
/*
 * Churn in std::map, std::list and std::unordered_map. CXX_CONTENDER names a header that defines
 * `node_allocator<T>` and `node_resource()`.
 */
#include "programs/nodes.h"

#ifndef CXX_CONTENDER
#define CXX_CONTENDER "contenders/standard.hpp"
#endif
#include CXX_CONTENDER

#include <array>
#include <cstdint>
#include <list>
#include <map>
#include <unordered_map>
#include <vector>

struct container {
    virtual ~container() = default;
    virtual void churn(std::size_t replacements) = 0;
};

namespace
{

using payload = std::array<std::uint64_t, 3>;
using element = std::pair<const std::uint64_t, payload>;

/* Distinct numbers give distinct keys, in no order. */
std::uint64_t scramble(std::uint64_t number)
{
    number *= 0x9e3779b97f4a7c15U;
    number ^= number >> 32;
    return number * 0xd1342543de82ef95U;
}

/* The oldest key goes, which lies at a random place. */
template <class Map> class keyed final : public container
{
  public:
    keyed(std::size_t count, const typename Map::allocator_type &allocator) : map_(allocator)
    {
        while (next_ < count)
            map_.emplace(scramble(next_++), payload{});
    }

    void churn(std::size_t replacements) override
    {
        for (; replacements > 0; replacements--) {
            map_.erase(scramble(oldest_++));
            map_.emplace(scramble(next_++), payload{});
        }
    }

  private:
    Map map_;
    std::uint64_t oldest_ = 0, next_ = 0;
};

/* A random element goes, and the new one joins at the end. */
template <class List> class listed final : public container
{
  public:
    listed(std::size_t count, const typename List::allocator_type &allocator)
        : list_(allocator), places_(count)
    {
        for (auto &place : places_)
            place = list_.emplace(list_.end());
    }

    void churn(std::size_t replacements) override
    {
        for (; replacements > 0; replacements--) {
            auto &place = places_[(scramble(turn_++) >> 32) * places_.size() >> 32];

            list_.erase(place);
            place = list_.emplace(list_.end());
        }
    }

  private:
    List list_;
    std::vector<typename List::iterator> places_;
    std::uint64_t turn_ = 0;
};

template <class Allocator>
container *open_with(container_kind kind, std::size_t count, const Allocator &allocator)
{
    using key = std::uint64_t;
    using map = std::map<key, payload, std::less<>, Allocator>;
    using table = std::unordered_map<key, payload, std::hash<key>, std::equal_to<>, Allocator>;

    if (kind == CONTAINER_MAP)
        return new keyed<map>(count, allocator);
    if (kind == CONTAINER_LIST)
        return new listed<std::list<element, Allocator>>(count, allocator);
    return new keyed<table>(count, allocator);
}

} // namespace

container *container_open(container_kind kind, std::size_t count, bool polymorphic)
{
    if (polymorphic)
        return open_with(kind, count, std::pmr::polymorphic_allocator<element>(node_resource()));
    return open_with(kind, count, node_allocator<element>());
}

void container_churn(container *container, std::size_t replacements)
{
    container->churn(replacements);
}

void container_close(container *container)
{
    delete container;
}
