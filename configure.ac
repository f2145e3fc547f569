AC_PREREQ([2.69])
AC_INIT([libslub], [1.2.0])
AC_CONFIG_SRCDIR([include/slub/slub.h])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([m4])
AC_CANONICAL_HOST
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

# libtool's current:revision:age, which follows the interface and not the release.
AC_SUBST([SLUB_LIBTOOL_VERSION], [3:0:2])

# It is checked again after AC_PROG_CC, which would blame a compiler without 32-bit libraries.
SLUB_CHECK_TARGET

m4_ifndef([PKG_PROG_PKG_CONFIG], [m4_fatal([pkg-config is missing: install pkg-config])])
PKG_PROG_PKG_CONFIG
AS_IF([test -z "$PKG_CONFIG"], [AC_MSG_ERROR([pkg-config is missing: install pkg-config])])

# Up to 0.13.0 the memb flavour has no module of its own, and plain liburcu is that flavour.
PKG_CHECK_EXISTS([liburcu-memb], [URCU_MODULE=liburcu-memb], [URCU_MODULE=liburcu])
AC_SUBST([URCU_MODULE])
SLUB_REQUIRE([URCU], [$URCU_MODULE >= 0.12], [liburcu-dev], [userspace-rcu-devel])
SLUB_REQUIRE([HWLOC], [hwloc >= 2.4], [libhwloc-dev], [hwloc-devel])
SLUB_REQUIRE([NUMA], [numa], [libnuma-dev], [numactl-devel])

AC_PROG_CC
SLUB_CHECK_TARGET
AC_PROG_CXX
AM_PROG_AR
LT_INIT([pic-only])
AM_CONDITIONAL([BUILD_STATIC], [test "$enable_static" = yes])
AC_CHECK_TOOL([OBJCOPY], [objcopy], [objcopy])
AC_CHECK_HEADER([sys/single_threaded.h], [], [AC_MSG_ERROR([libslub needs glibc 2.32 or later])])

SLUB_TRY_FLAGS([WARNING_CFLAGS], [-Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes \
  -Wmissing-prototypes -Wcast-qual -Wwrite-strings -Wformat=2 -Wundef -Wvla])
AC_SUBST([WARNING_CFLAGS])

# The 128-bit cmpxchg must be inline. TLS descriptors are nearly as fast as static TLS, and need
# none. Many Intel cores cannot cache a branch that crosses 32 bytes.
AS_CASE([$host_cpu],
  [x86_64], [SLUB_TRY_FLAGS([MACHINE_CFLAGS], [-mcx16 -mtls-dialect=gnu2 \
    -Wa,-mbranches-within-32B-boundaries -mbranches-within-32B-boundaries])],
  [aarch64], [SLUB_TRY_FLAGS([MACHINE_CFLAGS], [-mno-outline-atomics])])
# Valgrind 3.19 cannot read the DWARF 5 that clang writes.
SLUB_TRY_FLAGS([MACHINE_CFLAGS], [-fno-semantic-interposition -fasynchronous-unwind-tables \
  -fdebug-default-version=4])
AC_SUBST([MACHINE_CFLAGS])

# Under -flto, gcc's partial link would otherwise give bytecode, whose symbols objcopy cannot hide.
AS_IF([$CC -flinker-output=nolto-rel -E -x c /dev/null >/dev/null 2>&1],
  [PARTIAL_LINK_FLAGS=-flinker-output=nolto-rel])
AC_SUBST([PARTIAL_LINK_FLAGS])

m4_include([examples/configure.m4])

m4_include([tests/configure.m4])

m4_include([stress/configure.m4])

m4_include([perf/configure.m4])

m4_include([docs/configure.m4])

AC_CONFIG_FILES([Makefile slub.pc])
AC_OUTPUT
AS_IF([test -n "$slub_skipped"], [AC_MSG_NOTICE([skipping these parts:$slub_skipped])])
