PKG_CHECK_MODULES([UV], [libuv >= 1.44], [have_server=yes], [have_server=no])
AC_CHECK_HEADER([http_parser.h], [], [have_server=no])
SLUB_PART([BUILD_SERVER], [test $have_server = yes], [the example server],
  [libuv1-dev and libhttp-parser-dev])
