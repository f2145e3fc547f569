/* SPDX-License-Identifier: MIT */
/* slub::pooled, slub::pool, the smart pointers and the allocators. */
#include "support/test.h"

#include <slub/containers.hpp>
#include <slub/slub.hpp>

#include <mutex>
#include <thread>
#include <vector>

namespace
{

std::atomic<int> alive;

struct refusal {
};

/* Counts its instances, and throws on request. */
struct member {
    explicit member(bool refuse)
    {
        if (refuse)
            throw refusal();
        alive++;
    }

    ~member()
    {
        alive--;
    }
};

struct shape : slub::pooled<shape> {
    member counted;

    explicit shape(bool refuse = false) : counted(refuse)
    {
    }

    virtual ~shape() = default;
};

struct same_size : shape {
    using shape::shape;
};

struct larger : shape {
    using shape::shape;
    char bytes[1000] = {};
};

struct huge : shape {
    using shape::shape;
    char bytes[100000] = {};
};

struct alignas(256) strict : shape {
    using shape::shape;
    char bytes[300] = {};
};

struct other_base {
    long first = 0;

    virtual ~other_base() = default;
};

struct second_base : other_base, shape {
    using shape::shape;
};

struct own_cache : shape, slub::pooled<own_cache> {
    using slub::pooled<own_cache>::operator new;
    using slub::pooled<own_cache>::operator delete;
    char bytes[40] = {};
};

struct alignas(512) page : slub::pooled<page> {
    member counted;

    explicit page(bool refuse = false) : counted(refuse)
    {
    }
};

struct words : slub::pooled<words> {
    long pair[2];
};

struct alignas(16) vector_words : words {
};

struct lines : slub::pooled<lines, SLAB_ACCOUNT> {
    char bytes[192];
};

struct alignas(64) aligned_lines : lines {
};

template <class T> struct box : slub::pooled<box<T>> {
    T value;
};

size_t held(kmem_cache *cache)
{
    return stats_of(cache).active_objects;
}

/* Of the caches and sets that the reports show under this name. */
size_t held(const char *name)
{
    std::pair<const char *, size_t> search{name, 0};

    kmem_for_each_cache(
        [](const kmem_cache_stats *stats, void *context) {
            auto &[wanted, count] = *static_cast<decltype(search) *>(context);

            if (!wanted || strcmp(stats->name, wanted) == 0)
                count += stats->active_objects;
            return 0;
        },
        &search);
    return search.second;
}

size_t all_held()
{
    return held(static_cast<const char *>(nullptr));
}

void assert_nothing_left()
{
    cr_assert_eq(alive.load(), 0);
    assert_count(all_held(), ==, 0);
}

bool is_aligned(const void *memory, size_t align)
{
    const volatile uintptr_t address = reinterpret_cast<uintptr_t>(memory); /* or it is assumed */

    return address % align == 0;
}

/* Makes many with both forms of `new`, deletes them as a Base, and lets constructors throw. */
template <class T, class Base> void check_new_and_delete(size_t in_cache_of_base)
{
    std::vector<std::unique_ptr<Base>> objects;

    for (int i = 0; i < 40; i++) {
        T *const object = i % 2 ? new T : new (std::nothrow) T;

        objects.emplace_back(object);
        cr_assert(is_aligned(object, alignof(T)));
    }
    assert_count(held(Base::slub_cache()), ==, in_cache_of_base * 40);
    assert_count(all_held(), ==, 40);
    objects.clear();
    cr_assert_throw(delete new T(true), refusal);
    cr_assert_throw(delete new (std::nothrow) T(true), refusal);
    assert_nothing_left();
}

} // namespace

TEST(pooled, new_and_delete_use_the_cache)
{
    check_new_and_delete<shape, shape>(1);
    check_new_and_delete<same_size, shape>(1);
    check_new_and_delete<page, page>(1);
}

TEST(pooled, a_derived_class_may_be_larger_or_more_aligned)
{
    check_new_and_delete<larger, shape>(0);
    check_new_and_delete<huge, shape>(0);
    check_new_and_delete<strict, shape>(0);
    check_new_and_delete<second_base, shape>(0);
    const auto shown = std::make_unique<larger>();
    assert_count(held("derived-from-shape"), ==, 1);
}

