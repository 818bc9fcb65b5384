"""What makes one lossy link reliable: resending, or an erasure code."""
