/* SPDX-License-Identifier: MIT */
/* Runs one body under Google Benchmark. */
#include "harness/benchmark.h"

#include <benchmark/benchmark.h>
#include <cerrno>

static benchmark_body *measured;
static benchmark::State *running;

/* One batch, so that the body's loops hold no bookkeeping. */
static void measure(benchmark::State &state)
{
    size_t operations = 0;

    running = &state;
    while (state.KeepRunningBatch(state.max_iterations))
        operations += measured(static_cast<size_t>(state.max_iterations));
    benchmark_counter("operations", static_cast<double>(operations));
}

void benchmark_run(const char *name, benchmark_body *body, double seconds, size_t iterations)
{
    int argument_count = 1;
    benchmark::JSONReporter reporter;

    benchmark::Initialize(&argument_count, &program_invocation_name);
    measured = body;
    /* NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): the library owns it */
    auto *const entry = benchmark::RegisterBenchmark(name, &measure);

    entry->UseRealTime()->Unit(benchmark::kNanosecond);
    if (iterations)
        entry->Iterations(static_cast<benchmark::IterationCount>(iterations));
    else
        entry->MinTime(seconds);
    benchmark::RunSpecifiedBenchmarks(&reporter);
    benchmark::Shutdown();
}

void benchmark_context(const char *key, const char *value)
{
    benchmark::AddCustomContext(key, value);
}

void benchmark_counter(const char *name, double value)
{
    running->counters[name] = value;
}
