"""Tokens: the independent packets that a round owes each receiver, and the paths that they take.

A token is only bookkeeping. If every token of a generation crosses each link of its path in a
packet of its own, and in order, the receiver has that many disjoint paths through the packets
sent. Random coding then gives it that rank, whatever else those packets serve.
"""

import heapq
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fieldnet.base.arrays import Floats, Ints
from fieldnet.packets.plan import Plan

# A link with time to spare sends up to this many standard deviations of extra packets,
_MOST_DEVIATIONS = 4.0
# and spends at most this share of that time on them.
_SPARE_TIME = 0.7


class Tokens(NamedTuple):
    """One receiver's tokens.

    Attributes:
        generations: The generations that it is owed.
        paths: The links of each route.
        routes: For each of those generations, the route of each token.
        counts: By generation and link, the tokens that cross it.
    """

    generations: list[int]
    paths: list[tuple[int, ...]]
    routes: list[Ints]
    counts: Ints


def deal(plan: Plan, receiver: int, owed: Mapping[int, int], bits: int, waits: Floats) -> Tokens:
    """Share the tokens `owed` among a receiver's routes, so that all routes finish together.

    A packet has `bits` bits, and `waits` has the uses for which a token rests after each link.
    """
    paths = [route.links for route in plan.routes[receiver]]
    gaps = np.array([bits / (route.share * plan.cut) for route in plan.routes[receiver]])
    crossing = bits / (plan.speeds * (1 - plan.losses))
    arrivals = []
    for number, (path, gap) in enumerate(zip(map(list, paths), gaps)):
        delay = (crossing + waits + 1)[path].sum()
        first = delay + (gap - crossing[path].max()) / 2
        arrivals.append(zip(itertools.count(first, gap), itertools.repeat(number)))
    soonest = itertools.islice(heapq.merge(*arrivals), sum(owed.values()))
    taken = np.bincount([number for _, number in soonest], minlength=len(paths))
    starts = np.concatenate([(np.arange(count) + 0.5) * gap for count, gap in zip(taken, gaps)])
    order = np.repeat(np.arange(len(paths)), taken)[np.argsort(starts, kind="stable")]
    routes = np.split(order, np.cumsum(list(owed.values()))[:-1])
    crosses = np.zeros((len(paths), len(plan.links)), np.int64)
    for number, links in enumerate(paths):
        crosses[number, list(links)] = 1
    counts = np.array([np.bincount(chosen, minlength=len(paths)) for chosen in routes]) @ crosses
    return Tokens(list(owed), paths, routes, counts)


def quotas(plan: Plan, dealt: Sequence[Tokens]) -> list[Ints]:
    """Return, like each `Tokens.counts`, the packets that a link sends for those tokens.

    A link sends enough to deliver its tokens on average, and more if it has the time.
    """
    needs = [tokens.counts / (1 - plan.losses) for tokens in dealt]
    horizon = max((need.sum(axis=0) / plan.speeds).max() for need in needs)
    found = []
    for tokens, need in zip(dealt, needs):
        deviation = np.sqrt(tokens.counts * plan.losses) / (1 - plan.losses)
        spare = _SPARE_TIME * np.maximum(horizon * plan.speeds - need.sum(axis=0), 0)
        afforded = spare / np.maximum(deviation.sum(axis=0), math.ulp(1))
        running = np.cumsum(need + np.minimum(afforded, _MOST_DEVIATIONS) * deviation, axis=0)
        # Rounding the running total carries each generation's fraction into the next.
        whole = np.diff(np.floor(running + 0.5), axis=0, prepend=0)
        found.append(np.maximum(np.minimum(whole, 2**53).astype(np.int64), tokens.counts))
    return found
