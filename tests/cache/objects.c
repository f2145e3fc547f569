/* SPDX-License-Identifier: MIT */
/* Allocating and freeing single objects. */
#include "support/test.h"

TEST_MODES(objects, a_freed_object_is_the_next_one_out)
{
    struct kmem_cache *const cache = make_cache(64, mode);
    void *const object = alloc_one(cache);

    kmem_cache_free(cache, object);
    cr_assert_eq(alloc_one(cache), object);
    assert_count(stats_of(cache).active_objects, ==, 1);
}