TEST(pooled, a_derived_class_of_the_same_size_keeps_its_alignment)
{
    setenv("SLUB_DEBUG", "FZ", 1); /* red zones leave no alignment by chance */
    std::unique_ptr<vector_words> vectors[20];
    std::unique_ptr<aligned_lines> aligned[20];

    for (auto &object : vectors)
        cr_assert(is_aligned((object = std::make_unique<vector_words>()).get(), 16));
    for (auto &object : aligned)
        cr_assert(is_aligned((object = std::make_unique<aligned_lines>()).get(), 64));
}

TEST(pooled, a_derived_class_may_have_its_own_cache)
{
    std::unique_ptr<shape> object(new own_cache);

    assert_count(held("own_cache"), ==, 1);
    object.reset();
    assert_nothing_left();
}

TEST(pooled, the_cache_has_the_name_size_and_flags_of_the_type)
{
    cr_assert_str_eq(kmem_cache_name(shape::slub_cache()), "shape");
    cr_assert_str_eq(kmem_cache_name(box<box<int>>::slub_cache()),
                     strstr(__VERSION__, "Clang") ? "box<box<int>>" : "box<box<int> >");
    assert_count(kmem_cache_size(words::slub_cache()), ==, 2 * sizeof(long));
    cr_assert(stats_of(lines::slub_cache()).flags & SLAB_ACCOUNT);
}

TEST(pooled, at_the_limit_new_throws_and_nothrow_gives_null)
{
    log_capture();
    cr_assert_eq(kmem_cache_set_limit(shape::slub_cache(), 1), 0);
    cr_assert_eq(kmem_cache_set_limit(page::slub_cache(), 1), 0);
    const auto only_shape = std::make_unique<shape>();
    const auto only_page = std::make_unique<page>();

    cr_assert_throw(delete new shape, std::bad_alloc);
    cr_assert_throw(delete new page, std::bad_alloc);
    cr_assert(!std::unique_ptr<shape>(new (std::nothrow) shape));
    cr_assert(!std::unique_ptr<page>(new (std::nothrow) page));
    cr_assert_eq(alive.load(), 2);
}

TEST(pooled, arrays_and_placement_still_work)
{
    alignas(shape) char room[sizeof(shape)];
    const std::unique_ptr<shape[]> array(new shape[3]);
    shape *const placed = new (room) shape;

    cr_assert(static_cast<void *>(placed) == room && alive == 4 && all_held() == 0);
    placed->~shape();
}

TEST(pool, owns_its_cache)
{
    {
        slub::pool<member> unnamed, named("named", SLAB_HWCACHE_ALIGN);
        member *const object = named.create(false);

        cr_assert(kmem_cache_find("member") == unnamed.cache());
        cr_assert(stats_of(named.cache()).flags & SLAB_HWCACHE_ALIGN);
        unnamed = std::move(named);
        cr_assert(!kmem_cache_find("member") && held("named") == 1);
        unnamed.destroy(object);
        unnamed.destroy(nullptr);
        assert_nothing_left();
    }
    cr_assert(!kmem_cache_find("named"));
}

TEST(pool, builds_a_plain_struct_from_its_members)
{
    struct link {
        int value;
        slub::unique_ptr<link> next; /* of a type that is not yet complete */
    };
    const slub::pool<link> pool;
    auto head = pool.make_unique(1, pool.make_unique(2, nullptr));

    cr_assert(head->value == 1 && head->next->value == 2 && held(pool.cache()) == 2);
    head.reset();
    assert_nothing_left();
}

TEST(pool, a_bad_argument_throws_and_is_named)
{
    log_capture();
    cr_assert_throw(slub::pool<int>(""), std::invalid_argument);
    assert_logged("a cache needs a name");
}

TEST(pool, objects_that_outlive_it_are_reported_and_can_be_freed)
{
    log_capture();
    auto survivor = slub::pool<member>().make_shared(false);

    assert_logged("1 object still in use");
    survivor.reset();
    assert_nothing_left();
}

