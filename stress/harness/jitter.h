/* SPDX-License-Identifier: MIT */
/* Random trouble at the library's test points. Against the release library these do nothing. */
#ifndef STRESS_JITTER_H
#define STRESS_JITTER_H

#ifdef SLUB_TESTING
#define HAS_TEST_POINTS 1
#else
#define HAS_TEST_POINTS 0
#endif

/* Threads lose their CPU at pause points, which widens the windows there. */
void jitter_start(void);

/* Before the library's first call. Each thread then moves between so many CPUs at random. */
void jitter_describe_cpus(unsigned count);

/* From now on the calling thread raises this signal there instead; 0 ends that. */
void jitter_raise(int signal);

/* One in `odds` mappings fails; 0 for none. */
void jitter_fail_mappings(unsigned odds);

#endif
