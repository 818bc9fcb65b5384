"""Forwarding: the readings are compressed and sent, and the receiver computes."""
