/* SPDX-License-Identifier: MIT */
/*
 * The standard node containers on slub::node_allocator. Where the standard's take an allocator,
 * these take the type that names their cache.
 */
#ifndef SLUB_CONTAINERS_HPP
#define SLUB_CONTAINERS_HPP

#include <slub/allocator.hpp>

#include <forward_list>
#include <functional>
#include <list>
#include <map>
#include <set>
#include <unordered_map>
#include <unordered_set>

namespace slub
{

/* The names of the caches of containers that are given none. */
struct list_node;
struct set_node;
struct map_node;

template <class T, class Name = list_node> using list = std::list<T, node_allocator<T, Name>>;

template <class T, class Name = list_node>
using forward_list = std::forward_list<T, node_allocator<T, Name>>;

template <class Key, class Compare = std::less<Key>, class Name = set_node>
using set = std::set<Key, Compare, node_allocator<Key, Name>>;

template <class Key, class Compare = std::less<Key>, class Name = set_node>
using multiset = std::multiset<Key, Compare, node_allocator<Key, Name>>;

template <class Key, class T, class Compare = std::less<Key>, class Name = map_node>
using map = std::map<Key, T, Compare, node_allocator<std::pair<const Key, T>, Name>>;

template <class Key, class T, class Compare = std::less<Key>, class Name = map_node>
using multimap = std::multimap<Key, T, Compare, node_allocator<std::pair<const Key, T>, Name>>;

template <class Key, class Hash = std::hash<Key>, class Equal = std::equal_to<Key>,
          class Name = set_node>
using unordered_set = std::unordered_set<Key, Hash, Equal, node_allocator<Key, Name>>;

template <class Key, class Hash = std::hash<Key>, class Equal = std::equal_to<Key>,
          class Name = set_node>
using unordered_multiset = std::unordered_multiset<Key, Hash, Equal, node_allocator<Key, Name>>;

template <class Key, class T, class Hash = std::hash<Key>, class Equal = std::equal_to<Key>,
          class Name = map_node>
using unordered_map =
    std::unordered_map<Key, T, Hash, Equal, node_allocator<std::pair<const Key, T>, Name>>;

template <class Key, class T, class Hash = std::hash<Key>, class Equal = std::equal_to<Key>,
          class Name = map_node>
using unordered_multimap =
    std::unordered_multimap<Key, T, Hash, Equal, node_allocator<std::pair<const Key, T>, Name>>;

} // namespace slub

#endif
