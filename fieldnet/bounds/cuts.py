"""The bits that can cross a cut, for each kind of network, behind one contract."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from fieldnet.base.arrays import Array, Floats, Ints
from fieldnet.networks.cut import Cut
from fieldnet.networks.linear import LinearNetwork
from fieldnet.networks.model import Network, PipeNetwork
from fieldnet.networks.pipes import Pipes

CLOSE = 1e-10  # values nearer than this, relatively, count as equal


@dataclass(frozen=True, eq=False)
class Found:
    """The best cut found, as a mask of nodes, with its cost and a floor under every other's."""

    side: Array
    cost: float
    floor: float

    @property
    def exact(self) -> bool:
        """Whether no cut costs less."""
        return self.floor >= self.cost * (1 - CLOSE)


class Cuts(ABC):
    """Minimum cuts in bits, from senders given by position. `values` describes each link."""

    def __init__(self, network: Network, values: dict[Any, Any]) -> None:
        self.network, self.size = network, len(network.nodes)
        self.senders = np.array(network.numbers(network.senders))
        self.sink = network.index[network.receiver]
        self.links, self.values = list(values), list(values.values())
        ends = [network.numbers(link) for link in self.links]
        self.tails, self.heads = np.array(ends, np.int64).reshape(-1, 2).T

    @abstractmethod
    def around(self, chosen: Ints, enough: float = math.inf) -> Found:
        """Return a smallest cut around these senders; the search may stop at a floor `enough`."""

    def overloaded(self, supplies: Floats) -> Found | None:
        """Minimise a cut's bits plus the supplies of the senders outside it, if flows can."""
        return None

    def crossing(self, side: Array) -> Array:
        """Mark the links that leave `side`."""
        return side[self.tails] & ~side[self.heads]

    def as_cut(self, found: Found, chosen: Ints) -> Cut:
        """Name the nodes and links of a cut."""
        nodes = frozenset(self.network.nodes[i] for i in np.flatnonzero(found.side))
        links = tuple(self.links[e] for e in np.flatnonzero(self.crossing(found.side)))
        return Cut(found.cost, nodes, links, tuple(self.network.senders[i] for i in chosen))

    def roles(self) -> list[Any]:
        """Return a key for each sender; senders with equal keys can swap places."""
        links: list[set[Any]] = [set() for _ in range(self.size)]
        for u, v, value in zip(self.tails.tolist(), self.heads.tolist(), self.values):
            links[u].add(("to", v, value))
            links[v].add(("from", u, value))
        return [frozenset(links[sender]) for sender in self.senders]


def real_cut(size: int, tails: Ints, heads: Ints, bits: Floats, ends: tuple[int, int]) -> Found:
    """Return a minimum cut for real capacities; the floor allows for their rounding."""
    source, sink = ends
    # No cut needs more than all that leaves the source, and clipping keeps the precision.
    most = min(bits[tails == source].sum(), bits[heads == sink].sum())
    bits = np.minimum(bits, 2 * most) if most else np.sign(bits)
    scale = 2.0**60 / (bits.sum() or 1)
    amounts, first = (bits * scale).astype(np.int64), tails == source
    # Each supply is pushed from where it enters, which keeps the searches for paths local.
    pipes = Pipes(size, tails[~first], heads[~first], amounts[~first], Fraction(1))
    inner = first & (heads != sink)
    flow, side, _ = pipes.max_flow(heads[inner].tolist(), sink, amounts[inner].tolist())
    flow, side[source] = flow + int(amounts[first & ~inner].sum()), True
    return Found(side, float(bits[side[tails] & ~side[heads]].sum()), flow / scale)


class PipeCuts(Cuts):
    """Wired networks, and Gaussian ones with orthogonal links."""

    def __init__(self, network: PipeNetwork) -> None:
        self._pipes = pipes = network.pipes
        self._bits = np.array([float(a * pipes.unit) for a in pipes.amounts.tolist()])
        ends = zip(pipes.tails.tolist(), pipes.heads.tolist(), self._bits.tolist())
        super().__init__(network, {(network.nodes[u], network.nodes[v]): c for u, v, c in ends})

    def crossing(self, side: Array) -> Array:
        return super().crossing(side) & (self._bits > 0)

    def around(self, chosen: Ints, enough: float = math.inf) -> Found:
        flow, _, carried = self._pipes.max_flow(self.senders[chosen].tolist(), self.sink)
        bits = float(flow * self._pipes.unit)
        # Of all the minimum cuts, the one with the most nodes holds the most entropy.
        return Found(~self._pipes.reaching(self.sink, carried), bits, bits)

    def overloaded(self, supplies: Floats) -> Found:
        tails = np.r_[self.tails, np.full(len(supplies), self.size)]
        heads, bits = np.r_[self.heads, self.senders], np.r_[self._bits, supplies]
        found = real_cut(self.size + 1, tails, heads, bits, (self.size, self.sink))
        return Found(found.side[:-1], found.cost, found.cost)


class RankCuts(Cuts):
    """Linear networks, where a cut carries its rank times log q."""

    def __init__(self, network: LinearNetwork) -> None:
        matrices = network.matrices.items()
        super().__init__(network, {link: (h.shape, h.tobytes()) for link, h in matrices if h.any()})
        self._ports, self._symbol = network.ports, math.log2(network.q)

    def around(self, chosen: Ints, enough: float = math.inf) -> Found:
        flow = self._ports.flow(self.senders[chosen].tolist(), self.sink)
        return Found(flow.side.astype(bool), flow.value * self._symbol, flow.value * self._symbol)
