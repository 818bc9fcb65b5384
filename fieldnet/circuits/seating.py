"""Which symbol of the stream takes which seat: lane l of generation g is seat g * lanes + l.

Symbols take the seats in the order in which those arrive. A slow lane then never holds up the
end of a stream.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldnet.base.arrays import Ints


@dataclass(frozen=True, eq=False)
class Seating:
    """Lane l of generation g arrives in slot ``arrivals[l] + g * period``."""

    arrivals: Ints
    period: int

    def _arrived(self, slot: int) -> int:
        return int(np.maximum(0, (slot - self.arrivals) // self.period + 1).sum())

    def slots_for(self, symbols: int) -> int:
        """Return the slots until the last of `symbols` sums is out."""
        latest = int(self.arrivals.max()) + self.period * (symbols // len(self.arrivals) + 1)
        return bisect_left(range(latest), symbols, key=self._arrived)

    def seats(self, symbols: int) -> Ints:
        """Return the seat of each of the first `symbols` symbols."""
        generations = (self.slots_for(symbols) - self.arrivals.min()) // self.period + 1
        slots = self.arrivals + self.period * np.arange(generations)[:, None]
        return np.argsort(slots.ravel(), kind="stable")[:symbols]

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
