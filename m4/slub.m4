# SLUB_TRY_FLAGS(VARIABLE, FLAGS): appends each flag that the compiler takes without a word.
AC_DEFUN([SLUB_TRY_FLAGS], [
for slub_flag in $2; do
  AC_MSG_CHECKING([whether $CC takes $slub_flag])
  slub_saved_CFLAGS=$CFLAGS
  CFLAGS="$CFLAGS -Werror $slub_flag"
  AC_COMPILE_IFELSE([AC_LANG_SOURCE([[int main(void) { return 0; }]])],
    [$1="$$1 $slub_flag"; AC_MSG_RESULT([yes])], [AC_MSG_RESULT([no])])
  CFLAGS=$slub_saved_CFLAGS
done
])

# SLUB_CHECK_TARGET: the host's name does not show flags such as -m32, so it asks the compiler too.
AC_DEFUN([SLUB_CHECK_TARGET], [
slub_target=$host
AS_CASE([$host], [x86_64-*linux*|aarch64-*linux*],
  [AS_CASE([`echo __SIZEOF_POINTER__ | ${CC:-cc} $CPPFLAGS $CFLAGS -E -P - 2>/dev/null`],
    [*4*], [slub_target="a 32-bit target"], [slub_target=])])
AS_IF([test -n "$slub_target"],
  [AC_MSG_ERROR([libslub runs on 64-bit Linux, on x86-64 and aarch64, and not on $slub_target])])
])

# SLUB_REQUIRE(PREFIX, MODULE, DEBIAN-PACKAGE, FEDORA-PACKAGE)
AC_DEFUN([SLUB_REQUIRE], [
PKG_CHECK_MODULES([$1], [$2], [],
  [AC_MSG_ERROR([$2 is missing: install $3 (Debian, Ubuntu) or $4 (Fedora)])])
])

# SLUB_PART(CONDITIONAL, TEST, WHAT, PACKAGES): an optional part, skipped unless TEST holds.
AC_DEFUN([SLUB_PART], [
AM_CONDITIONAL([$1], [$2])
AM_COND_IF([$1], [], [slub_skipped="$slub_skipped
  $3: needs $4"])
])
