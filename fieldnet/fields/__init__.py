"""Finite fields and exact linear algebra. The only layer that picks a back end."""
