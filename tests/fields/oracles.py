"""Slow and obvious arithmetic in GF(2^m), by shifts and XORs."""

import numpy as np


def binary_multiply(a, b, field):
    total = np.zeros(np.broadcast_shapes(np.shape(a), np.shape(b)), np.int64)
    for bit in range(field.degree):
        total ^= a * (b >> bit & 1)
        a = (a << 1) ^ (a >> field.degree - 1) * field.polynomial
    return total


def binary_product(a, b, field):
    return np.bitwise_xor.reduce(binary_multiply(a[:, :, None], b, field), axis=1)


def binary_reduce(a, field):
    """Return the nonzero rows of an echelon form that is reduced, but for each row's scale."""
    a, rank = np.array(a, np.int64), 0
    for column in range(a.shape[1]):
        if len(below := np.flatnonzero(a[rank:, column])):
            pivot = a[rank + below[0]].copy()
            a[rank + below[0]] = a[rank]
            a = binary_multiply(a, pivot[column], field) ^ binary_multiply(
                a[:, [column]], pivot, field
            )
            a[rank] = pivot
            rank += 1
    return a[:rank]
