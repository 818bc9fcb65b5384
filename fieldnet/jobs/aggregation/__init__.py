"""Aggregation: relays decode, combine and compress again, on a packing of trees."""
