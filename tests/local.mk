# The unit tests. The folders follow those of lib/, and each is one Criterion program.
#
# To add a test, write TEST(suite, name) in a file of the folder whose code it tests. A new file
# includes "support/test.h", and goes into that folder's list below. To run some:
#
#     make tests/slab.test && tests/slab.test --filter 'states/*'
#
# A test that needs a whole program of its own adds that to runtime/programs/local.mk.
TEST_LOG_DRIVER = env AM_TAP_AWK='$(AWK)' $(SHELL) $(top_srcdir)/build-aux/tap-driver.sh
TEST_LOG_COMPILER = $(SHELL) $(top_srcdir)/tests/support/run-tap.sh
CLEANFILES += tests/*.scratch*

test_cppflags = $(AM_CPPFLAGS) -I$(top_srcdir)/tests $(CRITERION_CFLAGS) $(URCU_CFLAGS) \
	$(URING_CFLAGS) -DURCU_LIBS='"$(URCU_LIBS)"' \
	-DTESTS_SOURCE_DIR='"$(abs_top_srcdir)/tests"' -DTESTS_BUILD_DIR='"$(abs_top_builddir)/tests"'
test_ldflags = -no-install
plain_test_libs = tests/libsupport.a libslub.la
test_libs = $(plain_test_libs) $(CRITERION_LIBS)

# Tests read these, or compile them with the compilers and flags in question.
EXTRA_DIST += \
	tests/alloc/fibre.c \
	tests/api/.clang-tidy \
	tests/api/constructed.cpp \
	tests/api/misuse.c \
	tests/api/module.cpp \
	tests/api/plain/criterion/criterion.h \
	tests/api/plain/main.cpp \
	tests/api/qualifiers.c \
	tests/api/quiet.c \
	tests/check/.clang-tidy \
	tests/check/buggy.c \
	tests/check/correct.c \
	tests/debug/.clang-tidy \
	tests/debug/crash.c \
	tests/debug/frames.c \
	tests/debug/no_malloc.c \
	tests/debug/odd_code.c \
	tests/debug/threads.c \
	tests/debug/threads.gdb \
	tests/kmalloc/.clang-tidy \
	tests/kmalloc/misuse.c \
	tests/kmalloc/sized.c \
	tests/kmalloc/warned.c \
	tests/model/.clang-tidy \
	tests/os/odd.xml \
	tests/sample/.clang-tidy \
	tests/sample/server.tap \
	tests/os/tiers.xml \
	tests/slab/.clang-tidy \
	tests/support/run-tap.sh

.PHONY: check-assertions
if BUILD_TESTS
unit_tests = \
	tests/options.test tests/os.test tests/rcu.test tests/debug.test tests/slab.test \
	tests/thread.test tests/model.test \
	tests/cache.test tests/check.test tests/reclaim.test tests/alloc.test tests/kmalloc.test \
	tests/report.test tests/runtime.test tests/api.test tests/sample.test
check_PROGRAMS += $(unit_tests)
TESTS += $(unit_tests)

check_LIBRARIES += tests/libsupport.a
tests_libsupport_a_CPPFLAGS = $(test_cppflags)
tests_libsupport_a_SOURCES = \
	tests/support/caches.c tests/support/caches.h \
	tests/support/log.c tests/support/log.h \
	tests/support/output.c tests/support/output.h \
	tests/support/process.c tests/support/process.h \
	tests/support/programs.c tests/support/programs.h \
	tests/support/random.c tests/support/random.h \
	tests/support/require.h \
	tests/support/test.h \
	tests/support/threads.c tests/support/threads.h \
	tests/support/topology.c tests/support/topology.h

tests_options_test_SOURCES = \
	tests/options/parser.c
tests_options_test_CPPFLAGS = $(test_cppflags) -I$(top_srcdir)/lib
tests_options_test_LDFLAGS = $(test_ldflags)
tests_options_test_LDADD = tests/libsupport.a $(testing_libs) $(CRITERION_LIBS)

tests_os_test_SOURCES = \
	tests/os/machines.c \
	tests/os/policy.c
tests_os_test_CPPFLAGS = $(test_cppflags)
tests_os_test_LDFLAGS = $(test_ldflags)
tests_os_test_LDADD = $(test_libs) $(NUMA_LIBS)

tests_rcu_test_SOURCES = \
	tests/rcu/chains.c \
	tests/rcu/destroy.c \
	tests/rcu/pause.c \
	tests/rcu/typesafe.c
tests_rcu_test_CPPFLAGS = $(test_cppflags)
tests_rcu_test_LDFLAGS = $(test_ldflags)
tests_rcu_test_LDADD = $(test_libs) $(TEST_FLAVORS_LIBS)

tests_debug_test_SOURCES = \
	tests/debug/away.c \
	tests/debug/combinations.c \
	tests/debug/environment.c \
	tests/debug/failslab.c \
	tests/debug/faults.c \
	tests/debug/flags.h \
	tests/debug/gdb.c \
	tests/debug/stacks.c \
	tests/debug/survival.c \
	tests/debug/unlocked.c
tests_debug_test_CPPFLAGS = $(test_cppflags)
tests_debug_test_LDFLAGS = $(test_ldflags)
tests_debug_test_LDADD = $(test_libs) $(URCU_LIBS)

tests_slab_test_SOURCES = \
	tests/slab/bitmaps.c \
	tests/slab/constructors.c \
	tests/slab/dma.c \
	tests/slab/freelist_random.c \
	tests/slab/states.c \
	tests/slab/trim.c
tests_slab_test_CPPFLAGS = $(test_cppflags)
tests_slab_test_LDFLAGS = $(test_ldflags)
tests_slab_test_LDADD = $(test_libs) $(URCU_LIBS) $(URING_LIBS)

tests_thread_test_SOURCES = \
	tests/thread/costs.c \
	tests/thread/nodes.c
tests_thread_test_CPPFLAGS = $(test_cppflags)
tests_thread_test_LDFLAGS = $(test_ldflags)
tests_thread_test_LDADD = $(test_libs)

tests_cache_test_SOURCES = \
	tests/cache/arguments.c \
	tests/cache/lifetimes.c \
	tests/cache/merge.c
tests_cache_test_CPPFLAGS = $(test_cppflags)
tests_cache_test_LDFLAGS = $(test_ldflags)
tests_cache_test_LDADD = $(test_libs)

tests_check_test_SOURCES = \
	tests/check/checkers.c \
	tests/check/tracks.c
tests_check_test_CPPFLAGS = $(test_cppflags)
tests_check_test_LDFLAGS = $(test_ldflags)
tests_check_test_LDADD = $(test_libs) $(URCU_LIBS)

tests_sample_test_SOURCES = \
	tests/sample/estimates.c \
	tests/sample/file.c \
	tests/sample/guard.c \
	tests/sample/promises.c \
	tests/sample/sites.c tests/sample/sites.h
tests_sample_test_CPPFLAGS = $(test_cppflags)
tests_sample_test_LDFLAGS = $(test_ldflags)
tests_sample_test_LDADD = $(test_libs) $(URCU_LIBS)

if BUILD_SERVER
TESTS += tests/sample/server.tap
endif

tests_reclaim_test_SOURCES = \
	tests/reclaim/decay.c \
	tests/reclaim/destructors.c \
	tests/reclaim/eviction.c \
	tests/reclaim/flags.c \
	tests/reclaim/growth.c \
	tests/reclaim/limits.c \
	tests/reclaim/pressure.c \
	tests/reclaim/refunds.c \
	tests/reclaim/shrink.c \
	tests/reclaim/shrinkers.c
tests_reclaim_test_CPPFLAGS = $(test_cppflags)
tests_reclaim_test_LDFLAGS = $(test_ldflags)
tests_reclaim_test_LDADD = $(test_libs) $(URCU_LIBS)

tests_alloc_test_SOURCES = \
	tests/alloc/inline.c \
	tests/alloc/model.c \
	tests/alloc/objects.c \
	tests/alloc/relocate.c
tests_alloc_test_CPPFLAGS = $(test_cppflags)
tests_alloc_test_LDFLAGS = $(test_ldflags)
tests_alloc_test_LDADD = $(test_libs)

tests_kmalloc_test_SOURCES = \
	tests/kmalloc/attributes.c \
	tests/kmalloc/buckets.c \
	tests/kmalloc/checkers.c \
	tests/kmalloc/classes.h \
	tests/kmalloc/growth.c \
	tests/kmalloc/kfree.c \
	tests/kmalloc/kfree_rcu.c \
	tests/kmalloc/krealloc.c \
	tests/kmalloc/large.c \
	tests/kmalloc/large_classes.c \
	tests/kmalloc/many_sets.c \
	tests/kmalloc/model.c \
	tests/kmalloc/quota.c \
	tests/kmalloc/relatives.c \
	tests/kmalloc/sets.h \
	tests/kmalloc/sizes.c \
	tests/kmalloc/statistics.c \
	tests/kmalloc/usercopy.c
tests_kmalloc_test_CPPFLAGS = $(test_cppflags)
tests_kmalloc_test_LDFLAGS = $(test_ldflags)
tests_kmalloc_test_LDADD = $(test_libs) $(TEST_FLAVORS_LIBS)

tests_model_test_SOURCES = \
	tests/model/calls.c \
	tests/model/items.c \
	tests/model/model.h \
	tests/model/rest.c \
	tests/model/runs.c \
	tests/model/sources.c
tests_model_test_CPPFLAGS = $(test_cppflags)
tests_model_test_LDFLAGS = $(test_ldflags)
tests_model_test_LDADD = $(test_libs)

# The suites of the core once more, linked with the build that has assertions and the lock checker.
asserted_suites = slab thread alloc reclaim model
CLEANFILES += tests/*-asserted.*

# One object, in which the library's hidden names are local and cannot clash with those of a test.
tests/library-asserted.o: libslub-testing.a
	$(AM_V_GEN)$(CC) $(PARTIAL_LINK_FLAGS) -r -nostdlib -Wl,--whole-archive $< -o $@ && \
	$(OBJCOPY) --localize-hidden $@

tests/%-asserted.test: tests/%.test tests/library-asserted.o
	$(AM_V_CCLD)$(CC) $(AM_CFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $(tests_$*_test_OBJECTS) \
		$(patsubst libslub.la,tests/library-asserted.o,$(tests_$*_test_LDADD)) $(library_libs)

check-assertions: $(asserted_suites:%=tests/%-asserted.test)
	@$(MAKE) check-TESTS TESTS='$^' TEST_SUITE_LOG=tests/all-asserted.log check_PROGRAMS= \
		check_LIBRARIES= check_LTLIBRARIES=

SOAK_MODEL_SEEDS = 20
SOAK_MODEL_ROUNDS = 2000

soak-model: tests/model.test
	for seed in $$(seq $(SOAK_MODEL_SEEDS)); do \
	    echo "model, seed $$seed"; \
	    SLUB_TEST_SEED=$$seed SLUB_TEST_ROUNDS=$(SOAK_MODEL_ROUNDS) tests/model.test || exit 1; \
	done

tests_report_test_SOURCES = \
	tests/report/counts.c \
	tests/report/file.c \
	tests/report/formats.c \
	tests/report/memory.c
tests_report_test_CPPFLAGS = $(test_cppflags)
tests_report_test_LDFLAGS = $(test_ldflags)
tests_report_test_LDADD = $(test_libs)

tests_runtime_test_SOURCES = \
	tests/runtime/children.c \
	tests/runtime/fork.c \
	tests/runtime/hosts.c \
	tests/runtime/processes.c \
	tests/runtime/resources.c \
	tests/runtime/signals.c \
	tests/runtime/stderr.c
tests_runtime_test_CPPFLAGS = $(test_cppflags)
tests_runtime_test_LDFLAGS = $(test_ldflags)
tests_runtime_test_LDADD = $(test_libs)

tests_api_test_SOURCES = \
	tests/api/compilers.c \
	tests/api/names.c \
	tests/api/pools.c
tests_api_test_CPPFLAGS = $(test_cppflags)
tests_api_test_LDFLAGS = $(test_ldflags)
tests_api_test_LDADD = $(test_libs)

if BUILD_CXX_TESTS
check_PROGRAMS += tests/cxx.test
TESTS += tests/cxx.test
tests_cxx_test_SOURCES = tests/api/classes.cpp tests/api/cxx.cpp
tests_cxx_test_CPPFLAGS = $(test_cppflags)
tests_cxx_test_CXXFLAGS = -std=c++17 -pthread -Wall -Wextra
tests_cxx_test_LDFLAGS = $(test_ldflags)
tests_cxx_test_LDADD = $(test_libs)
endif

include tests/runtime/programs/local.mk
endif
