# The tests of kmalloc, debugging and reports.
api_tests = tests/kmalloc.test tests/debug.test tests/checkers.test tests/parser.test \
	tests/report.test
check_PROGRAMS += $(api_tests)
TESTS += $(api_tests)
CLEANFILES += tests/*.scratch*
EXTRA_DIST += tests/debug/.clang-tidy tests/kmalloc/.clang-tidy

check_LIBRARIES += tests/liboutput.a
tests_liboutput_a_SOURCES = \
	tests/debug/flags.h \
	tests/debug/output.c tests/debug/output.h \
	tests/debug/programs.c tests/debug/programs.h
tests_liboutput_a_CPPFLAGS = $(test_cppflags) -DURCU_LIBS='"$(URCU_LIBS)"'

# The tests compile these themselves, with the compilers and flags in question.
EXTRA_DIST += \
	tests/debug/buggy.c \
	tests/debug/correct.c \
	tests/debug/no_malloc.c \
	tests/kmalloc/sized.c \
	tests/kmalloc/warned.c

tests_kmalloc_test_SOURCES = \
	tests/kmalloc/attributes.c \
	tests/kmalloc/classes.h \
	tests/kmalloc/dma.c \
	tests/kmalloc/freelist_random.c \
	tests/kmalloc/kfree.c \
	tests/kmalloc/kfree_rcu.c \
	tests/kmalloc/krealloc.c \
	tests/kmalloc/large.c \
	tests/kmalloc/merge.c \
	tests/kmalloc/sizes.c \
	tests/kmalloc/usercopy.c
tests_kmalloc_test_CPPFLAGS = $(test_cppflags) $(URING_CFLAGS)
tests_kmalloc_test_LDFLAGS = $(test_ldflags)
tests_kmalloc_test_LDADD = tests/liboutput.a $(test_libs) $(TEST_FLAVORS_LIBS) $(URING_LIBS)

tests_debug_test_SOURCES = \
	tests/debug/combinations.c \
	tests/debug/environment.c \
	tests/debug/failslab.c \
	tests/debug/faults.c \
	tests/debug/survival.c \
	tests/debug/tracks.c
tests_debug_test_CPPFLAGS = $(test_cppflags)
tests_debug_test_LDFLAGS = $(test_ldflags)
tests_debug_test_LDADD = tests/liboutput.a $(test_libs) $(URCU_LIBS)

tests_checkers_test_SOURCES = tests/debug/checkers.c
tests_checkers_test_CPPFLAGS = $(test_cppflags)
tests_checkers_test_LDFLAGS = $(test_ldflags)
tests_checkers_test_LDADD = tests/liboutput.a $(test_libs)

tests_parser_test_SOURCES = tests/debug/parser.c
tests_parser_test_CPPFLAGS = $(test_cppflags) -I$(top_srcdir)/lib
tests_parser_test_LDFLAGS = $(test_ldflags)
tests_parser_test_LDADD = tests/liboutput.a tests/libsupport.a $(testing_libs) $(CRITERION_LIBS)

tests_report_test_SOURCES = tests/report/counts.c tests/report/file.c tests/report/formats.c
tests_report_test_CPPFLAGS = $(test_cppflags)
tests_report_test_LDFLAGS = $(test_ldflags)
tests_report_test_LDADD = tests/liboutput.a $(test_libs)

if BUILD_CXX_TESTS
check_PROGRAMS += tests/cxx.test
TESTS += tests/cxx.test
tests_cxx_test_SOURCES = tests/kmalloc/cxx.cpp
tests_cxx_test_CPPFLAGS = $(test_cppflags)
tests_cxx_test_CXXFLAGS = -std=c++17 -pthread -Wall -Wextra
tests_cxx_test_LDFLAGS = $(test_ldflags)
tests_cxx_test_LDADD = $(test_libs)
endif
