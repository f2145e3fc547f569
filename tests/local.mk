# The unit tests. A program named *.test is a Criterion suite, and each of its tests is counted.
# Run one with, for instance: tests/cache.test --filter 'states/*'
TEST_LOG_DRIVER = env AM_TAP_AWK='$(AWK)' $(SHELL) $(top_srcdir)/build-aux/tap-driver.sh
TEST_LOG_COMPILER = $(SHELL) $(top_srcdir)/tests/support/run-tap.sh
EXTRA_DIST += tests/support/run-tap.sh

test_cppflags = $(AM_CPPFLAGS) -I$(top_srcdir)/tests $(CRITERION_CFLAGS) $(URCU_CFLAGS) \
	-DTESTS_SOURCE_DIR='"$(abs_top_srcdir)/tests"' -DTESTS_BUILD_DIR='"$(abs_top_builddir)/tests"'
test_ldflags = -no-install
plain_test_libs = tests/libsupport.a libslub.la
test_libs = $(plain_test_libs) $(CRITERION_LIBS)

if BUILD_TESTS
check_LIBRARIES += tests/libsupport.a
tests_libsupport_a_CPPFLAGS = $(test_cppflags)
tests_libsupport_a_SOURCES = \
	tests/support/caches.c tests/support/caches.h \
	tests/support/log.c tests/support/log.h \
	tests/support/process.c tests/support/process.h \
	tests/support/random.c tests/support/random.h \
	tests/support/require.h \
	tests/support/test.h \
	tests/support/threads.c tests/support/threads.h \
	tests/support/topology.c tests/support/topology.h

core_tests = tests/cache.test tests/rcu.test tests/reclaim.test tests/numa.test tests/host.test
check_PROGRAMS += $(core_tests)
TESTS += $(core_tests)

tests_cache_test_SOURCES = \
	tests/cache/arguments.c \
	tests/cache/constructors.c \
	tests/cache/inline.c \
	tests/cache/lifetimes.c \
	tests/cache/model.c \
	tests/cache/objects.c \
	tests/cache/pools.c \
	tests/cache/states.c
tests_cache_test_CPPFLAGS = $(test_cppflags)
tests_cache_test_LDFLAGS = $(test_ldflags)
tests_cache_test_LDADD = tests/liboutput.a $(test_libs)
EXTRA_DIST += tests/cache/fibre.c tests/cache/misuse.c

tests_rcu_test_SOURCES = \
	tests/rcu/chains.c \
	tests/rcu/typesafe.c
tests_rcu_test_CPPFLAGS = $(test_cppflags)
tests_rcu_test_LDFLAGS = $(test_ldflags)
tests_rcu_test_LDADD = $(test_libs) $(TEST_FLAVORS_LIBS)

tests_reclaim_test_SOURCES = \
	tests/reclaim/decay.c \
	tests/reclaim/flags.c \
	tests/reclaim/limits.c \
	tests/reclaim/shrink.c \
	tests/reclaim/shrinkers.c
tests_reclaim_test_CPPFLAGS = $(test_cppflags)
tests_reclaim_test_LDFLAGS = $(test_ldflags)
tests_reclaim_test_LDADD = $(test_libs) $(URCU_LIBS)

tests_numa_test_SOURCES = \
	tests/numa/machines.c \
	tests/numa/policy.c
tests_numa_test_CPPFLAGS = $(test_cppflags)
tests_numa_test_LDFLAGS = $(test_ldflags)
tests_numa_test_LDADD = $(test_libs) $(NUMA_LIBS)
EXTRA_DIST += tests/numa/odd.xml

tests_host_test_SOURCES = \
	tests/host/fork.c \
	tests/host/processes.c \
	tests/host/resources.c \
	tests/host/signals.c
tests_host_test_CPPFLAGS = $(test_cppflags)
tests_host_test_LDFLAGS = $(test_ldflags)
tests_host_test_LDADD = $(test_libs)

include tests/host/programs/local.mk
include tests/api.mk
endif
