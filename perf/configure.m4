# What perf/ needs. The mallocs are looked for when the benchmarks run.
PKG_CHECK_MODULES([BENCHMARK], [benchmark >= 1.6], [slub_benchmark=yes], [slub_benchmark=no])
PKG_CHECK_MODULES([CK], [ck], [], [slub_benchmark=no])
AC_CHECK_PROGS([BENCH_PYTHON], [python3])
SLUB_PART([BUILD_PERF], [test "$slub_benchmark" = yes && test -n "$BENCH_PYTHON" &&
  test "$enable_shared" = yes && command -v ${CXX%% *} >/dev/null],
  [benchmarks], [g++ python3 libbenchmark-dev libck-dev, and the shared library])

# Three of the real programs. Without its library, a program is left out of the run.
PKG_CHECK_MODULES([BENCH_SQLITE], [sqlite3], [slub_bench_sqlite=yes], [slub_bench_sqlite=no])
SLUB_PART([BUILD_PERF_SQLITE], [test $slub_bench_sqlite = yes], [the SQLite benchmark],
  [libsqlite3-dev])
PKG_CHECK_MODULES([BENCH_LUA], [lua5.4], [slub_bench_lua=yes], [slub_bench_lua=no])
SLUB_PART([BUILD_PERF_LUA], [test $slub_bench_lua = yes], [the Lua benchmark], [liblua5.4-dev])
PKG_CHECK_MODULES([BENCH_JSON], [nlohmann_json], [slub_bench_json=yes], [slub_bench_json=no])
SLUB_PART([BUILD_PERF_JSON], [test $slub_bench_json = yes], [the JSON benchmark],
  [nlohmann-json3-dev])
