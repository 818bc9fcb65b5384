"""Standard networks."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import Link, Node
from fieldnet.base.errors import InputError
from fieldnet.base.seeds import Rng, generator
from fieldnet.fields.lookup import as_field
from fieldnet.networks.gaussian import GaussianNetwork
from fieldnet.networks.linear import LinearNetwork
from fieldnet.networks.wired import WiredNetwork

# What a link costs besides its matrix, in the same units: its key, its array and its node.
_LINK_ENTRIES = 100


def _check_size(links: int, width: Any, name: str = "width") -> int:
    """Return `width`, if that many links with square matrices so wide fit in memory."""
    width = checks.whole(width, name, least=1)
    what = f"a network of {links:,} link(s) with {name} {width:,}"
    checks.entries(links * (width**2 + _LINK_ENTRIES), what, "Use a smaller one")
    return width


def sum_network(q: Any, senders: int, *, width: int = 1) -> LinearNetwork:
    """Return the modulo-q sum channel: node 0 hears the sum of nodes 1 to `senders`."""
    nodes = range(1, checks.whole(senders, "senders", least=1) + 1)
    identity = np.eye(_check_size(senders, width), dtype=np.int64)
    return LinearNetwork(q, {(s, 0): identity for s in nodes}, senders=nodes, receiver=0)


def shift_network(
    levels: Mapping[Link, int], *, senders: Iterable[Node], receiver: Node, q: Any = 2
) -> LinearNetwork:
    """Return the deterministic model of Avestimehr, Diggavi and Tse.

    Link (u, v) delivers the top ``levels[u, v]`` symbols of u, shifted to the bottom of v.

    >>> relay = {("s", "r"): 4, ("r", "d"): 3, ("s", "d"): 1}
    >>> shift_network(relay, senders=["s"], receiver="d").min_cut().value
    3
    """
    checks.instance(levels, "levels", Mapping, "a dict from (u, v) to a number of levels")
    counts = {link: checks.whole(n, f"levels[{link!r}]") for link, n in levels.items()}
    width = max(counts.values(), default=0)
    _check_size(len(counts), max(1, width), "levels")
    channels = {link: np.eye(width, k=n - width, dtype=np.int64) for link, n in counts.items()}
    return LinearNetwork(q, channels, senders=senders, receiver=receiver)


def line_network(q: Any, senders: int, *, width: int = 1) -> LinearNetwork:
    """Return a line in which node i sends to node i - 1, and node 0 receives."""
    nodes = range(1, checks.whole(senders, "senders", least=1) + 1)
    identity = np.eye(_check_size(senders, width), dtype=np.int64)
    channels: dict[Link, Any] = {(s, s - 1): identity for s in nodes}
    return LinearNetwork(q, channels, senders=nodes, receiver=0)


def diamond_network(
    q: Any, senders: int = 1, *, relays: int = 2, width: int = 2, rng: Rng = 0
) -> LinearNetwork:
    """Return senders that reach the receiver through one layer of relays, by random matrices."""
    return layered_network(q, [senders, relays], width=width, rng=rng)


def layered_network(
    q: Any, layers: Sequence[int], *, width: int = 2, rng: Rng = 0
) -> LinearNetwork:
    """Return layers of the given sizes, then a receiver, fully joined by random matrices.

    Node ``(j, i)`` is the i-th of layer j, and layer 0 sends.
    """
    field, random = as_field(q), generator(rng)
    checks.instance(layers, "layers", (list, tuple), "a list of layer sizes")
    sizes = [*(checks.whole(size, "each layer's size", least=1) for size in layers), 1]
    shape = (_check_size(sum(a * b for a, b in pairwise(sizes)), width),) * 2
    nodes = [[(j, i) for i in range(size)] for j, size in enumerate(sizes)]
    channels: dict[Link, Any] = {
        (u, v): random.integers(field.order, size=shape)
        for before, after in pairwise(nodes)
        for u in before
        for v in after
    }
    return LinearNetwork(field, channels, senders=nodes[0], receiver=nodes[-1][0])


def random_network(
    q: Any,
    nodes: int,
    senders: int,
    *,
    width: int | tuple[int, int] = 2,
    degree: int = 3,
    cyclic: bool = True,
    rng: Rng = 0,
) -> LinearNetwork:
    """Return a random network in which every node has a path to node 0, the receiver.

    Each node has up to `degree` outgoing links, with random non-zero matrices. `width` is
    the number of symbols that a node sends and hears, or a range to draw each from.
    """
    field, random = as_field(q), generator(rng)
    nodes, degree = checks.whole(nodes, "nodes", least=2), checks.whole(degree, "degree", least=1)
    senders = checks.whole(senders, "senders", 1, nodes - 1)
    low, high = width if isinstance(width, tuple) else (width, width)
    low = checks.whole(low, "width", least=1)
    high = _check_size(nodes * degree, checks.whole(high, "width", low))
    sends, hears = random.integers(low, high + 1, (2, nodes))
    channels: dict[Link, Any] = {}
    for u in range(1, nodes):
        for v in [random.integers(u), *random.integers(nodes if cyclic else u, size=degree - 1)]:
            while v != u and not np.any(channels.get((u, int(v)), 0)):
                channels[u, int(v)] = random.integers(field.order, size=(hears[v], sends[u]))
    return LinearNetwork(field, channels, senders=range(nodes - senders, nodes), receiver=0)


def reversed_butterfly() -> WiredNetwork:
    """Return the butterfly with its links reversed: the cut is 2, and trees carry only 1.5.

    >>> reversed_butterfly().bottleneck().value
    2
    """
    paths = [["s1", "a", "d"], ["s2", "b", "d"], ["s1", "m", "n", "a"], ["s2", "m"], ["n", "b"]]
    graph = nx.DiGraph(link for path in paths for link in pairwise(path))
    return WiredNetwork(graph, senders=["s1", "s2"], receiver="d")


def gaussian_mac(senders: int, *, snr_db: float, gains: Any = None) -> GaussianNetwork:
    """Return the Gaussian multiple-access channel from nodes 1 to `senders` to node 0."""
    count = checks.whole(senders, "senders", 1, checks.MAX_ENTRIES // _LINK_ENTRIES)
    h = np.ones(count) if gains is None else checks.reals(gains, "gains")
    if h.shape != (count,):
        raise InputError(f"gains must have one entry for each of {count} senders; got {h.shape}")
    graph = nx.DiGraph((s + 1, 0, {"gain": gain}) for s, gain in enumerate(h.tolist()))
    nodes = range(1, count + 1)
    return GaussianNetwork(graph, senders=nodes, receiver=0, snr_db=snr_db, access="multiple")
