"""The linear codes that carry sums over the sum channel, one to a file."""
