# The tarball ships the man pages, so only a checkout needs lowdown.
AC_CHECK_PROGS([LOWDOWN], [lowdown])
AM_CONDITIONAL([HAVE_LOWDOWN], [test -n "$LOWDOWN"])
SLUB_PART([INSTALL_MAN], [test -n "$LOWDOWN" || test -f "$srcdir/docs/api/libslub.3"],
  [the man pages], [lowdown])

AC_CONFIG_FILES([tests/docs/settings.sh])
