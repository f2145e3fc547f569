# The unit tests. A program named *.test is a Criterion suite, and each of its tests is counted.
# Run one with, for instance: tests/cache.test --filter 'states/*'
TEST_LOG_DRIVER = env AM_TAP_AWK='$(AWK)' $(SHELL) $(top_srcdir)/build-aux/tap-driver.sh
TEST_LOG_COMPILER = $(SHELL) $(top_srcdir)/tests/support/run-tap.sh
EXTRA_DIST += tests/support/run-tap.sh

test_cppflags = $(AM_CPPFLAGS) -I$(top_srcdir)/tests $(CRITERION_CFLAGS) $(URCU_CFLAGS) \
	-DTESTS_SOURCE_DIR='"$(abs_top_srcdir)/tests"' -DTESTS_BUILD_DIR='"$(abs_top_builddir)/tests"'
test_ldflags = -no-install
plain_test_libs = tests/libsupport.la libslub.la
test_libs = $(plain_test_libs) $(CRITERION_LIBS)

if BUILD_TESTS
check_LTLIBRARIES += tests/libsupport.la
tests_libsupport_la_CPPFLAGS = $(test_cppflags)
tests_libsupport_la_SOURCES = \
	tests/support/caches.c tests/support/caches.h \
	tests/support/log.c tests/support/log.h \
	tests/support/process.c tests/support/process.h \
	tests/support/random.c tests/support/random.h \
	tests/support/require.h \
	tests/support/test.h \
	tests/support/threads.c tests/support/threads.h \
	tests/support/topology.c tests/support/topology.h

core_tests = tests/cache.test
check_PROGRAMS += $(core_tests)
TESTS += $(core_tests)

tests_cache_test_SOURCES = tests/cache/objects.c
tests_cache_test_CPPFLAGS = $(test_cppflags)
tests_cache_test_LDFLAGS = $(test_ldflags)
tests_cache_test_LDADD = $(test_libs)

include tests/api.mk
endif
