"""Compiled Gauss–Jordan elimination, one entry at a time, for small matrices in any field."""

from typing import Any

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.base.kernels import kernel
from fieldnet.fields.modular import muladd, negative, reciprocal


@kernel
def eliminate(a: Ints, mod: Any) -> tuple[Ints, Ints, Ints]:
    """Reduce `a` in place; return its pivot columns, the free ones, and the entries in those."""
    height, width = a.shape
    pivots = np.empty(width, np.int64)
    free = np.empty(width, np.int64)
    rank = 0
    for column in range(width):
        found = rank
        while found < height and not a[found, column]:
            found += 1
        if found == height:
            free[column - rank] = column
            continue
        scale = reciprocal(a[found, column], mod)
        for j in range(column, width):
            entry = a[found, j]
            a[found, j] = a[rank, j]
            a[rank, j] = muladd(entry, scale, 0, mod)
        for i in range(height):
            if i != rank and a[i, column]:
                factor = negative(a[i, column], mod)
                row, lead = a[i, column:], a[rank, column:]
                for j in range(len(row)):
                    row[j] = muladd(factor, lead[j], row[j], mod)
        pivots[rank] = column
        rank += 1
    rest = np.empty((rank, width - rank), np.int64)
    for i in range(rank):
        for j in range(width - rank):
            rest[i, j] = a[i, free[j]]
    return pivots[:rank], free[: width - rank], rest
