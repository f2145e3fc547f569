# The benchmarks: one program for each contender, built only when asked for.

bench_cppflags = $(AM_CPPFLAGS) -I$(top_srcdir)/perf $(URCU_CFLAGS)
# Calls that are not inlined go straight through the GOT, and no call to malloc is optimised away.
bench_cflags = $(AM_CFLAGS) $(MACHINE_CFLAGS) -fno-plt -fno-builtin-malloc -fno-builtin-free
bench_libs = perf/libharness.la $(BENCHMARK_LIBS) $(URCU_LIBS) -lstdc++ -ldl -lm

EXTRA_LTLIBRARIES = perf/libharness.la
perf_libharness_la_SOURCES = \
	perf/contenders/library.c perf/contenders/library.h \
	perf/harness/benchmark.cc perf/harness/benchmark.h \
	perf/harness/fences.c perf/harness/fences.h \
	perf/harness/gauges.c perf/harness/gauges.h \
	perf/harness/parameters.c perf/harness/parameters.h \
	perf/harness/support.c perf/harness/support.h \
	perf/harness/team.c perf/harness/team.h
perf_libharness_la_CPPFLAGS = $(bench_cppflags) $(BENCHMARK_CFLAGS)

# Each list holds the workloads that one more kind of contender can run.
bench_pairs = \
	perf/main.c \
	perf/contenders/allocator.h \
	perf/workloads/pairs.c \
	perf/workloads/workload.c perf/workloads/workload.h
bench_private = $(bench_pairs) \
	perf/workloads/batch.c
bench_typed = $(bench_private) \
	perf/workloads/caches.c \
	perf/workloads/churn.c \
	perf/workloads/connection.c \
	perf/workloads/constructor.c \
	perf/workloads/handoff.c \
	perf/workloads/latency.c \
	perf/workloads/threads.c \
	perf/workloads/trade.c \
	perf/workloads/typesafe.c
bench_general = $(bench_typed) \
	perf/workloads/kmalloc.c
# These are run on libslub's defaults and on the mallocs, and the surveys with a plain free().
bench_further = \
	perf/workloads/append.c \
	perf/workloads/cold.c \
	perf/workloads/limit.c \
	perf/workloads/turns.c \
	perf/workloads/types.c \
	perf/workloads/zeroed.c
bench_surveys = \
	perf/workloads/aged.c \
	perf/workloads/crowd.c \
	perf/workloads/day.c \
	perf/workloads/drawn.c \
	perf/workloads/evict.c \
	perf/workloads/growth.c \
	perf/workloads/interrupts.c \
	perf/workloads/memory.c \
	perf/workloads/mixed.c \
	perf/workloads/newcomer.c \
	perf/workloads/phases.c \
	perf/workloads/recurring.c \
	perf/workloads/spike.c

bench_real = perf/programs/store.c
bench_real_cppflags = $(BENCH_SQLITE_CFLAGS) $(BENCH_LUA_CFLAGS) $(BENCH_JSON_CFLAGS)
bench_real_libs = $(BENCH_SQLITE_LIBS) $(BENCH_LUA_LIBS)
if BUILD_PERF_SQLITE
bench_real += perf/programs/sqlite.c
endif
if BUILD_PERF_LUA
bench_real += perf/programs/lua.c
endif
bench_containers = perf/programs/containers.c perf/programs/nodes.cc perf/programs/nodes.h
if BUILD_PERF_JSON
bench_containers += perf/programs/documents.cc perf/programs/documents.h perf/programs/json.c
endif
bench_cxxflags = -std=c++17 -fsized-deallocation -fno-plt

bench_slub = $(bench_general) perf/contenders/slub.c perf/contenders/slub.h
bench_malloc = $(bench_general) $(bench_further) perf/contenders/malloc.c perf/contenders/malloc.h
bench_handmade = perf/contenders/handmade.c perf/contenders/handmade.h

