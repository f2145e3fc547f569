/* SPDX-License-Identifier: MIT */
/* The KEY=VALUE words of a benchmark program's command line. */
#ifndef PERF_PARAMETERS_H
#define PERF_PARAMETERS_H

#include <stddef.h>

struct parameters {
    size_t size;  /* of an object, in bytes */
    size_t count; /* each workload says of what */
    size_t step;  /* likewise */
    size_t threads;
    size_t sleepers; /* further threads, which do not work */
    size_t least;    /* where sizes vary, they run from this to `size` */
    size_t types;
    size_t kibibytes;    /* of live objects, where their sizes differ */
    size_t polymorphic;  /* 1 if containers take a std::pmr::memory_resource */
    size_t background;   /* 1 if libslub has its background thread */
    size_t duration;     /* in milliseconds, of a load that keeps to a clock */
    size_t seed;         /* of a drawn load */
    size_t milliseconds; /* the least time to measure for */
    size_t iterations;   /* if given, exactly so many, however long they take */
};

extern struct parameters parameters;

/* Exits with a message at a word that it does not understand. */
void parameters_parse(char *const *words);

#endif