TEST(pool, pointers_convert_to_any_base_that_can_destroy_the_object)
{
    static_assert(std::is_convertible_v<slub::unique_ptr<words>, slub::unique_ptr<const words>>);
    static_assert(!std::is_convertible_v<slub::unique_ptr<vector_words>, slub::unique_ptr<words>>);
    static_assert(!std::is_convertible_v<slub::unique_ptr<shape>, slub::unique_ptr<larger>>);
    const slub::pool<second_base> pool("derived", SLAB_CONSISTENCY_CHECKS);
    {
        slub::unique_ptr<const shape> second = pool.make_unique();
        const slub::unique_ptr<other_base> first = pool.make_unique();
        const std::shared_ptr<shape> shared = pool.make_shared(), adopted = pool.make_unique();

        second = pool.make_unique();
        assert_count(held(pool.cache()), ==, 4);
    }
    assert_nothing_left();
}

TEST(pool, a_default_unique_ptr_frees_what_it_is_given)
{
    const slub::pool<second_base> pool;
    slub::unique_ptr<shape> owner;

    owner.reset(pool.create());
    owner.reset(new larger);
    assert_count(held(pool.cache()), ==, 0);
    owner.reset();
    assert_nothing_left();
}

TEST(pool, shared_objects_obey_the_limit_and_no_weak_ptr_keeps_them)
{
    struct self_aware : std::enable_shared_from_this<self_aware> {
    };
    const slub::pool<self_aware> pool;

    log_capture();
    cr_assert_eq(kmem_cache_set_limit(pool.cache(), 1), 0);
    auto only = pool.make_shared();
    const std::weak_ptr<self_aware> weak = only->weak_from_this();
    cr_assert(weak.lock() == only);
    cr_assert_throw((void)pool.make_shared(), std::bad_alloc);
    only.reset();
    cr_assert(held(pool.cache()) == 0 && held("slub::shared_count") == 1);
}

TEST(pool, a_failure_at_any_step_loses_nothing)
{
    setenv("SLUB_OPTIONS", "limit:slub::shared_count=1", 1);
    const slub::pool<member> pool;

    log_capture();
    cr_assert_throw((void)pool.create(true), refusal);
    cr_assert_throw((void)pool.make_unique(true), refusal);
    cr_assert_throw((void)pool.make_shared(true), refusal);
    auto only = pool.make_shared(false);
    cr_assert_throw((void)pool.make_shared(false), std::bad_alloc);
    only.reset();
    assert_nothing_left();
}

TEST(allocator, says_once_that_a_node_does_not_fit)
{
    kmem_cache *const cache = make_cache(sizeof(int), 0);

    log_capture();
    const std::list<int, slub::allocator<int>> numbers(10, slub::allocator<int>(cache));
    assert_logged("cache \"test\": a type of 24 bytes, aligned to 8, does not fit");
    assert_count(log_count(), ==, 1);
}

struct routes;
struct backlog;
struct peers;

TEST(node_allocator, finds_the_size_of_nodes_and_shows_their_name)
{
    log_capture();
    {
        slub::map<int, std::array<char, 500>, std::less<>, routes> ordered;
        slub::list<int, backlog> list;
        slub::unordered_map<int, int, std::hash<int>, std::equal_to<>, peers> hashed;

        for (int i = 0; i < 300; i++)
            list.push_back(hashed[i] = ordered[i][0] + i);
        cr_assert(held("routes") == 300 && held("backlog") == 300 && held("peers") == 300);
        assert_count(held("arrays-of-peers"), ==, 1);
        assert_count(kmem_cache_size(kmem_cache_find("backlog")), ==, 24);
        assert_count(kmem_cache_size(kmem_cache_find("routes")), >, 504);
        cr_assert_eq(kmem_cache_set_limit(kmem_cache_find("routes"), 300), 0);
        assert_quiet();
        cr_assert_throw(ordered[-1], std::bad_alloc);
    }
    assert_nothing_left();
}

TEST(node_allocator, gives_nodes_of_different_sizes_different_names)
{
    const std::list<int, slub::node_allocator<int>> list(2);
    const std::set<int, std::less<>, slub::node_allocator<int>> set{1, 2, 3};

    cr_assert(held("int") == 2 && held("int-40") == 3);
}

template <template <class> class Allocator> using list_on = std::list<long, Allocator<long>>;

TEST(node_allocator, has_forms_with_one_parameter)
{
    const list_on<slub::type_allocator> by_type(2);
    const list_on<slub::named<backlog>::allocator> by_name(3);

    cr_assert(held("backlog") == 3 && all_held() == 5);
}

