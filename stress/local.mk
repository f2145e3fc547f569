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
	stress/scenarios/buckets.c \
	stress/scenarios/caches.c \
	stress/scenarios/churn.c \
	stress/scenarios/crowd.c \
	stress/scenarios/debug.c \
	stress/scenarios/fixed.c \
	stress/scenarios/fork.c \
	stress/scenarios/growth.c \
	stress/scenarios/kfree_rcu.c \
	stress/scenarios/kmalloc.c \
	stress/scenarios/limits.c \
	stress/scenarios/mappings.c \
	stress/scenarios/nodes.c \
	stress/scenarios/sampled.c \
	stress/scenarios/scenarios.c \
	stress/scenarios/scenarios.h \
	stress/scenarios/shrink.c \
	stress/scenarios/signals.c \
	stress/scenarios/threads.c \
	stress/scenarios/typesafe.c \
	stress/scenarios/vanished.c

stress_pauses_sources = \
	stress/pauses/bitmap.c \
	stress/pauses/cpu.c \
	stress/pauses/destroy.c \
	stress/pauses/fork.c \
	stress/pauses/grace.c \
	stress/pauses/in_hand.c \
	stress/pauses/ledger.c \
	stress/pauses/ledger.h \
	stress/pauses/limit.c \
	stress/pauses/main.c \
	stress/pauses/pages.c \
	stress/pauses/pause.c \
	stress/pauses/pause.h \
	stress/pauses/quota.c \
	stress/pauses/sheaf.c \
	stress/pauses/slab.c \
	stress/pauses/sweep.c \
	stress/pauses/tests.h \
	stress/pauses/watched.c

stress_mappings_sources = \
	stress/mappings/main.c \
	stress/mappings/tour.c \
	stress/mappings/tour.h

EXTRA_DIST += stress/check.sh stress/coverage.sh stress/faults.sh

if BUILD_STRESS
check_PROGRAMS += stress/slub-stress stress/slub-pauses stress/slub-mappings
TESTS += stress/check.sh

stress_cppflags = -I$(top_srcdir)/stress $(URCU_FLAVORS_CFLAGS)

# This one runs against the very library that is installed. The others need its test points.
stress_slub_stress_SOURCES = $(stress_common_sources) $(stress_harness_sources)
stress_slub_stress_CPPFLAGS = $(AM_CPPFLAGS) $(stress_cppflags)
stress_slub_stress_LDADD = libslub.la $(URCU_FLAVORS_LIBS)
stress_slub_stress_LDFLAGS = -no-install

stress_slub_pauses_SOURCES = $(stress_common_sources) $(stress_pauses_sources)
stress_slub_pauses_CPPFLAGS = $(testing_cppflags) $(stress_cppflags)
stress_slub_pauses_LDADD = $(testing_libs)
stress_slub_pauses_LDFLAGS = -Wl,--wrap=syscall

stress_slub_mappings_SOURCES = $(stress_common_sources) $(stress_mappings_sources)
stress_slub_mappings_CPPFLAGS = $(testing_cppflags) $(stress_cppflags)
stress_slub_mappings_LDADD = $(testing_libs)

# Builds of the library and all three programs with other compilers and flags.
stress_variants = optimised tsan-gcc tsan-clang asan ubsan
stress_script = srcdir=$(srcdir) $(SHELL) $(srcdir)/stress
STRESS_SECONDS = 0.15
# The unit tests and the harness. The other tests run builds and tools of their own.
COVERAGE_TESTS = $(filter-out tests/check.test,$(filter %.test stress/%,$(TESTS)))
SOAK_OPERATIONS = 1e9
SOAK_TSAN_OPERATIONS = 1e8
SOAK_FLAGS = --seconds 2

stress-build-%: stress/variant.mk
	@$(MKDIR_P) stress/build/$*
	@ln -sfn $(abs_top_srcdir) stress/build/$*/src
	@echo "  BUILD    stress/build/$*"
	@$(MAKE) -s -C stress/build/$* -f $(abs_top_builddir)/stress/variant.mk VARIANT=$*

stress-check-%: stress-build-%
	@$(stress_script)/check.sh stress/build/$* $(STRESS_SECONDS)

check-stress: $(stress_variants:%=stress-check-%)

stress-faults-%: stress-build-optimised stress-build-tsan-gcc stress-build-tsan-clang
	@MAKE='$(MAKE)' $(stress_script)/faults.sh '$(FAULT)' $*

check-faults: stress-faults-0 stress-faults-1

check-coverage:
	@MAKE='$(MAKE)' $(stress_script)/coverage.sh $(COVERAGE_TESTS)

soak: soak-model stress/slub-stress stress-build-optimised stress-build-tsan-gcc stress-build-tsan-clang
	stress/slub-stress $(SOAK_FLAGS) --operations $(SOAK_OPERATIONS)
	stress/build/optimised/slub-stress $(SOAK_FLAGS) --operations $(SOAK_OPERATIONS)
	stress/build/tsan-gcc/slub-stress $(SOAK_FLAGS) --operations $(SOAK_TSAN_OPERATIONS)
	stress/build/tsan-clang/slub-stress $(SOAK_FLAGS) --cpus 64 --operations $(SOAK_TSAN_OPERATIONS)
endif

clean-local: clean-stress
clean-stress:
	rm -rf stress/build

.PHONY: check-stress check-faults check-coverage soak soak-model clean-stress
