# The plain programs and modules that tests/host/processes.c runs.
check_PROGRAMS += \
	tests/host/programs/confined \
	tests/host/programs/early-and-late \
	tests/host/programs/hasty-fork \
	tests/host/programs/large-pages \
	tests/host/programs/loader \
	tests/host/programs/main-leaves \
	tests/host/programs/prefork \
	tests/host/programs/sandboxed
check_LTLIBRARIES += tests/host/programs/ballast.la tests/host/programs/plugin.la

# Without an rpath, libtool makes no shared object of a library that is not installed.
test_module_ldflags = -module -avoid-version -rpath $(abs_top_builddir)

tests_host_programs_confined_CPPFLAGS = $(test_cppflags)
tests_host_programs_confined_LDFLAGS = $(test_ldflags)
tests_host_programs_confined_LDADD = $(plain_test_libs)

tests_host_programs_early_and_late_CPPFLAGS = $(test_cppflags)
tests_host_programs_early_and_late_LDFLAGS = $(test_ldflags)
tests_host_programs_early_and_late_LDADD = $(plain_test_libs)

tests_host_programs_hasty_fork_CPPFLAGS = $(test_cppflags)
tests_host_programs_hasty_fork_LDFLAGS = $(test_ldflags)
tests_host_programs_hasty_fork_LDADD = $(plain_test_libs)

tests_host_programs_large_pages_CPPFLAGS = $(test_cppflags)
tests_host_programs_large_pages_LDFLAGS = $(test_ldflags)
tests_host_programs_large_pages_LDADD = $(plain_test_libs)

tests_host_programs_loader_CPPFLAGS = $(test_cppflags)
tests_host_programs_loader_LDFLAGS = $(test_ldflags)
tests_host_programs_loader_LDADD = tests/libsupport.a

tests_host_programs_main_leaves_CPPFLAGS = $(test_cppflags)
tests_host_programs_main_leaves_LDFLAGS = $(test_ldflags)
tests_host_programs_main_leaves_LDADD = $(plain_test_libs)

tests_host_programs_prefork_CPPFLAGS = $(test_cppflags)
tests_host_programs_prefork_LDFLAGS = $(test_ldflags)
tests_host_programs_prefork_LDADD = $(plain_test_libs)

tests_host_programs_sandboxed_CPPFLAGS = $(test_cppflags)
tests_host_programs_sandboxed_LDFLAGS = $(test_ldflags)
tests_host_programs_sandboxed_LDADD = $(plain_test_libs)

tests_host_programs_ballast_la_LDFLAGS = $(test_module_ldflags)

tests_host_programs_plugin_la_SOURCES = tests/host/programs/plugin.c tests/host/programs/plugin.h
tests_host_programs_plugin_la_CPPFLAGS = $(test_cppflags)
tests_host_programs_plugin_la_LDFLAGS = $(test_module_ldflags)
tests_host_programs_plugin_la_LIBADD = libslub.la
