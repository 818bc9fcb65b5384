"""Compiled work on one tree, given as `exits`: the link by which each node sends, or -1."""

import numpy as np

from fieldnet.base.arrays import Floats, Ints
from fieldnet.base.kernels import kernel

_GAIN = 1e-9  # the least relative saving for which a node moves


@kernel
def gather(exits: Ints, heads: Ints, weights: Ints) -> tuple[Ints, Ints]:
    """Return the nodes that have a link, leaves first, and the weight of each node's subtree."""
    waiting, below = np.zeros(len(exits), np.int64), weights.copy()
    for link in exits:
        if link >= 0:
            waiting[heads[link]] += 1
    order, count = np.empty(len(exits), np.int64), 0
    for leaf in range(len(exits)):
        node = leaf
        while exits[node] >= 0 and waiting[node] == 0:
            order[count], waiting[node] = node, -1
            count += 1
            parent = heads[exits[node]]
            below[parent] += below[node]
            waiting[parent] -= 1
            node = parent
    return order[:count], below


@kernel
def improve(
    exits: Ints,
    below: Ints,
    graph: tuple[Ints, Ints, Ints],
    prices: Floats,
    delays: Floats,
    curve: Floats,
    sweeps: int,
) -> None:
    """Move one node at a time, with its subtree, to the parent that makes the tree cheapest.

    A link under a subtree of weight w costs ``prices * curve[w] + delays * w``. `graph` is
    (first, leaving, heads): the links that leave node v are ``leaving[first[v]:first[v + 1]]``.
    """
    first, leaving, heads = graph
    for _ in range(sweeps):
        moved = False
        for node in range(len(exits)):
            weight, chosen = below[node], exits[node]
            if chosen < 0 or weight == 0 or first[node + 1] - first[node] < 2:
                continue
            least, above = prices[chosen] * curve[weight] + delays[chosen] * weight, heads[chosen]
            while exits[above] >= 0:
                link, was = exits[above], below[above]
                least += prices[link] * (curve[was] - curve[was - weight]) + delays[link] * weight
                below[above], above = was - weight, heads[link]
            for place in range(first[node], first[node + 1]):
                option = leaving[place]
                cost, above = (
                    prices[option] * curve[weight] + delays[option] * weight,
                    heads[option],
                )
                while exits[above] >= 0 and above != node and cost < least:
                    link, was = exits[above], below[above]
                    # Inside the node's own subtree the weight counts twice, and may pass the total.
                    now = min(was + weight, len(curve) - 1)
                    cost += prices[link] * (curve[now] - curve[was]) + delays[link] * weight
                    above = heads[link]
                if above != node and cost < least * (1 - _GAIN):
                    least, chosen = cost, option
            moved = moved or chosen != exits[node]
            exits[node], above = chosen, heads[chosen]
            while exits[above] >= 0:
                below[above] += weight
                above = heads[exits[above]]
        if not moved:
            break
