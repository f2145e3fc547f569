# The examples. They link to the library in the build tree, and are not installed.
noinst_PROGRAMS += examples/first
examples_first_LDFLAGS = -no-install
examples_first_LDADD = libslub.la

server_tests = examples/tests/http.tap examples/tests/pools.tap
EXTRA_DIST += examples/demo/demo.sh examples/demo/launch.sh examples/demo/sessions.lua \
	examples/tests/client.sh $(server_tests)

.PHONY: demo
if BUILD_SERVER
noinst_PROGRAMS += examples/session-server
examples_session_server_SOURCES = \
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