TEST(pool, an_object_may_outlive_one_that_has_merged)
{
    using small = std::array<char, 32>;
    using large = std::array<char, 512>;
    const slub::pool<small> lasting("first", SLAB_MERGEABLE);
    auto survivor = slub::pool<small>("other", SLAB_MERGEABLE).make_unique();
    const slub::pool<large> later("later", SLAB_MERGEABLE);
    const void *const address = survivor.get();

    later.destroy(later.create());
    survivor.reset();
    cr_assert(later.make_unique().get() != address);
    assert_nothing_left();
}

TEST(node_allocator, serves_every_node_container)
{
    struct tree {
        slub::list<tree> children; /* of a type that is not yet complete */
    };
    {
        const tree root{{tree{}, tree{}}};
        slub::list<int> left{1}, right{2, 3};
        const slub::forward_list<page> pages(2);
        const slub::set<int> set{1, 1};
        const slub::multiset<int> multiset{1, 1};
        const slub::unordered_set<int> hashed_set{1, 1};
        const slub::unordered_multiset<int> hashed_multiset{1, 1};
        const slub::multimap<int, int> multimap{{1, 1}, {1, 2}};
        const slub::unordered_multimap<int, int> hashed_multimap{{1, 1}, {1, 2}};

        left.splice(left.end(), right);
        cr_assert(left.size() == 3 && is_aligned(&pages.front(), alignof(page)));
        assert_count(all_held(), >=, 17);
    }
    assert_nothing_left();
}

TEST(memory_resource, serves_containers_under_its_name_and_limit)
{
    log_capture();
    {
        slub::memory_resource resource("parser");
        const slub::memory_resource other("other");
        std::pmr::map<int, std::pmr::string> lines(&resource);

        for (int i = 0; i < 100; i++)
            lines[i].resize(100 + 1000 * static_cast<size_t>(i));
        assert_count(held("parser"), ==, 200);
        cr_assert(resource.is_equal(resource) && !resource.is_equal(other));
        assert_quiet();
        cr_assert_eq(kmem_buckets_set_limit(resource.buckets(), 1000), 0);
        cr_assert_throw(lines[-1], std::bad_alloc);
    }
    cr_assert(!strstr(log_text(), "still in use"));
    cr_assert_throw(slub::memory_resource("bad", SLAB_TYPESAFE_BY_RCU), std::invalid_argument);
}

TEST(memory_resource, gives_every_size_at_every_alignment)
{
    slub::memory_resource resource("any");
    void *blocks[3];

    for (size_t align = 1; align <= KMEM_MAX_ALIGN; align *= 2) {
        for (const size_t size : {size_t{0}, size_t{1}, size_t{1100}, align + 1, 3 * align}) {
            for (void *&block : blocks) {
                block = resource.allocate(size, align);
                cr_assert(is_aligned(block, align) && ksize(block) >= std::max<size_t>(size, 1));
            }
            for (void *const block : blocks)
                resource.deallocate(block, size, align);
        }
    }
    log_capture();
    for (const size_t size : {SIZE_MAX, SIZE_MAX / 2, SIZE_MAX / 4 + 9})
        cr_assert_throw((void)resource.allocate(size, 8192), std::bad_alloc);
    assert_nothing_left();
}

/* The threads race to make each cache, and most of what one allocates another frees. */
TEST(threads, share_pools_and_containers)
{
    const slub::pool<larger> pool;
    slub::memory_resource resource("texts");
    std::mutex lock;
    slub::map<int, std::shared_ptr<shape>> table;
    std::pmr::string last_text(&resource);
    std::vector<std::thread> threads(4);

    for (std::thread &thread : threads) {
        thread = std::thread([&] {
            for (int i = 0; i < 3000; i++) {
                std::shared_ptr<shape> object(i % 2 ? new shape : new strict);
                std::pmr::string text(static_cast<size_t>(i), 'x', &resource);

                if (i % 3 == 0)
                    object = pool.make_shared();
                const std::lock_guard<std::mutex> guard(lock);
                last_text.swap(text);
                table[i % 101].swap(object);
                table.erase(i * 7 % 101);
            }
        });
    }
    for (std::thread &thread : threads)
        thread.join();
    table.clear();
    last_text.clear();
    last_text.shrink_to_fit();
    assert_nothing_left();
}
