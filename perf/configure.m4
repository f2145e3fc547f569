# What perf/ needs.
