"""Which links to use under multiple access.

The links into a node all invert their gains down to the weakest, so a faint one slows the rest.
Each node therefore listens to its strongest few, and the counts are chosen for the smallest
single-sender cut. Few choices are all tried. Otherwise the search starts from the best common
threshold on the gain, and changes one node at a time; a better choice may then exist.
"""

import itertools
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from fractions import Fraction

import networkx as nx
import numpy as np

from fieldnet.base.arrays import Link
from fieldnet.networks.model import Network
from fieldnet.networks.pipes import Pipes

_MOST_TRIALS = 256
_THRESHOLDS = 24
_UNITS = 2**32  # in a bit

Counts = tuple[int, ...]


class _Choice:
    """The links into each node, strongest first, and the cut that the first few of each give."""

    def __init__(
        self, network: Network, gains: dict[Link, float], rate: Callable[[list[Link]], float]
    ) -> None:
        heads: dict[object, list[Link]] = {}
        for link in sorted(gains, key=lambda link: -gains[link]):
            heads.setdefault(link[1], []).append(link)
        self.media = list(heads.values())
        self.levels = [[gains[link] for link in links] for links in self.media]
        # Links of equal gain stand or fall together.
        self.options = [
            [n for n in range(1, len(own) + 1) if n == len(own) or own[n] < own[n - 1]]
            for own in self.levels
        ]
        self._rates = [
            {n: int(rate(links[:n]) * _UNITS) for n in options}
            for links, options in zip(self.media, self.options)
        ]
        index, size = network.index, len(network.nodes)
        self._senders, self._receiver = network.numbers(network.senders), index[network.receiver]
        rows = [(size + m, index[links[0][1]], m, 0) for m, links in enumerate(self.media)]
        for m, links in enumerate(self.media):
            rows += [(index[u], size + m, m, rank) for rank, (u, _) in enumerate(links)]
        self._tails, self._heads, self._medium, self._rank = np.array(rows).T.copy()
        self._size, self._unit = size + len(self.media), Fraction(1, _UNITS)
        self.cuts: dict[Counts, int] = {}

    def _pipes(self, counts: Counts) -> Pipes:
        rates = np.array([rates[n] for rates, n in zip(self._rates, counts)], np.int64)
        amounts = rates[self._medium] * (self._rank < np.array(counts)[self._medium])
        return Pipes(self._size, self._tails, self._heads, amounts, self._unit)

    def cut(self, counts: Counts) -> int:
        """Return the smallest single-sender cut when each node hears so many links."""
        if counts not in self.cuts:
            self.cuts[counts] = self._pipes(counts).weakest(self._senders, self._receiver)[0]
        return self.cuts[counts]

    def above(self, threshold: float) -> Counts:
        """Return the counts that keep the links at or above a gain, and one for every node."""
        return tuple(
            max(options[0], sum(gain >= threshold for gain in own))
            for own, options in zip(self.levels, self.options)
        )

    def moves(self, counts: Counts) -> Iterator[Counts]:
        """Yield the changes at one node that could widen the smallest cut."""
        pipes = self._pipes(counts)
        weakest = self._senders[pipes.weakest(self._senders, self._receiver)[1]]
        side = pipes.max_flow([weakest], self._receiver)[1]
        for m in np.unique(self._medium[side[self._tails] & ~side[self._heads]]).tolist():
            for n in self.options[m]:
                yield (*counts[:m], n, *counts[m + 1 :])


def _widest(network: Network, gains: dict[Link, float]) -> float:
    """Return the highest gain such that links at or above it give every sender a path."""

    def connects(threshold: float) -> bool:
        graph = nx.DiGraph(link for link, gain in gains.items() if gain >= threshold)
        graph.add_node(network.receiver)
        return nx.ancestors(graph, network.receiver).issuperset(network.senders)

    levels = sorted({0.0, *gains.values()}, reverse=True)
    return levels[min(bisect_left(levels, True, key=connects), len(levels) - 1)]


def _search(choice: _Choice, widest: float) -> Counts:
    if math.prod(map(len, choice.options)) <= _MOST_TRIALS:
        best = max(itertools.product(*choice.options), key=choice.cut)
    else:
        lower = [gain for own in choice.levels for gain in own if gain <= widest] or [0.0]
        thresholds = np.quantile(lower, np.linspace(1, 0, _THRESHOLDS))
        best = max(map(choice.above, thresholds), key=choice.cut)
        while (room := _MOST_TRIALS - len(choice.cuts)) > 0:
            better = max([best, *itertools.islice(choice.moves(best), room)], key=choice.cut)
            if better == best:
                break
            best = better
    # Where no choice carries anything, one that has the paths lets an error name the weak link.
    return best if choice.cut(best) else choice.above(widest)


def choose_links(
    network: Network, gains: dict[Link, float], rate: Callable[[list[Link]], float]
) -> set[Link]:
    """Return the links worth using, given the `rate` of any links that share a node."""
    graph = nx.DiGraph(link for link in gains if link[0] != network.receiver)
    graph.add_nodes_from([*network.senders, network.receiver])
    reached = {node for layer in nx.bfs_layers(graph, list(network.senders)) for node in layer}
    useful = {link: abs(gains[link]) for link in graph.edges if link[0] in reached}
    if not useful:
        return set()
    choice = _Choice(network, useful, rate)
    counts = _search(choice, _widest(network, useful))
    return {link for links, n in zip(choice.media, counts) for link in links[:n]}
