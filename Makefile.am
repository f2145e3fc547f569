ACLOCAL_AMFLAGS = -I m4

AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir)/include
AM_CFLAGS = -std=gnu11 -pthread $(WARNING_CFLAGS)

pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = slub.pc

# Each folder's rules add to these.
noinst_PROGRAMS =
check_PROGRAMS =
check_LTLIBRARIES =
EXTRA_PROGRAMS =
TESTS =
CLEANFILES =
EXTRA_DIST = LICENSE bootstrap

# A test named *.tap is a script on tests/tap.sh.
TEST_EXTENSIONS = .test .tap
TAP_LOG_DRIVER = env AM_TAP_AWK='$(AWK)' $(SHELL) $(top_srcdir)/build-aux/tap-driver.sh
EXTRA_DIST += tests/tap.sh

include lib/local.mk
include examples/local.mk
include tests/local.mk
include stress/local.mk
include stress/evidence.mk
include perf/local.mk
include docs/local.mk
