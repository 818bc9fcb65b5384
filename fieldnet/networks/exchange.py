"""The min-cut rank of a linear network, by matroid intersection.

Ports are the columns of [I | H]: hearing ports, then sending ports. A basis stands for a flow,
in which the basic sending ports reach the non-basic hearing ports through an invertible matrix.
A pivot moves one symbol of surplus from the owner of the entering port to the owner of the
leaving one. Pivots along a shortest path do not disturb each other, and when no path is left,
the nodes reached form a cut whose rank is the flow. This is exact over every field.
"""

from typing import Any

import numpy as np

from fieldnet.base.arrays import Array, Ints
from fieldnet.base.kernels import kernel
from fieldnet.fields.modular import Modulus, muladd, negative, reciprocal


@kernel
def _pivot(table: Ints, row: int, column: int, mod: Modulus) -> None:
    scale = reciprocal(table[row, column], mod)
    table[row, column] = 1
    filled = np.flatnonzero(table[row])
    for j in filled:
        table[row, j] = muladd(table[row, j], scale, 0, mod)
    for i in range(len(table)):
        if i != row and table[i, column]:
            factor, table[i, column] = negative(table[i, column], mod), 0
            for j in filled:
                table[i, j] = muladd(factor, table[row, j], table[i, j], mod)


@kernel
def augment_all(
    tableau: Ints, layout: Any, sources: Ints, sink: int, limit: int, mod: Modulus
) -> tuple[int, Array]:
    """Pivot until `limit` symbols flow or no more can; return their count and the side reached."""
    members, seat, block, starts, heights, widths, cells, owner, first, owned = layout
    size = len(first) - 1
    entering, leaving = np.empty(size, np.int64), np.empty(size, np.int64)
    queue, reached, value = np.empty(size, np.int64), np.zeros(size, np.bool_), 0
    while value < limit:
        reached[:] = False
        front, back = 0, 0
        for node in sources:
            reached[node], entering[node], queue[back] = True, -1, node
            back += 1
        while front < back and not reached[sink]:
            node = queue[front]
            front += 1
            for port in owned[first[node] : first[node + 1]]:
                b = block[port]
                column = seat[port] - heights[b]
                for row in range(heights[b] if column >= 0 else 0):
                    if tableau[cells[b] + row * widths[b] + column]:
                        other = members[starts[b] + row]
                        if not reached[owner[other]]:
                            queue[back] = owner[other]
                            reached[queue[back]] = True
                            entering[queue[back]], leaving[queue[back]] = port, other
                            back += 1
        if not reached[sink]:
            break
        node = sink
        while entering[node] >= 0:
            port, other = entering[node], leaving[node]
            b = block[port]
            table = tableau[cells[b] : cells[b + 1]].reshape(heights[b], widths[b])
            _pivot(table, seat[other], seat[port] - heights[b], mod)
            seat[port], seat[other] = seat[other], seat[port]
            members[starts[b] + seat[port]], members[starts[b] + seat[other]] = port, other
            node = owner[port]
        value += 1
    return value, reached