perf_bench_slub_SOURCES = $(bench_slub) $(bench_further) $(bench_surveys) $(bench_real)
perf_bench_slub_CPPFLAGS = $(bench_cppflags) $(bench_real_cppflags)
perf_bench_slub_CFLAGS = $(bench_cflags)
perf_bench_slub_LDADD = $(bench_libs) $(bench_real_libs) libslub.la
perf_bench_slub_LDFLAGS = -no-install

perf_bench_slub_noinline_SOURCES = $(bench_slub) $(bench_further)
perf_bench_slub_noinline_CPPFLAGS = $(bench_cppflags) -DSLUB_NO_INLINE
perf_bench_slub_noinline_CFLAGS = $(bench_cflags)
perf_bench_slub_noinline_LDADD = $(bench_libs) libslub.la
perf_bench_slub_noinline_LDFLAGS = -no-install

perf_bench_slub_nosheaves_SOURCES = $(bench_slub)
perf_bench_slub_nosheaves_CPPFLAGS = $(bench_cppflags) -DCACHE_FLAGS=SLAB_NO_SHEAVES
perf_bench_slub_nosheaves_CFLAGS = $(bench_cflags)
perf_bench_slub_nosheaves_LDADD = $(bench_libs) libslub.la
perf_bench_slub_nosheaves_LDFLAGS = -no-install

# What release 1.0 lacks is kept out of bench-slub, so that --compare can run that on its library.
perf_bench_slub_buckets_SOURCES = $(bench_pairs) $(bench_real) $(bench_containers) \
	perf/contenders/buckets.c perf/contenders/buckets.h \
	perf/contenders/slub.c perf/contenders/slub.h perf/contenders/slub.hpp \
	perf/workloads/append.c \
	perf/workloads/destructors.c \
	perf/workloads/keyspace.c \
	perf/workloads/kmalloc.c \
	perf/workloads/mixed.c \
	perf/workloads/refusal.c \
	perf/workloads/regrow.c \
	perf/workloads/statistics.c
perf_bench_slub_buckets_CPPFLAGS = $(bench_cppflags) $(bench_real_cppflags) \
	-DCONTENDER='"contenders/buckets.h"' -DCXX_CONTENDER='"contenders/slub.hpp"'
perf_bench_slub_buckets_CXXFLAGS = $(bench_cxxflags)
perf_bench_slub_buckets_CFLAGS = $(bench_cflags)
perf_bench_slub_buckets_LDADD = $(bench_libs) $(bench_real_libs) libslub.la
perf_bench_slub_buckets_LDFLAGS = -no-install

# The loops, and main(), are in a shared object. libtool makes one only if it is given an -rpath.
EXTRA_LTLIBRARIES += perf/libplugin.la
perf_libplugin_la_SOURCES = $(bench_private)
perf_libplugin_la_CPPFLAGS = $(bench_cppflags)
perf_libplugin_la_CFLAGS = $(bench_cflags)
perf_libplugin_la_LIBADD = $(bench_libs) libslub.la
perf_libplugin_la_LDFLAGS = -shared -avoid-version -rpath $(abs_builddir)/perf

perf_bench_slub_pic_SOURCES = perf/contenders/slub.c perf/contenders/slub.h
perf_bench_slub_pic_CPPFLAGS = $(bench_cppflags)
perf_bench_slub_pic_CFLAGS = $(bench_cflags)
perf_bench_slub_pic_LDADD = perf/libplugin.la libslub.la -ldl
perf_bench_slub_pic_LDFLAGS = -no-install

EXTRA_LTLIBRARIES += perf/libforward.la
perf_libforward_la_SOURCES = perf/contenders/forward.c
perf_libforward_la_CFLAGS = $(bench_cflags)
perf_libforward_la_LDFLAGS = -shared -avoid-version -rpath $(abs_builddir)/perf

bench_malloc_cppflags = $(bench_cppflags) -DCONTENDER='"contenders/malloc.h"'

perf_bench_malloc_SOURCES = $(bench_malloc) $(bench_surveys) $(bench_real) $(bench_containers) \
	perf/contenders/standard.hpp perf/workloads/keyspace.c
