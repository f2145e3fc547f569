# The plain programs and modules that the tests of tests/runtime run.
check_PROGRAMS += \
	tests/runtime/programs/confined \
	tests/runtime/programs/early-and-late \
	tests/runtime/programs/hasty-fork \
	tests/runtime/programs/large-pages \
	tests/runtime/programs/loader \
	tests/runtime/programs/main-leaves \
	tests/runtime/programs/prefork \
	tests/runtime/programs/sandboxed
check_LTLIBRARIES += tests/runtime/programs/ballast.la tests/runtime/programs/plugin.la

# Without an rpath, libtool makes no shared object of a library that is not installed.
test_module_ldflags = -module -avoid-version -rpath $(abs_top_builddir)

tests_runtime_programs_confined_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_confined_LDFLAGS = $(test_ldflags)
tests_runtime_programs_confined_LDADD = $(plain_test_libs)

tests_runtime_programs_early_and_late_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_early_and_late_LDFLAGS = $(test_ldflags)
tests_runtime_programs_early_and_late_LDADD = $(plain_test_libs)

tests_runtime_programs_hasty_fork_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_hasty_fork_LDFLAGS = $(test_ldflags)
tests_runtime_programs_hasty_fork_LDADD = $(plain_test_libs)

tests_runtime_programs_large_pages_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_large_pages_LDFLAGS = $(test_ldflags)
tests_runtime_programs_large_pages_LDADD = $(plain_test_libs)

tests_runtime_programs_loader_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_loader_LDFLAGS = $(test_ldflags)
tests_runtime_programs_loader_LDADD = tests/libsupport.a

tests_runtime_programs_main_leaves_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_main_leaves_LDFLAGS = $(test_ldflags)
tests_runtime_programs_main_leaves_LDADD = $(plain_test_libs)

tests_runtime_programs_prefork_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_prefork_LDFLAGS = $(test_ldflags)
tests_runtime_programs_prefork_LDADD = $(plain_test_libs)

tests_runtime_programs_sandboxed_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_sandboxed_LDFLAGS = $(test_ldflags)
tests_runtime_programs_sandboxed_LDADD = $(plain_test_libs)

tests_runtime_programs_ballast_la_LDFLAGS = $(test_module_ldflags)

tests_runtime_programs_plugin_la_SOURCES = tests/runtime/programs/plugin.c tests/runtime/programs/plugin.h
tests_runtime_programs_plugin_la_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_plugin_la_LDFLAGS = $(test_module_ldflags)
tests_runtime_programs_plugin_la_LIBADD = libslub.la

check_PROGRAMS += tests/runtime/programs/hwloc-user
tests_runtime_programs_hwloc_user_CPPFLAGS = $(test_cppflags) $(HWLOC_CFLAGS)
tests_runtime_programs_hwloc_user_LDFLAGS = $(test_ldflags) -export-dynamic
tests_runtime_programs_hwloc_user_LDADD = $(plain_test_libs) $(HWLOC_LIBS)

check_LTLIBRARIES += tests/runtime/programs/hwloc-plugin.la
tests_runtime_programs_hwloc_plugin_la_LDFLAGS = $(test_module_ldflags)

check_PROGRAMS += tests/runtime/programs/jailed
tests_runtime_programs_jailed_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_jailed_LDFLAGS = $(test_ldflags)
tests_runtime_programs_jailed_LDADD = $(plain_test_libs)

check_PROGRAMS += tests/runtime/programs/grace
tests_runtime_programs_grace_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_grace_LDFLAGS = $(test_ldflags)
tests_runtime_programs_grace_LDADD = $(plain_test_libs) $(TEST_FLAVORS_LIBS)

check_PROGRAMS += tests/runtime/programs/threadless
tests_runtime_programs_threadless_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_threadless_LDFLAGS = $(test_ldflags)
tests_runtime_programs_threadless_LDADD = $(plain_test_libs) $(TEST_FLAVORS_LIBS)

check_PROGRAMS += tests/runtime/programs/two-readers
tests_runtime_programs_two_readers_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_two_readers_LDFLAGS = $(test_ldflags)
tests_runtime_programs_two_readers_LDADD = tests/libsupport.a

check_LTLIBRARIES += tests/runtime/programs/reader.la tests/runtime/programs/other-reader.la
tests_runtime_programs_reader_la_SOURCES = tests/runtime/programs/reader.c tests/runtime/programs/reader.h
tests_runtime_programs_reader_la_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_reader_la_LDFLAGS = $(test_module_ldflags)
tests_runtime_programs_reader_la_LIBADD = -lurcu-memb libslub.la
tests_runtime_programs_other_reader_la_SOURCES = $(tests_runtime_programs_reader_la_SOURCES)
tests_runtime_programs_other_reader_la_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_other_reader_la_LDFLAGS = $(test_module_ldflags)
tests_runtime_programs_other_reader_la_LIBADD = -lurcu libslub.la

check_LTLIBRARIES += tests/runtime/programs/borrower.la
tests_runtime_programs_borrower_la_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_borrower_la_LDFLAGS = $(test_module_ldflags)
tests_runtime_programs_borrower_la_LIBADD = libslub.la

# The test build of the library is an archive, even under --disable-static.
check_PROGRAMS += tests/runtime/programs/lender tests/runtime/programs/exporting-lender
tests_runtime_programs_lender_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_lender_LDADD = $(testing_libs)
tests_runtime_programs_exporting_lender_SOURCES = tests/runtime/programs/lender.c
tests_runtime_programs_exporting_lender_CPPFLAGS = $(test_cppflags)
tests_runtime_programs_exporting_lender_LDFLAGS = -export-dynamic -Wl,-u,kmem_cache_destroy,-u,kmem_cache_shrink
tests_runtime_programs_exporting_lender_LDADD = $(testing_libs)
