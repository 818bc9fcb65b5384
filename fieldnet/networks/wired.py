"""Networks of bit pipes."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType

import networkx as nx
import numpy as np

from fieldnet.base.arrays import Link, Node
from fieldnet.networks.cut import Cut
from fieldnet.networks.graphs import capacities, check_graph, graph_with
from fieldnet.networks.model import PipeNetwork
from fieldnet.networks.pipes import Pipes


class WiredNetwork(PipeNetwork):
    """Bit pipes on any networkx graph, with capacities in bits per use.

    An undirected link is one pipe each way, parallel links add, and self-loops are ignored.
    If no link has the attribute named by `capacity`, each carries 1. If only some have it, the
    others take `default_capacity`, without which that is an error. Cuts are found in exact
    arithmetic, and a float counts as the decimal that it prints as. Text such as "10Gbps"
    counts as its bits.

    >>> WiredNetwork(nx.cycle_graph(5), senders=[1, 2], receiver=0).min_cut([2]).value
    2
    """

    medium = "pipes"
    _shown = ("senders", "receiver")

    def __init__(
        self,
        graph: nx.Graph,
        *,
        senders: Iterable[Node],
        receiver: Node,
        capacity: str = "capacity",
        default_capacity: float | None = None,
    ) -> None:
        check_graph(graph)
        super().__init__(graph, senders, receiver)
        self._capacities = self._in_order(capacities(graph, capacity, default_capacity))
        self._links = tuple(self._capacities)

    @cached_property
    def pipes(self) -> Pipes:
        numbered = {(self.index[u], self.index[v]): c for (u, v), c in self._capacities.items()}
        return Pipes.exact(len(self.nodes), numbered)

    @property
    def capacities(self) -> Mapping[Link, Fraction]:
        """The exact capacity of each pipe ``(u, v)``, in bits per use."""
        return MappingProxyType(self._capacities)

    def _min_cut(self, senders: tuple[Node, ...]) -> Cut:
        flow, side, _ = self.pipes.max_flow(self.numbers(senders), self.index[self.receiver])
        bits = flow * self.pipes.unit
        return Cut(
            value=int(bits) if bits.denominator == 1 else float(bits),
            nodes=frozenset(self.nodes[i] for i in np.flatnonzero(side)),
            links=tuple(self._links[e] for e in self.pipes.leaving(side)),
            senders=senders,
        )

    def with_ends(
        self, senders: Iterable[Node], receiver: Node, *, reverse: bool
    ) -> "WiredNetwork":
        links = {(link[::-1] if reverse else link): c for link, c in self._capacities.items()}
        graph = graph_with(self.nodes, links, "capacity")
        return WiredNetwork(graph, senders=senders, receiver=receiver)
