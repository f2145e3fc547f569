# The examples. They link to the library in the build tree, and are not installed.
noinst_PROGRAMS += examples/first
examples_first_LDFLAGS = -no-install
examples_first_LDADD = libslub.la

noinst_PROGRAMS += examples/store
examples_store_LDFLAGS = -no-install
examples_store_LDADD = libslub.la
TESTS += examples/tests/store.tap
EXTRA_DIST += examples/tests/store.tap

# Other libraries on sets of buckets. The test skips those that are not built.
TESTS += examples/tests/libraries.tap
EXTRA_DIST += examples/tests/libraries.tap

if BUILD_EXAMPLE_UV
noinst_PROGRAMS += examples/libraries/libuv
examples_libraries_libuv_SOURCES = examples/libraries/libuv.c
examples_libraries_libuv_CPPFLAGS = $(AM_CPPFLAGS) $(EXAMPLE_UV_CFLAGS)
examples_libraries_libuv_LDFLAGS = -no-install
examples_libraries_libuv_LDADD = libslub.la $(EXAMPLE_UV_LIBS)
endif

if BUILD_EXAMPLE_OPENSSL
noinst_PROGRAMS += examples/libraries/openssl
examples_libraries_openssl_SOURCES = examples/libraries/openssl.c
examples_libraries_openssl_CPPFLAGS = $(AM_CPPFLAGS) $(EXAMPLE_OPENSSL_CFLAGS)
examples_libraries_openssl_LDFLAGS = -no-install
examples_libraries_openssl_LDADD = libslub.la $(EXAMPLE_OPENSSL_LIBS)
endif

if BUILD_EXAMPLE_SQLITE
noinst_PROGRAMS += examples/libraries/sqlite
examples_libraries_sqlite_SOURCES = examples/libraries/sqlite.c
examples_libraries_sqlite_CPPFLAGS = $(AM_CPPFLAGS) $(EXAMPLE_SQLITE_CFLAGS)
examples_libraries_sqlite_LDFLAGS = -no-install
examples_libraries_sqlite_LDADD = libslub.la $(EXAMPLE_SQLITE_LIBS)
endif

if BUILD_EXAMPLE_LUA
noinst_PROGRAMS += examples/libraries/lua
examples_libraries_lua_SOURCES = examples/libraries/lua.c
examples_libraries_lua_CPPFLAGS = $(AM_CPPFLAGS) $(EXAMPLE_LUA_CFLAGS)
examples_libraries_lua_LDFLAGS = -no-install
examples_libraries_lua_LDADD = libslub.la $(EXAMPLE_LUA_LIBS)
endif

server_tests = examples/tests/http.tap examples/tests/pools.tap
EXTRA_DIST += examples/demo/demo.sh examples/demo/launch.sh examples/demo/sessions.lua \
	examples/tests/client.sh $(server_tests)

.PHONY: demo
if BUILD_SERVER
noinst_PROGRAMS += examples/session-server
examples_session_server_SOURCES = \
	examples/server/blocks.c examples/server/blocks.h \
	examples/server/connection.c examples/server/connection.h \
	examples/server/expect.c examples/server/expect.h \
	examples/server/main.c \
	examples/server/options.c examples/server/options.h \
	examples/server/routes.c examples/server/routes.h \
	examples/server/sessions.c examples/server/sessions.h \
	examples/server/worker.c examples/server/worker.h
examples_session_server_CPPFLAGS = $(AM_CPPFLAGS) $(UV_CFLAGS) $(URCU_CFLAGS)
examples_session_server_LDFLAGS = -no-install
examples_session_server_LDADD = libslub.la $(UV_LIBS) $(URCU_LIBS) -lhttp_parser

TESTS += $(server_tests)

demo: examples/session-server
	@$(top_srcdir)/examples/demo/demo.sh
else
demo:
	@echo 'the demo needs libuv1-dev and libhttp-parser-dev; configure again with them' >&2; exit 1
endif
