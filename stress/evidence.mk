# The checks that need Spin or QEMU, which `make check` leaves out. They work in evidence/, where
# what they have downloaded stays until `make distclean`.
evidence = $(abs_builddir)/evidence

EXTRA_DIST += \
	stress/aarch64/run.sh \
	stress/evidence.sh \
	stress/model/cpu.pml \
	stress/model/machine.pml \
	stress/model/run.sh \
	stress/model/sheaf.pml \
	stress/model/shrinker.pml \
	stress/model/slab.pml \
	stress/numa/init.sh \
	stress/numa/run.sh

guest_programs = stress/numa/placement stress/numa/huge_pages stress/numa/pressure
guest_sources = stress/numa/check.c stress/numa/check.h
EXTRA_PROGRAMS += $(guest_programs)
CLEANFILES += $(guest_programs)

stress_numa_placement_SOURCES = stress/numa/placement.c $(guest_sources)
stress_numa_placement_LDADD = libslub.la $(NUMA_LIBS)
stress_numa_placement_LDFLAGS = -no-install

stress_numa_huge_pages_SOURCES = stress/numa/huge_pages.c $(guest_sources)
stress_numa_huge_pages_LDADD = libslub.la
stress_numa_huge_pages_LDFLAGS = -no-install

stress_numa_pressure_SOURCES = stress/numa/pressure.c $(guest_sources)
stress_numa_pressure_LDADD = libslub.la
stress_numa_pressure_LDFLAGS = -no-install

AARCH64_SECONDS = 0.2

.PHONY: check-model check-numa check-aarch64
check-model:
	$(AM_V_at)$(srcdir)/stress/model/run.sh $(evidence)/model

check-numa: $(guest_programs)
	$(AM_V_at)$(srcdir)/stress/numa/run.sh $(evidence)/numa $(guest_programs)

check-aarch64: libslub.la
	$(AM_V_at)$(srcdir)/stress/aarch64/run.sh $(evidence)/aarch64 .libs/libslub.so $(AARCH64_SECONDS)

distclean-local: distclean-evidence
.PHONY: distclean-evidence
distclean-evidence:
	rm -rf $(evidence)
