# The tests of kmalloc, debugging and reports.
