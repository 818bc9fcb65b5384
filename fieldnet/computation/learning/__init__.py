"""Coding with no source model: the receiver learns from the sums it has decoded."""
