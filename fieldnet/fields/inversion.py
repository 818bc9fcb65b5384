"""Inversion below 2^31, where 32-bit vector arithmetic beats FLINT and its conversions."""

import numpy as np

from fieldnet.base.arrays import Array
from fieldnet.base.kernels import inner_kernel, kernel
from fieldnet.fields.modular import Modulus, reciprocal

SMALL = 2**31


@inner_kernel
def _add_multiple(target: Array, source: Array, factor: int, q: int) -> None:
    """Add `factor` times `source`, by Shoup's method: the quotient comes from one product."""
    m, f, ratio = np.uint32(q), np.uint32(factor), np.uint32((factor << 32) // q)
    for j in range(len(target)):
        quotient = np.uint32((np.uint64(source[j]) * np.uint64(ratio)) >> np.uint64(32))
        rest = np.uint32(source[j] * f - quotient * m)
        total = np.uint32(target[j] + min(rest, np.uint32(rest - m)))
        target[j] = min(total, np.uint32(total - m))


@kernel
def invert(a: Array, mod: Modulus) -> bool:
    """Invert a uint32 matrix in place, by Gauss–Jordan; return False if it is singular."""
    n, q = len(a), mod[0]
    swapped, pivot = np.arange(n), np.empty(n, np.uint32)
    for k in range(n):
        while swapped[k] < n and not a[swapped[k], k]:
            swapped[k] += 1
        if swapped[k] == n:
            return False
        for j in range(n):
            pivot[j] = a[swapped[k], j]
            a[swapped[k], j] = a[k, j]
            a[k, j] = 0
        scale = reciprocal(np.int64(pivot[k]), mod)
        pivot[k] = 1
        _add_multiple(a[k], pivot, scale, q)
        for i in range(n):
            if i != k and a[i, k]:
                factor, a[i, k] = q - np.int64(a[i, k]), 0
                _add_multiple(a[i], a[k], factor, q)
    for i in range(n):
        for k in range(n - 1, -1, -1):
            a[i, k], a[i, swapped[k]] = a[i, swapped[k]], a[i, k]
    return True
