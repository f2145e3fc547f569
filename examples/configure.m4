# What examples/ needs.
