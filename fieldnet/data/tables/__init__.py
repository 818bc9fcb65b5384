"""Readers of tables of readings."""
