"""Regenerating codes: the cut's rate, in a size that grows only as the links do.

Every node acts as a sender. It adds a fixed mix of what it hears to its own input, and precodes
that against its neighbours alone. As they do the same, whatever a node mixes in reaches the sums
unchanged, after a known delay. So no node models the network beyond its own links.
"""

import itertools
from collections import defaultdict

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.base.errors import InputError
from fieldnet.circuits.circuit import HEAR, LOCAL, OUTPUT, SEND, Circuit, CircuitBuilder
from fieldnet.network_codes.linear_system import Inverse, LinearSystem
from fieldnet.network_codes.network_code import Design
from fieldnet.network_codes.streaming import (
    check_size,
    draw_taps,
    streaming_code,
    waiting_input,
    wire_taps,
)
from fieldnet.networks.descent import Hop, descent
from fieldnet.networks.ports import Ports


class Cascade:
    """The delays and the precoders that follow from each node's mix of what it hears.

    Attributes:
        lags: For each node, the generations that its mix takes to reach the sums. A node that
            has no precoder is missing.
    """

    def __init__(
        self, ports: Ports, outlets: dict[int, Ints], mixes: dict[int, Ints], receiver: int
    ) -> None:
        self.ports, self.outlets, self.mixes = ports, outlets, mixes
        self._effects: dict[int, dict[int, Ints]] = {u: {} for u in outlets}
        feeders = defaultdict(list)
        for (u, v), h in ports.blocks.items():
            if u in outlets and v in mixes:
                taps, lanes, width = mixes[v].shape
                effect = ports.field.product(mixes[v].reshape(-1, width), h[:, outlets[u]])
                self._effects[u][v] = effect.reshape(taps, lanes, lanes)
                feeders[v].append(u)
        self.lags = {receiver: 0}
        self._settle(feeders, receiver)

    def _settle(self, feeders: dict[int, list[int]], receiver: int) -> None:
        """Fix the lags, least first: a neighbour with a greater lag cannot change an inverse's."""
        newest, lag, delays = [receiver], 0, dict[int, float]()
        while newest or min(delays.values(), default=np.inf) < np.inf:
            for u in {u for v in newest for u in feeders[v] if u not in self.lags}:
                inverse = self.inverse(u)
                delays[u] = inverse.delay if inverse else np.inf
            lag += 1
            newest = [u for u, delay in delays.items() if delay < lag]
            for u in newest:
                self.lags[u] = lag
                del delays[u]

    def response(self, node: int) -> tuple[int, Ints]:
        """Return a lead, and the taps from there on by which a node's signal moves the sums."""
        effects = [
            (self.lags[v], taps) for v, taps in self._effects[node].items() if v in self.lags
        ]
        lead, end = min(lag for lag, _ in effects), max(lag + len(taps) for lag, taps in effects)
        series = np.zeros((end - lead, *effects[0][1].shape[1:]), np.int64)
        for lag, taps in effects:
            span = slice(lag - lead, lag - lead + len(taps))
            series[span] = self.ports.field.add(series[span], taps)
        return lead, series

    def inverse(self, node: int) -> Inverse | None:
        """Return the inverse of a node's response. Its state is the node's own past signal."""
        lead, series = self.response(node)
        taps, lanes, _ = series.shape
        lane = np.arange(lanes)
        law, relay = np.column_stack([lane, lane, np.ones_like(lane)]), np.empty((0, 3), np.int64)
        system = LinearSystem(self.ports.field, lanes, lanes, law, relay, np.hstack(list(series)))
        inverse = next(system.inverses(lane[None], np.array([lanes * taps + 1])))[1]
        return inverse and Inverse(lead + inverse.lead, inverse.ahead, inverse.state)

    def filters(self, node: int) -> tuple[Ints, Ints]:
        """Return a node's taps on its input, and those on its own signal from one step back."""
        inverse = self.inverse(node)
        assert inverse is not None
        lanes, state = len(inverse.ahead), self.ports.field.negative(inverse.state)
        return inverse.taps, state.reshape(lanes, -1, lanes).transpose(1, 0, 2)


def _circuit(cascade: Cascade, senders: list[int], receiver: int) -> Circuit:
    build, lane = CircuitBuilder(), np.arange(cascade.mixes[receiver].shape[1])
    outs, ins = cascade.ports.by_node
    skip = max(cascade.lags[sender] for sender in senders) - 1
    targets = {v: build.add(LOCAL, v, 0, lane) for v in cascade.outlets}
    targets[receiver] = build.add(OUTPUT, receiver, 1, lane)
    for row, sender in enumerate(senders):
        wait = skip + 1 - cascade.lags[sender]
        build.link(targets[sender], waiting_input(build, sender, row, len(lane), wait), wait, 1)
    for v, mix in cascade.mixes.items():
        wire_taps(build, targets[v], mix, build.add(HEAR, v, 1, ins[v]), int(v != receiver))
    for v, outlets in cascade.outlets.items():
        signal, (ahead, back) = build.add(LOCAL, v, 0, lane), cascade.filters(v)
        wire_taps(build, signal, ahead, targets[v], 0)
        wire_taps(build, signal, back, signal, 1)
        build.link(build.add(SEND, v, 0, outs[v][outlets]), signal, 0, 1)
    return build.finish(1, len(lane), skip)


def _parents(hops: dict[int, Hop], senders: list[int]) -> set[int]:
    """Return the nodes that some sender's stream passes through."""
    needed, fresh = set[int](), set(senders)
    while fresh := {v for u in fresh if u in hops for v in hops[u].parents} - needed:
        needed |= fresh
    return needed


def can_regenerate(ports: Ports, senders: list[int], receiver: int, lanes: int) -> bool:
    """Return whether every sender has a route on which each node passes all `lanes` on."""
    return descent(ports, receiver, lanes).keys() >= set(senders)


def regenerating_code(
    ports: Ports, senders: list[int], receiver: int, lanes: int, rng: np.random.Generator
) -> Design:
    """Design a code that carries `lanes` sums a slot, where `can_regenerate` holds."""
    hops, ins = descent(ports, receiver, lanes), ports.by_node[1]
    if not hops.keys() >= set(senders):
        raise InputError(
            f'method="regenerating" needs relays that each pass on all {lanes} symbols of the '
            'cut, and here some must split them. Use method="streaming"'
        )
    parents, own = _parents(hops, senders), set(senders)
    outlets = {v: hops[v].outlets for v in sorted(hops) if v in parents or v in own}
    widths = {v: len(ins[v]) for v in range(ports.size) if v in parents}
    for draws in itertools.count(1):
        taps = 2 ** (draws - 1)
        check_size(taps * lanes * (sum(widths.values()) + lanes * len(outlets)))
        mixes = {v: draw_taps((taps, lanes, n), ports.field, rng) for v, n in widths.items()}
        cascade = Cascade(ports, outlets, mixes, receiver)
        if cascade.lags.keys() >= outlets.keys():
            break
    return Design("regenerating", _circuit(cascade, senders, receiver), draws, mixes)


FILTER_CODES = {"streaming": streaming_code, "regenerating": regenerating_code}
