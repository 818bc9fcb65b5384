"""Shortest ways along a circuit's terms."""

from fieldnet.base.arrays import Ints
from fieldnet.base.kernels import inner_kernel


@inner_kernel
def relax(distances: Ints, heads: Ints, tails: Ints, lengths: Ints) -> None:
    """Lower `distances` until no arc gives a shorter way. Arcs in path order take one pass."""
    changed = True
    while changed:
        changed = False
        for arc in range(len(heads)):
            if distances[tails[arc]] + lengths[arc] < distances[heads[arc]]:
                distances[heads[arc]] = distances[tails[arc]] + lengths[arc]
                changed = True
