"""Readers of topologies and positions."""
