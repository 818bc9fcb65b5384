"""Readers of topologies, one format to a file."""
