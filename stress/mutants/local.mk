# Random changes to the core, which the tests should notice. See docs/verification.md.
EXTRA_DIST += \
	stress/mutants/builds.py \
	stress/mutants/changes.py \
	stress/mutants/checks.py \
	stress/mutants/library.mk \
	stress/mutants/mutants.py \
	stress/mutants/trace.h

.PHONY: mutants
if BUILD_TESTS
MUTANT_TESTS = $(filter-out tests/options.test tests/api.test,$(unit_tests))

mutants: libslub.la stress/variant.mk $(MUTANT_TESTS) $(check_LTLIBRARIES) \
		$(filter tests/runtime/%,$(check_PROGRAMS))
	@python3 $(srcdir)/stress/mutants/mutants.py $(MUTANT_FLAGS) $(MUTANT_TESTS)
endif
