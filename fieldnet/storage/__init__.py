"""Saved objects, and the readers of their old versions."""
