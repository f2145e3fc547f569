slubincludedir = $(includedir)/slub
slubinclude_HEADERS = \
	include/slub/allocator.hpp \
	include/slub/base.h \
	include/slub/buckets.h \
	include/slub/cache.h \
	include/slub/containers.hpp \
	include/slub/debug.h \
	include/slub/detail.hpp \
	include/slub/inline.h \
	include/slub/kmalloc.h \
	include/slub/memory_resource.hpp \
	include/slub/numa.h \
	include/slub/pool.h \
	include/slub/pool.hpp \
	include/slub/pooled.hpp \
	include/slub/rcu.h \
	include/slub/reclaim.h \
	include/slub/slub.h \
	include/slub/slub.hpp \
	include/slub/stats.h

# By layer, from the ground up.
library_sources = \
	lib/base/assert.c lib/base/assert.h \
	lib/base/bits.h \
	lib/base/clock.c lib/base/clock.h \
	lib/base/list.h \
	lib/base/lock.c lib/base/lock.h \
	lib/base/lockdep.c lib/base/lockdep.h \
	lib/base/log.c lib/base/log.h \
	lib/base/pair.h \
	lib/base/roll.h \
	lib/base/sample.h \
	lib/base/sanitizer.c lib/base/sanitizer.h \
	lib/base/testpoint.h \
	lib/base/text.c lib/base/text.h \
	lib/base/tools.h \
	lib/options/debug_rules.c lib/options/debug_rules.h \
	lib/options/options.c lib/options/options.h \
	lib/options/rules.c lib/options/rules.h \
	lib/options/words.c lib/options/words.h \
	lib/os/cpus.c lib/os/cpus.h \
	lib/os/fence.c lib/os/fence.h \
	lib/os/loader.c lib/os/loader.h \
	lib/os/machine.c lib/os/machine.h \
	lib/os/memory.c lib/os/memory.h \
	lib/os/pressure.c lib/os/pressure.h \
	lib/os/process.c lib/os/process.h \
	lib/os/protect.c lib/os/protect.h \
	lib/os/survey.c lib/os/survey.h \
	lib/os/threads.c lib/os/threads.h \
	lib/os/topology.c lib/os/topology.h \
	lib/rcu/flavor.c lib/rcu/flavor.h \
	lib/rcu/grace.c lib/rcu/grace.h \
	lib/rcu/queue.c lib/rcu/queue.h \
	lib/rcu/ready.c lib/rcu/ready.h \
	lib/rcu/worker.c lib/rcu/worker.h \
	lib/policy/bound.h \
	lib/policy/numbers.h \
	lib/policy/sweep.h \
	lib/page/bitmap.c \
	lib/page/chunk.h \
	lib/page/extent.c lib/page/extent.h \
	lib/page/map.c lib/page/map.h \
	lib/page/kept.c lib/page/kept.h \
	lib/page/meta.c lib/page/meta.h \
	lib/page/pages.c lib/page/pages.h \
	lib/page/purge.c lib/page/purge.h \
	lib/page/zone.c lib/page/zone.h \
	lib/object/freeptr.h \
	lib/object/layout.c lib/object/layout.h \
	lib/debug/cfi.c lib/debug/cfi.h \
	lib/debug/failslab.h \
	lib/debug/fault.c lib/debug/fault.h \
	lib/debug/inspect.c lib/debug/inspect.h \
	lib/debug/pattern.h \
	lib/debug/profile.c lib/debug/profile.h \
	lib/debug/stack.c lib/debug/stack.h \
	lib/debug/symbols.c lib/debug/symbols.h \
	lib/debug/track.c lib/debug/track.h \
	lib/debug/unwind.c lib/debug/unwind.h \
	lib/slab/batch.c lib/slab/batch.h \
	lib/slab/budget.h \
	lib/slab/life.c lib/slab/life.h \
	lib/slab/node.c lib/slab/node.h \
	lib/slab/order.c lib/slab/order.h \
	lib/slab/parts.c lib/slab/parts.h \
	lib/slab/slab.c lib/slab/slab.h \
	lib/slab/sweep.c lib/slab/sweep.h \
	lib/thread/barn.c lib/thread/barn.h \
	lib/thread/census.c lib/thread/census.h \
	lib/thread/cpu.c lib/thread/cpu.h \
	lib/thread/depot.c lib/thread/depot.h \
	lib/thread/drain.c lib/thread/drain.h \
	lib/thread/marks.c lib/thread/marks.h \
	lib/thread/share.c lib/thread/share.h \
	lib/thread/sheaf.c lib/thread/sheaf.h \
	lib/thread/table.c lib/thread/table.h \
	lib/thread/thread.c lib/thread/thread.h \
	lib/cache/cache.h \
	lib/cache/copies.c lib/cache/copies.h \
	lib/cache/create.c lib/cache/create.h \
	lib/cache/llist.c lib/cache/llist.h \
	lib/cache/registry.c lib/cache/registry.h \
	lib/cache/request.c lib/cache/request.h \
	lib/cache/set.h \
	lib/cache/tunables.c lib/cache/tunables.h \
	lib/check/debugged.c lib/check/debugged.h \
	lib/check/sites.c lib/check/sites.h \
	lib/check/validate.c \
	lib/check/walk.h \
	lib/sample/guard.c lib/sample/guard.h \
	lib/sample/sampler.c lib/sample/sampler.h \
	lib/sample/stand_in.c lib/sample/stand_in.h \
	lib/reclaim/decay.c lib/reclaim/decay.h \
	lib/reclaim/deferred.c lib/reclaim/deferred.h \
	lib/reclaim/growth.c lib/reclaim/growth.h \
	lib/reclaim/limit.c lib/reclaim/limit.h \
	lib/reclaim/pass.c lib/reclaim/pass.h \
	lib/reclaim/reserve.c lib/reclaim/reserve.h \
	lib/reclaim/retry.c lib/reclaim/retry.h \
	lib/reclaim/shrink.c lib/reclaim/shrink.h \
	lib/reclaim/shrinker.c lib/reclaim/shrinker.h \
	lib/reclaim/vanished.c lib/reclaim/vanished.h \
	lib/alloc/alloc.c lib/alloc/alloc.h \
	lib/alloc/free.c lib/alloc/free.h \
	lib/alloc/nolock.c \
	lib/alloc/relocate.c \
	lib/alloc/watched.c lib/alloc/watched.h \
	lib/kmalloc/block.c lib/kmalloc/block.h \
	lib/kmalloc/buckets.c lib/kmalloc/buckets.h \
	lib/kmalloc/classes.c lib/kmalloc/classes.h \
	lib/kmalloc/extents.c lib/kmalloc/extents.h \
	lib/kmalloc/kfree.c lib/kmalloc/kfree.h \
	lib/kmalloc/kfree_rcu.c \
	lib/kmalloc/large.c lib/kmalloc/large.h \
	lib/kmalloc/resize.c \
	lib/kmalloc/usercopy.c \
	lib/report/columns.c \
	lib/report/describe.c \
	lib/report/format.h \
	lib/report/json.c \
	lib/report/names.c lib/report/names.h \
	lib/report/prometheus.c \
	lib/report/report.c lib/report/report.h \
	lib/report/sets.c lib/report/sets.h \
	lib/report/snapshot.c lib/report/snapshot.h \
	lib/runtime/background.c lib/runtime/background.h \
	lib/runtime/fork.c lib/runtime/fork.h \
	lib/runtime/init.c lib/runtime/init.h \
	lib/api/buckets.c \
	lib/api/caches.c \
	lib/api/destroy.c \
	lib/api/kmalloc.c \
	lib/api/process.c \
	lib/api/regions.c \
	lib/api/stats.c \
	lib/api/tune.c

