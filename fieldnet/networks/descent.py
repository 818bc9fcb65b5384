"""The nodes that can pass a whole stream on towards a sink, one hop at a time."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.networks.ports import Ports


@dataclass(frozen=True, eq=False)
class Hop:
    """Which of a node's own sending ports reach its `parents` with full rank."""

    outlets: Ints
    parents: list[int]


class Descent:
    """The nodes whose links to the sink and to earlier such nodes have rank `lanes`.

    Their cuts to the sink are then at least `lanes`. The converse holds only for one lane.
    """

    def __init__(self, ports: Ports, sink: int, lanes: int) -> None:
        self._field, self._sink, self._lanes = ports.field, sink, lanes
        self._feeders = defaultdict(list)
        for (u, v), h in ports.blocks.items():
            self._feeders[v].append((u, h))
        self.hops: dict[int, Hop] = {}
        self._bases: dict[int, Ints] = {}
        self._parents: dict[int, list[int]] = defaultdict(list)
        if lanes:
            self._grow(sink)

    def add(self, node: int, hop: Hop) -> list[int]:
        """Count a node that has another way down, and return it with all that now follow."""
        self.hops[node] = hop
        return self._grow(node)

    def _grow(self, start: int) -> list[int]:
        queue = [start]
        for v in queue:
            for u, h in self._feeders[v]:
                if u != self._sink and u not in self.hops and self._fills(u, v, h):
                    outlets = np.argmax(self._bases.pop(u)[: self._lanes] != 0, axis=1)
                    self.hops[u] = Hop(outlets, self._parents.pop(u))
                    queue.append(u)
        return queue

    def _fills(self, u: int, v: int, h: Ints) -> bool:
        """Count the link from u to v, and return whether u now has the full rank."""
        known = self._bases.get(u, h[:0])
        reduced = self._field.row_reduce(np.vstack([known, h]))
        self._bases[u] = basis = reduced[reduced.any(axis=1)]
        if len(basis) > len(known):
            self._parents[u].append(v)
        return len(basis) >= self._lanes
