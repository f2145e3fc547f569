slubincludedir = $(includedir)/slub
slubinclude_HEADERS = \
	include/slub/base.h \
	include/slub/cache.h \
	include/slub/debug.h \
	include/slub/inline.h \
	include/slub/kmalloc.h \
	include/slub/numa.h \
	include/slub/pool.h \
	include/slub/rcu.h \
	include/slub/reclaim.h \
	include/slub/slub.h \
	include/slub/slub.hpp \
	include/slub/stats.h

# By layer, from the ground up.
library_sources = \
	lib/sys/base.h \
	lib/sys/fence.c lib/sys/fence.h \
	lib/sys/list.h \
	lib/sys/lock.c lib/sys/lock.h \
	lib/sys/log.c lib/sys/log.h \
	lib/sys/options.c lib/sys/options.h \
	lib/sys/os.c lib/sys/os.h \
	lib/sys/pair.h \
	lib/sys/rcu.c lib/sys/rcu.h \
	lib/sys/sanitizer.c lib/sys/sanitizer.h \
	lib/sys/testpoint.h \
	lib/sys/text.c lib/sys/text.h \
	lib/sys/topology.c lib/sys/topology.h \
	lib/sys/words.c lib/sys/words.h \
	lib/page/bitmap.c lib/page/bitmap.h \
	lib/page/large.c lib/page/large.h \
	lib/page/map.c lib/page/map.h \
	lib/page/meta.c lib/page/meta.h \
	lib/page/pages.c lib/page/pages.h \
	lib/page/shortage.h \
	lib/page/zone.c lib/page/zone.h \
	lib/object/freeptr.h \
	lib/object/layout.c lib/object/layout.h \
	lib/debug/failslab.h \
	lib/debug/fault.c lib/debug/fault.h \
	lib/debug/inspect.c lib/debug/inspect.h \
	lib/debug/stack.c lib/debug/stack.h \
	lib/debug/track.c lib/debug/track.h \
	lib/slab/life.c lib/slab/life.h \
	lib/slab/node.c lib/slab/node.h \
	lib/slab/order.c lib/slab/order.h \
	lib/slab/slab.c lib/slab/slab.h \
	lib/thread/barn.c lib/thread/barn.h \
	lib/thread/cpu.c lib/thread/cpu.h \
	lib/thread/depot.c lib/thread/depot.h \
	lib/thread/drain.c lib/thread/drain.h \
	lib/thread/local.c lib/thread/local.h \
	lib/thread/sheaf.h \
	lib/thread/thread.c lib/thread/thread.h \
	lib/cache/alloc.c lib/cache/alloc.h \
	lib/cache/block.c lib/cache/block.h \
	lib/cache/block_rcu.c \
	lib/cache/cache.h \
	lib/cache/create.c lib/cache/create.h \
	lib/cache/destroy.c \
	lib/cache/free.c lib/cache/free.h \
	lib/cache/inspected.c lib/cache/inspected.h \
	lib/cache/large_block.c lib/cache/large_block.h \
	lib/cache/limit.c lib/cache/limit.h \
	lib/cache/nolock.c \
	lib/cache/pile.c lib/cache/pile.h \
	lib/cache/reap.c lib/cache/reap.h \
	lib/cache/reclaim.c lib/cache/reclaim.h \
	lib/cache/regions.c \
	lib/cache/registry.c lib/cache/registry.h \
	lib/cache/request.c lib/cache/request.h \
	lib/cache/reserve.c lib/cache/reserve.h \
	lib/cache/shrinker.c lib/cache/shrinker.h \
	lib/cache/sites.c lib/cache/sites.h \
	lib/cache/spec.c lib/cache/spec.h \
	lib/cache/tune.c \
	lib/cache/usercopy.c \
	lib/cache/validate.c \
	lib/cache/walk.h \
	lib/report/columns.c \
	lib/report/describe.c \
	lib/report/format.h \
	lib/report/json.c \
	lib/report/names.c lib/report/names.h \
	lib/report/prometheus.c \
	lib/report/report.c lib/report/report.h \
	lib/report/snapshot.c lib/report/snapshot.h \
	lib/runtime/background.c lib/runtime/background.h \
	lib/runtime/exit.c lib/runtime/exit.h \
	lib/runtime/fork.c lib/runtime/fork.h \
	lib/runtime/init.c lib/runtime/init.h \
	lib/api/caches.c \
	lib/api/classes.c lib/api/classes.h \
	lib/api/direct.c lib/api/direct.h \
	lib/api/kmalloc.c \
	lib/api/objects.c \
	lib/api/process.c \
	lib/api/stats.c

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

# The same with pause points and failing mappings, for tests that look inside. Like the tests' other
# archives it is made without libtool, which would take four times as long.
testing_cppflags = $(library_cppflags) -DSLUB_TESTING -include $(top_srcdir)/lib/sys/testpoint.h
testing_libs = libslub-testing.a $(library_libs)
check_LIBRARIES += libslub-testing.a
libslub_testing_a_SOURCES = $(library_sources)
libslub_testing_a_CPPFLAGS = $(testing_cppflags)
libslub_testing_a_CFLAGS = $(library_cflags)
