/* SPDX-License-Identifier: MIT */
/* Evidence of which shared library serves this process. */
#ifndef PERF_LIBRARY_H
#define PERF_LIBRARY_H

/* Reports the file that holds `function`, for the driver to check. */
void library_describe(const void *function, const char *version);

#endif
