# Programs that are built with the headers of releases 1.0.0 and 1.1.0, and run on this library.
compat_cppflags = -D_GNU_SOURCE -I$(top_srcdir)/tests/compat/1.0 -I$(top_srcdir)/tests \
	-DRELEASE=10000
compat_1_1_cppflags = -D_GNU_SOURCE -I$(top_srcdir)/tests/compat/1.1 -I$(top_srcdir)/tests \
	-DRELEASE=10100

check_PROGRAMS += tests/compat/churn
tests_compat_churn_CPPFLAGS = $(compat_cppflags)
tests_compat_churn_LDFLAGS = -no-install
tests_compat_churn_LDADD = libslub.la

check_PROGRAMS += tests/compat/churn-1.1
tests_compat_churn_1_1_SOURCES = tests/compat/churn.c
tests_compat_churn_1_1_CPPFLAGS = $(compat_1_1_cppflags)
tests_compat_churn_1_1_LDFLAGS = -no-install
tests_compat_churn_1_1_LDADD = libslub.la

check_PROGRAMS += tests/compat/promises
tests_compat_promises_CPPFLAGS = $(compat_cppflags) $(URCU_CFLAGS)
tests_compat_promises_LDFLAGS = -no-install
tests_compat_promises_LDADD = libslub.la $(URCU_LIBS)

if BUILD_CXX_TESTS
check_PROGRAMS += tests/compat/classes
tests_compat_classes_SOURCES = tests/compat/classes.cpp
tests_compat_classes_CPPFLAGS = $(compat_1_1_cppflags)
tests_compat_classes_CXXFLAGS = -std=c++17 -pthread -Wall -Wextra
tests_compat_classes_LDFLAGS = -no-install
tests_compat_classes_LDADD = libslub.la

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
	tests/compat/1.1/slub/allocator.hpp \
	tests/compat/1.1/slub/base.h \
	tests/compat/1.1/slub/buckets.h \
	tests/compat/1.1/slub/cache.h \
	tests/compat/1.1/slub/containers.hpp \
	tests/compat/1.1/slub/debug.h \
	tests/compat/1.1/slub/detail.hpp \
	tests/compat/1.1/slub/inline.h \
	tests/compat/1.1/slub/kmalloc.h \
	tests/compat/1.1/slub/memory_resource.hpp \
	tests/compat/1.1/slub/numa.h \
	tests/compat/1.1/slub/pool.h \
	tests/compat/1.1/slub/pool.hpp \
	tests/compat/1.1/slub/pooled.hpp \
	tests/compat/1.1/slub/rcu.h \
	tests/compat/1.1/slub/reclaim.h \
	tests/compat/1.1/slub/slub.h \
	tests/compat/1.1/slub/slub.hpp \
	tests/compat/1.1/slub/stats.h \
	tests/compat/released.tap
