ACLOCAL_AMFLAGS = -I m4

AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir)/include
AM_CFLAGS = -std=gnu11 -pthread $(WARNING_CFLAGS)
ARFLAGS = cr

pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = slub.pc

# Each folder's rules add to these.
noinst_PROGRAMS =
check_PROGRAMS =
check_LIBRARIES =
check_LTLIBRARIES =
EXTRA_PROGRAMS =
TESTS =
CLEANFILES =
EXTRA_DIST = LICENSE bootstrap

# A test named *.tap is a script on tests/tap.sh.
TEST_EXTENSIONS = .test .tap
TAP_LOG_DRIVER = env AM_TAP_AWK='$(AWK)' $(SHELL) $(top_srcdir)/build-aux/tap-driver.sh
EXTRA_DIST += tests/tap.sh

%.lo: LIBTOOL = $(SHELL) $(top_srcdir)/lib/compile-once.sh
EXTRA_DIST += lib/compile-once.sh

include lib/local.mk
include gdb/local.mk
include examples/local.mk
include tests/local.mk
include tests/compat/local.mk
include tests/install/local.mk
include stress/local.mk
include stress/evidence.mk
include stress/mutants/local.mk
include perf/local.mk
include docs/local.mk

# Hidden symbols in an archive would still clash with a program's own. So the archive that is
# installed holds one object, in which they are local. Under -flto that object must be compiled here.
if BUILD_STATIC
noinst_DATA = static/libslub.a
CLEANFILES += static/libslub.a static/libslub.o

static/libslub.a: libslub.la
	$(AM_V_GEN)$(MKDIR_P) static && rm -f $@ && \
	$(CC) $(filter -flto% -O% -g% -fuse-ld=%,$(CFLAGS) $(LDFLAGS)) $(MACHINE_CFLAGS) -fPIC \
		$(PARTIAL_LINK_FLAGS) -r -nostdlib -Wl,--whole-archive .libs/libslub.a -o static/libslub.o && \
	$(OBJCOPY) --localize-hidden static/libslub.o && \
	$(AR) crs $@ static/libslub.o

install-exec-hook: static/libslub.a
	$(INSTALL_DATA) static/libslub.a "$(DESTDIR)$(libdir)"
endif
