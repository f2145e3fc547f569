PKG_CHECK_MODULES([UV], [libuv >= 1.44], [have_server=yes], [have_server=no])
AC_CHECK_HEADER([http_parser.h], [], [have_server=no])
SLUB_PART([BUILD_SERVER], [test $have_server = yes], [the example server],
  [libuv1-dev and libhttp-parser-dev])

# SLUB_LIBRARY_EXAMPLE(PREFIX, MODULE, WHAT, PACKAGE)
m4_define([SLUB_LIBRARY_EXAMPLE], [
PKG_CHECK_MODULES([$1], [$2], [have_library=yes], [have_library=no])
SLUB_PART([BUILD_$1], [test $have_library = yes], [the example for $3], [$4])
])
SLUB_LIBRARY_EXAMPLE([EXAMPLE_UV], [libuv >= 1.38], [libuv], [libuv1-dev])
SLUB_LIBRARY_EXAMPLE([EXAMPLE_OPENSSL], [libcrypto >= 3], [OpenSSL], [libssl-dev])
SLUB_LIBRARY_EXAMPLE([EXAMPLE_SQLITE], [sqlite3], [SQLite], [libsqlite3-dev])
SLUB_LIBRARY_EXAMPLE([EXAMPLE_LUA], [lua5.4], [Lua], [liblua5.4-dev])
