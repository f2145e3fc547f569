# The stress harness and the deterministic tests. docs/verification.md says what each target checks.

stress_common_sources = \
	stress/common/audit.c stress/common/audit.h \
	stress/common/expect.c stress/common/expect.h \
	stress/common/stamp.c stress/common/stamp.h

stress_harness_sources = \
	stress/harness/calls.c \
	stress/harness/flavor.c \
	stress/harness/flavor.h \
	stress/harness/jitter.c \
	stress/harness/jitter.h \
	stress/harness/main.c \
	stress/harness/pool.c \
	stress/harness/pool.h \
	stress/harness/run.c \
	stress/harness/run.h \
	stress/harness/watchdog.c \
	stress/harness/watchdog.h \
	stress/harness/worker.c \
	stress/harness/worker.h \
	stress/scenarios/caches.c \
	stress/scenarios/churn.c \
	stress/scenarios/debug.c \
	stress/scenarios/fork.c \
	stress/scenarios/kfree_rcu.c \
	stress/scenarios/kmalloc.c \
	stress/scenarios/limits.c \
	stress/scenarios/mappings.c \
	stress/scenarios/nodes.c \
	stress/scenarios/scenarios.c \
	stress/scenarios/scenarios.h \
	stress/scenarios/shrink.c \
	stress/scenarios/signals.c \
	stress/scenarios/threads.c \
	stress/scenarios/typesafe.c

if BUILD_STRESS
# Against the library that is installed.
check_PROGRAMS += stress/slub-stress
stress_slub_stress_SOURCES = $(stress_common_sources) $(stress_harness_sources)
stress_slub_stress_CPPFLAGS = $(AM_CPPFLAGS) -I$(top_srcdir)/stress $(URCU_FLAVORS_CFLAGS)
stress_slub_stress_LDADD = libslub.la $(URCU_FLAVORS_LIBS)
stress_slub_stress_LDFLAGS = -no-install
endif
