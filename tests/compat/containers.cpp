/* SPDX-License-Identifier: MIT */
/* A C++ program of release 1.0: containers that one thread fills and another empties. */
#include "support/require.h"

#include <atomic>
#include <list>
#include <slub/slub.hpp>
#include <thread>
#include <vector>

static_assert(SLUB_VERSION == 10000, "these must be the released headers");
static_assert(KMEM_INLINE_PATH, "and their inline path");

namespace
{

constexpr long count = 2000;

using list = std::list<long, slub::allocator<long>>;

void fill_and_hand_over(kmem_cache *cache)
{
    for (int round = 0; round < 10; round++) {
        list numbers{slub::allocator<long>(cache)};
        std::vector<slub::unique_ptr<long>, slub::allocator<slub::unique_ptr<long>>> copies;

        for (long i = 0; i < count; i++) {
            numbers.push_back(i);
            copies.push_back(slub::make_unique<long>(cache, i));
        }
        std::thread([&] {
            for (const auto &copy : copies) {
                require(*copy == numbers.front());
                numbers.pop_front();
            }
            require(numbers.empty());
        }).join();
    }
}

} // namespace

int main()
{
    kmem_cache *const cache = kmem_cache_create("nodes", 32, 0, SLAB_PANIC, nullptr);
    std::atomic<int> working{2};
    const auto work = [&] {
        fill_and_hand_over(cache);
        working--;
    };
    std::thread first(work), second(work);

    while (working != 0) {
        kmem_cache_shrink(nullptr);
        std::this_thread::yield();
    }
    first.join();
    second.join();
    return kmem_cache_destroy(cache) == 0 ? 0 : 1;
}
