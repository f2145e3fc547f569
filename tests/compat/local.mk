# Programs that are built with the headers of release 1.0.0, and run on this library.
compat_cppflags = -D_GNU_SOURCE -I$(top_srcdir)/tests/compat/1.0 -I$(top_srcdir)/tests

check_PROGRAMS += tests/compat/churn
tests_compat_churn_CPPFLAGS = $(compat_cppflags)
tests_compat_churn_LDFLAGS = -no-install
tests_compat_churn_LDADD = libslub.la

if BUILD_CXX_TESTS
check_PROGRAMS += tests/compat/containers
tests_compat_containers_SOURCES = tests/compat/containers.cpp
tests_compat_containers_CPPFLAGS = $(compat_cppflags)
tests_compat_containers_CXXFLAGS = -std=c++17 -pthread -Wall -Wextra
tests_compat_containers_LDFLAGS = -no-install
tests_compat_containers_LDADD = libslub.la
endif

TESTS += tests/compat/released.tap
EXTRA_DIST += \
	tests/compat/1.0/slub/base.h \
	tests/compat/1.0/slub/cache.h \
	tests/compat/1.0/slub/debug.h \
	tests/compat/1.0/slub/inline.h \
	tests/compat/1.0/slub/kmalloc.h \
	tests/compat/1.0/slub/numa.h \
	tests/compat/1.0/slub/pool.h \
	tests/compat/1.0/slub/rcu.h \
	tests/compat/1.0/slub/reclaim.h \
	tests/compat/1.0/slub/slub.h \
	tests/compat/1.0/slub/slub.hpp \
	tests/compat/1.0/slub/stats.h \
	tests/compat/released.tap
