/* SPDX-License-Identifier: MIT */
/*
 * Compiled by compilers.c as a shared object with hidden symbols, and as its program. Each has its
 * own copy of the templates' statics, and frees what the other allocated.
 */
#include <slub/slub.hpp>

struct message : slub::pooled<message> {
    char text[40];
};

struct letter : message {
    char more[40];
};

[[gnu::visibility("default")]] message *make_message();

#ifdef MODULE

message *make_message()
{
    delete new letter;
    return new message;
}

#else

static int count_sets(const kmem_cache_stats *stats, void *count)
{
    *static_cast<int *>(count) += std::string_view(stats->name) == "derived-from-message";
    return 0;
}

int main()
{
    kmem_cache_stats stats;
    int sets = 0;

    delete make_message(); /* before this copy knows the cache */
    message *const theirs = make_message(), *const ours = new message;
    kmem_cache_get_stats(message::slub_cache(), &stats);
    delete theirs;
    delete ours;
    delete new letter;
    kmem_for_each_cache(count_sets, &sets);
    return stats.active_objects != 2 || sets != 1;
}

#endif