perf_bench_malloc_CPPFLAGS = $(bench_malloc_cppflags) $(bench_real_cppflags)
perf_bench_malloc_CFLAGS = $(bench_cflags)
perf_bench_malloc_CXXFLAGS = $(bench_cxxflags)
perf_bench_malloc_LDADD = $(bench_libs) $(bench_real_libs)

perf_bench_jemalloc_sized_SOURCES = $(bench_malloc)
perf_bench_jemalloc_sized_CPPFLAGS = $(bench_malloc_cppflags) -DJEMALLOC_SIZED
perf_bench_jemalloc_sized_CFLAGS = $(bench_cflags)
perf_bench_jemalloc_sized_LDADD = $(bench_libs)

perf_bench_tcmalloc_sized_SOURCES = $(bench_malloc)
perf_bench_tcmalloc_sized_CPPFLAGS = $(bench_malloc_cppflags) -DTCMALLOC_SIZED
perf_bench_tcmalloc_sized_CFLAGS = $(bench_cflags)
perf_bench_tcmalloc_sized_LDADD = $(bench_libs)

perf_bench_mutex_SOURCES = $(bench_typed) $(bench_handmade) perf/contenders/mutex.h
perf_bench_mutex_CPPFLAGS = $(bench_cppflags) -DCONTENDER='"contenders/mutex.h"'
perf_bench_mutex_CFLAGS = $(bench_cflags)
perf_bench_mutex_LDADD = $(bench_libs)

perf_bench_ck_SOURCES = $(bench_typed) $(bench_handmade) perf/contenders/ck.h
perf_bench_ck_CPPFLAGS = $(bench_cppflags) -DCONTENDER='"contenders/ck.h"' $(CK_CFLAGS)
perf_bench_ck_CFLAGS = $(bench_cflags)
perf_bench_ck_LDADD = $(bench_libs)

perf_bench_floor_SOURCES = $(bench_private) $(bench_handmade) perf/contenders/floor.h
perf_bench_floor_CPPFLAGS = $(bench_cppflags) -DCONTENDER='"contenders/floor.h"'
perf_bench_floor_CFLAGS = $(bench_cflags)
perf_bench_floor_LDADD = $(bench_libs)

perf_bench_cmpxchg_SOURCES = $(bench_pairs) $(bench_handmade) perf/contenders/cmpxchg.h
perf_bench_cmpxchg_CPPFLAGS = $(bench_cppflags) -DCONTENDER='"contenders/cmpxchg.h"'
perf_bench_cmpxchg_CFLAGS = $(bench_cflags)
perf_bench_cmpxchg_LDADD = $(bench_libs)

# The meters have the library's objects linked in, so that the linker can divert calls among them.
bench_metered = $(bench_pairs) perf/workloads/drawn.c \
	perf/contenders/slub.c perf/contenders/slub.h perf/meters/meter.c perf/meters/meter.h
bench_meter_ldflags = -no-install -Wl,--wrap=team_run,--wrap=cpus_count,--wrap=cpus_current

perf_bench_locks_SOURCES = $(bench_metered) perf/meters/locks.c
perf_bench_locks_CPPFLAGS = $(bench_cppflags) -I$(top_srcdir)/lib
perf_bench_locks_CFLAGS = $(bench_cflags)
perf_bench_locks_LDADD = $(libslub_la_OBJECTS) $(bench_libs) $(library_libs)
EXTRA_perf_bench_locks_DEPENDENCIES = libslub.la
perf_bench_locks_LDFLAGS = $(bench_meter_ldflags) \
	-Wl,--wrap=lock_acquire,--wrap=lock_try,--wrap=lock_release,--wrap=lock_release_fairly

EXTRA_LIBRARIES = perf/libtraced.a
nodist_perf_libtraced_a_SOURCES = $(library_sources)
perf_libtraced_a_CPPFLAGS = $(library_cppflags)
perf_libtraced_a_CFLAGS = $(library_cflags) -fsanitize=thread -w

