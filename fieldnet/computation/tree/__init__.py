"""The tree code: a linear code over any prime field, decoded by a best-first search."""
