"""Hypothesis strategies for fields, networks and readings, to test schemes of your own.

They need the ``strategies`` extra.
"""

from typing import Any

import networkx as nx
import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fieldnet.base.arrays import Ints
from fieldnet.computation.sources import IndependentSources, JointSource, Source
from fieldnet.fields.primes import LARGEST_PRIME
from fieldnet.networks.gaussian import ACCESS, GaussianNetwork
from fieldnet.networks.linear import LinearNetwork
from fieldnet.networks.wired import WiredNetwork

__all__ = [
    "fields",
    "gaussian_networks",
    "linear_networks",
    "readings",
    "sources",
    "symbols",
    "wired_networks",
]

_PRIMES = (2, 3, 5, 7, 11, 101, 257, 65537, 2**31 - 1, 2**61 - 1, LARGEST_PRIME)


def fields(least: int = 2, most: int = LARGEST_PRIME) -> st.SearchStrategy[int]:
    """Primes from tiny ones to the largest that fieldnet supports."""
    return st.sampled_from([q for q in _PRIMES if least <= q <= most])


def symbols(q: int, rows: int, most: int = 20) -> st.SearchStrategy[Ints]:
    """Arrays of `rows` × up to `most` elements of F_q, as ``transmit`` takes them."""
    return arrays(
        np.int64, st.tuples(st.just(rows), st.integers(0, most)), elements=st.integers(0, q - 1)
    )


def readings(senders: int, low: int = 0, high: int = 9, most: int = 20) -> st.SearchStrategy[Ints]:
    """Tables of up to `most` samples × `senders` integers from `low` to `high`."""
    shapes = st.tuples(st.integers(0, most), st.just(senders))
    return arrays(np.int64, shapes, elements=st.integers(low, high))


@st.composite
def sources(draw: st.DrawFn, senders: int, most_values: int = 3) -> Source:
    """Independent or joint sources, some with impossible values."""
    values, joint = draw(st.integers(2, most_values)), senders <= 5 and draw(st.booleans())
    shape = (1, values**senders) if joint else (senders, values)
    weights = draw(arrays(np.int64, shape, elements=st.integers(0, 9), fill=st.nothing()))
    weights[:, 0] += ~weights.any(axis=1)
    pmfs = weights / weights.sum(axis=1, keepdims=True)
    return JointSource(pmfs.reshape((values,) * senders)) if joint else IndependentSources(pmfs)


@st.composite
def _shapes(draw: st.DrawFn, most_nodes: int, cyclic: bool) -> tuple[list[Any], list[int]]:
    """Links by which every node reaches node 0, and some senders."""
    count = draw(st.integers(2, most_nodes))
    links = [(u, draw(st.integers(0, u - 1))) for u in range(1, count)]
    pairs = [(u, v) for u in range(count) for v in range(count) if v < u or (cyclic and u != v)]
    links += draw(st.lists(st.sampled_from(pairs), max_size=2 * count))
    senders = draw(st.lists(st.integers(1, count - 1), min_size=1, unique=True))
    return list(dict.fromkeys(links)), senders


@st.composite
def linear_networks(
    draw: st.DrawFn,
    q: int | None = None,
    most_nodes: int = 6,
    most_width: int = 3,
    cyclic: bool = True,
) -> LinearNetwork:
    """Linear networks with unequal widths, in which every sender has a positive cut."""
    q, (links, senders) = q or draw(fields()), draw(_shapes(most_nodes, cyclic))
    widths = st.lists(st.integers(1, most_width), min_size=most_nodes, max_size=most_nodes)
    sends, hears, channels = draw(widths), draw(widths), {}
    for u, v in links:
        entries = st.integers(0, q - 1)
        channels[u, v] = h = draw(
            arrays(np.int64, (hears[v], sends[u]), elements=entries, fill=st.nothing())
        )
        h[0, 0] = h[0, 0] or 1
    return LinearNetwork(q, channels, senders=senders, receiver=0)


@st.composite
def wired_networks(draw: st.DrawFn, most_nodes: int = 7, cyclic: bool = True) -> WiredNetwork:
    """Wired networks with whole and fractional capacities."""
    (links, senders), amounts = (
        draw(_shapes(most_nodes, cyclic)),
        st.sampled_from([1, 2, 3, 0.5, 0.1, 2.75]),
    )
    graph = nx.DiGraph((u, v, {"capacity": draw(amounts)}) for u, v in links)
    return WiredNetwork(graph, senders=senders, receiver=0)


@st.composite
def gaussian_networks(
    draw: st.DrawFn, most_nodes: int = 6, access: str | None = None, cyclic: bool = True
) -> GaussianNetwork:
    """Gaussian networks from -10 to 30 dB, with unequal and negative gains."""
    (links, senders), gains = (
        draw(_shapes(most_nodes, cyclic)),
        st.sampled_from([1, -1, 0.3, 2, 4.5]),
    )
    graph = nx.DiGraph((u, v, {"gain": draw(gains)}) for u, v in links)
    snr_db, access = draw(st.integers(-10, 30)), access or draw(st.sampled_from(ACCESS))
    return GaussianNetwork(graph, senders=senders, receiver=0, snr_db=snr_db, access=access)
