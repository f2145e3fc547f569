/* SPDX-License-Identifier: MIT */
/* A C++ program of release 1.1: what one thread makes in each way, another destroys. */
#include "support/require.h"

#include <atomic>
#include <slub/containers.hpp>
#include <slub/slub.hpp>
#include <thread>
#include <vector>

static_assert(SLUB_VERSION == 10100, "these must be the released headers");
static_assert(KMEM_INLINE_PATH, "and their inline path");

namespace
{

constexpr long count = 2000;

struct nodes;

struct shape : slub::pooled<shape> {
    long id = 0;

    virtual ~shape() = default;
};

struct polygon : shape {
    char corners[300] = {};
};

void fill_and_hand_over(slub::memory_resource &resource)
{
    const slub::pool<long> pool("plain");
    slub::unordered_map<long, std::shared_ptr<long>, std::hash<long>, std::equal_to<>, nodes>
        copies;
    std::pmr::vector<std::unique_ptr<shape>> shapes(&resource);

    for (long i = 0; i < count; i++) {
        shapes.emplace_back(i % 2 ? new polygon : new shape)->id = i;
        copies[i] = pool.make_shared(i);
    }
    std::thread([&] {
        for (auto &each : shapes) {
            require(*copies.at(each->id) == each->id && copies.erase(each->id) == 1);
            each.reset();
        }
    }).join();
    require(copies.empty() && kmem_cache_find("nodes"));
}

/* The deleter holds the handle of a pool that has gone. A debugged pool does not merge. */
void outlive_a_merged_pool()
{
    using small = std::array<char, 32>;
    const slub::pool<small> lasting("first", SLAB_MERGEABLE);
    auto passing = std::make_unique<slub::pool<small>>("other", SLAB_MERGEABLE);
    auto survivor = passing->make_unique();
    const void *const address = survivor.get();
    kmem_cache_stats stats;

    if (kmem_cache_get_stats(lasting.cache(), &stats) != 0 || stats.alias_count == 0)
        return;
    passing.reset();
    const slub::pool<std::array<char, 512>> later("later", SLAB_MERGEABLE);
    later.destroy(later.create());
    survivor.reset();
    require(later.make_unique().get() != address);
}

} // namespace

int main() /* NOLINT(bugprone-exception-escape): an exception fails the test */
{
    slub::memory_resource resource("vectors");
    std::atomic<int> working{2};
    const auto work = [&] {
        for (int round = 0; round < 3; round++)
            fill_and_hand_over(resource);
        working--;
    };

    outlive_a_merged_pool();
    std::thread first(work), second(work);
    while (working != 0) {
        kmem_cache_shrink(nullptr);
        std::this_thread::yield();
    }
    first.join();
    second.join();
}
