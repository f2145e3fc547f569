# What docs/ needs.
