# What stress/ needs.
