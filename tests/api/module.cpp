/* SPDX-License-Identifier: MIT */
/*
 * Compiled by compilers.c as a shared object with hidden symbols, and as its program. Each has its
 * own copy of the templates' statics, and frees what the other allocated.
 */
#include <slub/slub.hpp>

struct message : slub::pooled<message> {
    char text[40];
};

[[gnu::visibility("default")]] message *make_message();

#ifdef MODULE

message *make_message()
{
    return new message;
}

#else

int main()
{
    kmem_cache_stats stats;

    delete make_message(); /* before this copy knows the cache */
    message *const theirs = make_message(), *const ours = new message;
    kmem_cache_get_stats(message::slub_cache(), &stats);
    delete theirs;
    delete ours;
    return stats.active_objects != 2;
}

#endif
