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
