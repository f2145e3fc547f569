# The rules of perf/.
