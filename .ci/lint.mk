# SPDX-License-Identifier: MIT
# Static checks of the C and C++ files in $(files), with the flags that the build gives each.
# Read after the Makefile of a build tree.

programs := $(sort $(patsubst %_OBJECTS,%,$(filter-out am_% nodist_%,$(filter %_OBJECTS,$(.VARIABLES)))))

# A unit is PROGRAM/FILE. A file that a script compiles has the program "none".
owners_of = $(or $(strip $(foreach p,$(programs),$(if $(filter $1,$($p_SOURCES)),$p))),none)
every_unit = $(foreach f,$1,$(addsuffix /$f,$(call owners_of,$f)))
first_unit = $(foreach f,$1,$(firstword $(call every_unit,$f)))
none_CPPFLAGS = $(test_cppflags) -I$(top_srcdir)/stress -I$(top_srcdir)/lib

program = $(firstword $(subst /, ,$*))
source = $(patsubst $(program)/%,$(top_srcdir)/%,$*)
c_flags = $(filter-out -Wa% -mtls-dialect=%,$(or $($(program)_CFLAGS),$(AM_CFLAGS)))
cxx_flags = -std=c++17 -Wall -Wextra $($(program)_CXXFLAGS)
flags = $(or $($(program)_CPPFLAGS),$(AM_CPPFLAGS)) $(if $(filter %.c,$*),$(c_flags),$(cxx_flags))

# The benchmark's contenders differ from one program to the next.
varied = $(filter perf/contenders/%,$(files))
tidy: $(addprefix tidy/,$(call every_unit,$(varied)) $(call first_unit,$(filter-out $(varied),$(files))))
# Criterion's macros multiply the paths, so in tests the analyser inlines less.
analysis = $(if $(filter $(top_srcdir)/tests/%,$(source)),-Xclang -analyzer-config -Xclang mode=shallow)
tidy/%:
	clang-tidy --quiet $(source) -- $(flags) $(analysis)

# gcc finds some faults only while it optimises.
product = $(filter-out tests/%,$(files))
workloads = $(filter perf/workloads/%,$(product))
types: $(addprefix types/,$(call every_unit,$(filter-out $(workloads),$(product))) $(call first_unit,$(workloads)))
types: $(addprefix optimised/,$(call first_unit,$(product)))
types/%:
	gcc $(flags) -Werror -fsyntax-only $(source)
	clang $(flags) -Werror -fsyntax-only $(source)
optimised/%:
	gcc $(flags) -Werror -O2 -S -o /dev/null $(source)
