"""The nodes that can pass a whole stream on towards a sink, one hop at a time."""

from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.networks.ports import Ports


@dataclass(frozen=True, eq=False)
class Hop:
    """Which of a node's own sending ports reach its `parents` with full rank."""

    outlets: Ints
    parents: list[int]


def descent(ports: Ports, sink: int, lanes: int) -> dict[int, Hop]:
    """Return each node whose links to the sink and to earlier such nodes have rank `lanes`.

    Its cut to the sink is then at least `lanes`. The converse holds only for one lane.
    """
    feeders = defaultdict(list)
    for (u, v), h in ports.blocks.items():
        feeders[v].append((u, h))
    hops: dict[int, Hop] = {}
    bases: dict[int, Ints] = {}
    parents, queue = defaultdict(list), deque([sink] if lanes else [])
    while queue:
        v = queue.popleft()
        for u, h in feeders[v]:
            if u == sink or u in hops:
                continue
            known = bases.get(u, h[:0])
            reduced = ports.field.row_reduce(np.vstack([known, h]))
            bases[u] = reduced[reduced.any(axis=1)]
            if len(bases[u]) > len(known):
                parents[u].append(v)
            if len(bases[u]) >= lanes:
                hops[u] = Hop(np.argmax(bases.pop(u)[:lanes] != 0, axis=1), parents.pop(u))
                queue.append(u)
    return hops
