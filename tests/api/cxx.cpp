/* SPDX-License-Identifier: MIT */
/* slub.hpp, with the standard containers. */
#include "support/test.h"

#include <slub/slub.hpp>

#include <list>
#include <map>
#include <numeric>
#include <stdexcept>
#include <string>
#include <unordered_map>
#include <vector>

namespace
{

template <class T> using list = std::list<T, slub::allocator<T>>;
template <class T> using vector = std::vector<T, slub::allocator<T>>;
using pair_allocator = slub::allocator<std::pair<const int, int>>;

struct counted {
    static inline int alive;
    std::unique_ptr<int> value;

    explicit counted(std::unique_ptr<int> initial) : value(std::move(initial))
    {
        if (!value)
            throw std::invalid_argument("no value");
        alive++;
    }

    ~counted()
    {
        alive--;
    }
};

struct alignas(128) aligned {
    char bytes[384];
};

size_t active(kmem_cache *cache)
{
    return stats_of(cache).active_objects;
}

size_t bytes_in_use()
{
    kmem_cache_shrink(nullptr);
    return totals_of(NUMA_NO_NODE).unreclaimable_bytes;
}

} // namespace

TEST(cxx, nodes_come_from_the_cache)
{
    kmem_cache *const cache = make_cache(64, 0);
    {
        const pair_allocator allocator(cache);
        list<int> numbers(allocator);
        std::map<int, int, std::less<>, pair_allocator> ordered(allocator);
        std::unordered_map<int, int, std::hash<int>, std::equal_to<>, pair_allocator> hashed(
            allocator);

        for (int i = 0; i < 1000; i++)
            numbers.push_back(ordered[i] = hashed[i] = i);
        assert_count(active(cache), ==, 3000);
        cr_assert(std::accumulate(numbers.begin(), numbers.end(), 0) == 499500);
    }
    assert_count(bytes_in_use(), ==, 0);
}

TEST(cxx, arrays_and_misfits_come_from_kmalloc)
{
    kmem_cache *const cache = make_cache(8, 0);
    {
        const slub::allocator<char> allocator(cache);
        const list<int> nodes(10, allocator);
        const std::basic_string<char, std::char_traits<char>, slub::allocator<char>> text(99, 'x');
        const vector<int> numbers(100000, 7, allocator);

        assert_count(active(cache), ==, 0);
        assert_count(ksize(text.data()), ==, 128);
        assert_count(ksize(numbers.data()), >=, 400000);
    }
    assert_count(bytes_in_use(), ==, 0);
}

TEST(cxx, overaligned_types_stay_aligned)
{
    kmem_cache *const cache = make_cache(sizeof(aligned) + 8, 0);
    slub::allocator<aligned> allocator(cache);

    for (size_t count = 1; count < 200; count++)
        require(reinterpret_cast<uintptr_t>(allocator.allocate(count)) % alignof(aligned) == 0);
    assert_count(active(cache), ==, 0);
}

TEST(cxx, containers_take_their_cache_with_them)
{
    kmem_cache *const first = make_cache(32, 0), *const second = make_cache(32, 0);
    {
        list<int> left(3, slub::allocator<int>(first)), right(5, slub::allocator<int>(second));

        cr_assert(left.get_allocator() != right.get_allocator());
        cr_assert(left.get_allocator() == slub::allocator<char>(first));
        left.swap(right);
        left.push_back(1);
        assert_count(active(second), ==, 6);
        right = std::move(left);
        assert_count(active(first), ==, 0);
    }
    destroy_cache(first);
    destroy_cache(second);
}

TEST(cxx, allocate_shared)
{
    kmem_cache *const cache = make_cache(128, 0);
    auto shared = std::allocate_shared<int>(slub::allocator<int>(cache), 5);

    assert_count(active(cache), ==, 1);
    shared.reset();
    destroy_cache(cache);
}

TEST(cxx, a_null_cache_means_kmalloc)
{
    const list<int> numbers(3, slub::allocator<int>(nullptr));

    assert_count(active(kmalloc_cache(24, GFP_KERNEL)), ==, 3);
}

TEST(cxx, make_unique_constructs_and_destroys)
{
    kmem_cache *const cache = make_cache(sizeof(counted), 0);
    slub::unique_ptr<const counted> empty;
    auto owner = slub::make_unique<const counted>(cache, std::make_unique<int>(7));

    cr_assert(*owner->value == 7 && counted::alive == 1 && active(cache) == 1);
    empty = std::move(owner);
    empty.reset();
    cr_assert(counted::alive == 0 && active(cache) == 0);
}

TEST(cxx, failures_throw_and_leak_nothing)
{
    kmem_cache *const cache = make_cache(sizeof(counted), 0);
    slub::allocator<long> allocator(cache);

    log_capture();
    cr_assert_throw(slub::make_unique<counted>(cache, nullptr), std::invalid_argument);
    cr_assert_throw(slub::make_unique<aligned>(cache), std::bad_alloc);
    cr_assert_throw((void)allocator.allocate(SIZE_MAX / 4), std::bad_array_new_length);
    cr_assert_throw((void)allocator.allocate(SIZE_MAX / 32), std::bad_alloc);
    assert_count(active(cache), ==, 0);
    cr_assert(kmem_cache_set_limit(cache, 1) == 0);
    const auto only = slub::make_unique<long>(cache);
    cr_assert_throw(slub::make_unique<long>(cache), std::bad_alloc);
    cr_assert_throw((void)allocator.allocate(1), std::bad_alloc);
}
