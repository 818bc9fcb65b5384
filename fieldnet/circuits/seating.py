"""Which symbol of the stream takes which seat: a seat is one lane in one generation.

Symbols take the seats in the order in which those arrive. A slow lane then never holds up the
end of a stream.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldnet.base.arrays import Ints


@dataclass(frozen=True, eq=False)
class Seating:
    """Lane l of generation g arrives in slot ``arrivals[l] + g * period``."""

    arrivals: Ints
    period: int

    def slots_for(self, symbols: int) -> int:
        """Return the slots until the last of `symbols` sums is out."""
        first, lanes = self._first_slots, len(self.arrivals)
        later = max(0, -((len(first) - symbols) // lanes))
        return int(first[symbols - 1 - later * lanes]) + later * self.period if symbols else 0

    @cached_property
    def _first_slots(self) -> Ints:
        """The slots of the first symbols, up to a whole period in which all lanes run."""
        slots = self.arrivals[:, None] + self.period * np.arange(self.head.shape[1])
        return np.sort(slots[slots < self.arrivals.max() + self.period])

    @cached_property
    def head(self) -> Ints:
        """Each lane's positions in the stream, up to a generation after which all lanes run."""
        count = int(np.ptp(self.arrivals)) // self.period + 2
        slots = self.arrivals + self.period * np.arange(2 * count)[:, None]
        positions = np.empty(slots.size, np.int64)
        positions[np.argsort(slots.ravel(), kind="stable")] = np.arange(slots.size)
        return positions.reshape(slots.shape)[:count].T.copy()

    def symbols_in(self, generations: Ints, lanes: Ints) -> Ints:
        """Return the position in the stream of the symbol in each of these seats."""
        listed = np.minimum(generations, self.head.shape[1] - 1)
        return self.head[lanes, listed] + (generations - listed) * len(self.arrivals)

    def counts(self, symbols: int) -> Ints:
        """Return how many of the first `symbols` symbols each lane carries."""
        later = (symbols - 1 - self.head[:, -1]) // len(self.arrivals)
        return (self.head < symbols).sum(axis=1) + np.maximum(0, later)
