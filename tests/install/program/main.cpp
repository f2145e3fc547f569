/* SPDX-License-Identifier: MIT */
/* A user's C++ program, which instantiates every template of the headers. */
#include <slub/containers.hpp>
#include <slub/slub.hpp>

#include <cstdio>
#include <vector>

namespace
{

struct shape : slub::pooled<shape> {
    virtual ~shape() = default;
};

struct alignas(64) circle : shape {
    double radius = 1;
};

bool uses_each_class()
{
    const slub::pool<circle> circles;
    slub::memory_resource resource("numbers");
    slub::map<int, std::shared_ptr<shape>> shapes;
    const slub::unordered_set<int> keys{1, 2, 3};
    const std::pmr::vector<int> numbers(3, &resource);
    const std::vector<int, slub::allocator<int>> more(3, slub::allocator<int>(circles.cache()));
    slub::unique_ptr<shape> base = circles.make_unique();
    kmem_cache_stats stats;

    shapes[0] = std::make_unique<shape>();
    shapes[1].reset(new (std::nothrow) circle);
    shapes[2] = circles.make_shared();
    shapes[3] = slub::make_unique<circle>(circles.cache());
    shapes[4] = std::move(base);
    return kmem_cache_get_stats(circles.cache(), &stats) == 0 && stats.active_objects == 3;
}

} // namespace

int main()
try {
    if (!uses_each_class())
        return 1;
    std::printf("libslub %d.%d.%d works\n", SLUB_VERSION_MAJOR, SLUB_VERSION_MINOR,
                SLUB_VERSION_PATCH);
} catch (const std::exception &) {
    return 1;
}