library_cppflags = $(AM_CPPFLAGS) -I$(top_srcdir)/lib $(URCU_CFLAGS) $(HWLOC_CFLAGS) $(NUMA_CFLAGS)
library_cflags = $(AM_CFLAGS) $(MACHINE_CFLAGS) -fvisibility=hidden
library_libs = $(URCU_LIBS) $(HWLOC_LIBS) $(NUMA_LIBS)

# nodelete: threads run the library's key destructor even after dlclose().
lib_LTLIBRARIES = libslub.la
libslub_la_SOURCES = $(library_sources)
libslub_la_CPPFLAGS = $(library_cppflags)
libslub_la_CFLAGS = $(library_cflags)
libslub_la_LIBADD = $(library_libs)
libslub_la_LDFLAGS = -version-info $(SLUB_LIBTOOL_VERSION) -Wl,-z,nodelete -Wl,-z,now \
	-Wl,-Bsymbolic-functions -Wl,--version-script=$(top_srcdir)/lib/libslub.map
EXTRA_libslub_la_DEPENDENCIES = lib/libslub.map
EXTRA_DIST += lib/libslub.map

# The same with pause points and failing mappings, for tests that look inside.
testing_cppflags = $(library_cppflags) -DSLUB_TESTING -include $(top_srcdir)/lib/base/testpoint.h
testing_libs = libslub-testing.a $(library_libs)
check_LIBRARIES += libslub-testing.a
libslub_testing_a_SOURCES = $(library_sources)
libslub_testing_a_CPPFLAGS = $(testing_cppflags)
libslub_testing_a_CFLAGS = $(library_cflags)