perf_bench_lines_SOURCES = $(bench_metered) perf/meters/lines.c
perf_bench_lines_CPPFLAGS = $(bench_cppflags)
perf_bench_lines_CFLAGS = $(bench_cflags)
perf_bench_lines_LDADD = perf/libtraced.a $(bench_libs) $(library_libs)
perf_bench_lines_LDFLAGS = $(bench_meter_ldflags) -Wl,--wrap=memcpy,--wrap=memmove,--wrap=memset

# The example server's own sources, with the library's calls made on malloc.
perf_server_malloc_SOURCES = $(examples_session_server_SOURCES) perf/programs/shim.c
perf_server_malloc_CPPFLAGS = $(AM_CPPFLAGS) $(UV_CFLAGS) $(URCU_CFLAGS) -DSLUB_NO_INLINE
perf_server_malloc_LDADD = $(UV_LIBS) $(URCU_LIBS) -lhttp_parser

bench_quick_programs = perf/bench-slub perf/bench-malloc perf/bench-jemalloc-sized \
	perf/bench-tcmalloc-sized
bench_programs = $(bench_quick_programs) perf/bench-slub-noinline perf/bench-slub-nosheaves \
	perf/bench-slub-buckets perf/bench-slub-pic perf/bench-locks perf/bench-lines \
	perf/bench-mutex perf/bench-ck perf/bench-floor perf/bench-cmpxchg
bench_helpers = perf/libforward.la
if BUILD_SERVER
bench_programs += perf/server-malloc
bench_helpers += examples/session-server
endif
EXTRA_PROGRAMS += $(bench_programs)
CLEANFILES += $(bench_programs) perf/libharness.la perf/libplugin.la perf/libforward.la \
	perf/libtraced.a perf/results.json perf/smoke.json perf/smoke.md perf/smoke.page.md perf/smoke.svg \
	perf/smoke-day.svg perf/callgrind/*

EXTRA_DIST += \
	perf/bench.py \
	perf/driver/__init__.py \
	perf/driver/cases.py \
	perf/driver/chart.py \
	perf/driver/contenders.py \
	perf/driver/cores.py \
	perf/driver/day_chart.py \
	perf/driver/headline.py \
	perf/driver/machine.py \
	perf/driver/pages.py \
	perf/driver/process.py \
	perf/driver/results.py \
	perf/driver/rounds.py \
	perf/driver/server.py \
	perf/driver/svg.py \
	perf/driver/tables.py \
	perf/driver/targets.py \
	perf/programs/sessions.lua

.PHONY: bench bench-programs bench-publish bench-quick bench-smoke
if BUILD_PERF
bench_driver = $(BENCH_PYTHON) $(top_srcdir)/perf/bench.py

bench-programs: $(bench_programs) $(bench_helpers)

bench: $(bench_programs) $(bench_helpers)
	@$(bench_driver) --build . --json perf/results.json $(BENCH_FLAGS)

bench-publish: $(bench_programs) $(bench_helpers)
	@$(bench_driver) --build . --json perf/results.json --rounds 3 \
		--update $(top_srcdir)/docs/performance.md --update $(top_srcdir)/README.md \
		--svg $(top_srcdir)/docs/performance.svg --day-svg $(top_srcdir)/docs/day.svg \
		$(BENCH_FLAGS)

bench-quick: $(bench_quick_programs)
	@$(bench_driver) --build . --quick $(BENCH_FLAGS)

bench-smoke: $(bench_programs) $(bench_helpers)
	@$(bench_driver) --build . --smoke --json perf/smoke.json >/dev/null
	@cat $(top_srcdir)/docs/performance.md >perf/smoke.page.md
	@$(bench_driver) --load perf/smoke.json --markdown perf/smoke.md --svg perf/smoke.svg \
		--day-svg perf/smoke-day.svg --update perf/smoke.page.md >/dev/null
	@echo "every workload ran on every contender"
else
bench bench-programs bench-publish bench-quick bench-smoke:
	@echo "the benchmarks need g++ python3 libbenchmark-dev libck-dev; then configure again" >&2
	@exit 1
endif
