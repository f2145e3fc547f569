# What perf/ needs. The mallocs are looked for when the benchmarks run.
PKG_CHECK_MODULES([BENCHMARK], [benchmark >= 1.6], [slub_benchmark=yes], [slub_benchmark=no])
PKG_CHECK_MODULES([CK], [ck], [], [slub_benchmark=no])
AC_CHECK_PROGS([BENCH_PYTHON], [python3])
SLUB_PART([BUILD_PERF], [test "$slub_benchmark" = yes && test -n "$BENCH_PYTHON" &&
  test "$enable_shared" = yes && command -v ${CXX%% *} >/dev/null],
  [benchmarks], [g++ python3 libbenchmark-dev libck-dev, and the shared library])
