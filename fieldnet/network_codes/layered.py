"""The paper's construction: random matrices on a layered network, unfolding first if need be."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from fieldnet.base.arrays import Ints, Node
from fieldnet.base.errors import InputError, RankError
from fieldnet.circuits.circuit import (
    HEAR,
    INPUT,
    LOCAL,
    MAX_TERMS,
    OUTPUT,
    SEND,
    Circuit,
    CircuitBuilder,
)
from fieldnet.fields import plain
from fieldnet.fields.primes import add
from fieldnet.network_codes.network_code import Design
from fieldnet.network_codes.options import ChannelOptions
from fieldnet.networks.linear import LinearNetwork
from fieldnet.networks.ports import Ports, ports_by_node

_DRAWS_BEFORE_BACKING_OFF = 8
_LARGEST_BLOCK = 64


UnfoldOptions = ChannelOptions


@dataclass(frozen=True)
class _Draw:
    relays: dict[Any, Ints]
    transfers: list[Ints]


def _useful_graph(network: LinearNetwork) -> nx.DiGraph:
    """Return the links that lie on some way from a sender to the receiver."""
    d = network.receiver
    graph = nx.DiGraph(link for link, h in network.matrices.items() if h.any() and link[0] != d)
    reached = {v for layer in nx.bfs_layers(graph, list(network.senders)) for v in layer}
    keep = reached & (nx.ancestors(graph, d) | {d})
    graph.remove_nodes_from([v for v in graph if v not in keep])
    return graph


def _layers(graph: nx.DiGraph, network: LinearNetwork) -> dict[Any, int] | None:
    """Return each node's layer, in order, or None if the graph is not layered."""
    layers = enumerate(nx.bfs_layers(graph, list(network.senders)))
    depth = {v: j for j, layer in layers for v in layer}
    return depth if all(depth[v] == depth[u] + 1 for u, v in graph.edges) else None


def _draw(
    network: LinearNetwork,
    graph: nx.DiGraph,
    depth: dict[Any, int],
    block: int,
    symbols: int,
    rng: np.random.Generator,
) -> _Draw:
    """Draw the relay matrices, and follow every sender's ports through them at once."""
    q, slots = network.q, np.eye(block, dtype=np.int64)
    ends = np.cumsum([block * network.widths(s)[0] for s in network.senders])
    signals = dict(zip(network.senders, np.split(np.eye(ends[-1], dtype=np.int64), ends[:-1])))
    relays = {}
    for v in (v for v in depth if depth[v]):
        sends, hears = network.widths(v)
        heard = np.zeros((block * hears, ends[-1]), np.int64)
        for u in graph.predecessors(v):
            h = np.kron(slots, network.matrices[u, v])
            heard = add(heard, plain.product(h, signals[u], q), q)
        rows = symbols if v == network.receiver else block * sends
        relays[v] = rng.integers(q, size=(rows, block * hears))
        signals[v] = plain.product(relays[v], heard, q)
    return _Draw(relays, np.split(signals[network.receiver], ends[:-1], axis=1))


def _right_inverse(matrix: Ints, q: int) -> Ints:
    pivots = np.argmax(plain.row_reduce(matrix, q) != 0, axis=1)
    result = np.zeros(matrix.shape[::-1], np.int64)
    result[pivots] = plain.inverse(matrix[:, pivots], q)
    return result


def _from_ports(
    ports: Ports, outs: list[Ints], ins: list[Ints], senders: list[int], receiver: int
) -> LinearNetwork:
    channels: dict[Any, Ints] = {}
    for hearing, sending, coefficient in ports.law.tolist():
        u, v = int(ports.sender_of[sending]), int(ports.hearer_of[hearing])
        if (u, v) not in channels:
            channels[u, v] = np.zeros((len(ins[v]), len(outs[u])), np.int64)
        channels[u, v][ins[v].searchsorted(hearing), outs[u].searchsorted(sending)] = coefficient
    return LinearNetwork(ports.field.order, channels, senders=senders, receiver=receiver)


def _unfolded(
    network: LinearNetwork, graph: nx.DiGraph, steps: int | None, names: Sequence[Node]
) -> LinearNetwork:
    hops = nx.shortest_path_length(graph, target=network.receiver)
    farthest: Any = max(network.senders, key=hops.__getitem__)
    least, cut = hops[farthest] + 1, network.bottleneck().value

    def size(steps: int) -> int:
        return int(steps * len(network.nodes) * (steps * cut) ** 2)

    if steps is None:
        steps = max(16, 4 * len(graph))
        while steps > 2 * least and size(steps) > MAX_TERMS // 30:
            steps -= 1
    if steps < least:
        raise InputError(
            f"steps must be at least {least}, as sender {names[farthest]!r} is {least - 1} hops "
            f"from the receiver; got {steps}"
        )
    if size(steps) > MAX_TERMS:
        raise InputError(
            f"unfolding this network for {steps} steps needs {size(steps):,} coefficients; the "
            f'limit is {MAX_TERMS:,}. Use fewer steps, or method="auto"'
        )
    return network.unfold(steps)


def layered_code(
    ports: Ports,
    senders: list[int],
    receiver: int,
    names: Sequence[Node],
    options: UnfoldOptions,
    rng: np.random.Generator,
) -> Design:
    """Design the code of Appendix II. Unless `options` fixes it, the rate yields to the ranks."""
    q = ports.field.order
    outs, ins = (ports_by_node(owner, ports.size) for owner in (ports.sender_of, ports.hearer_of))
    network = _from_ports(ports, outs, ins, senders, receiver)
    graph = _useful_graph(network)
    unfolding = options.steps is not None or _layers(graph, network) is None
    if unfolding:
        network = _unfolded(network, graph, options.steps, names)
        graph = _useful_graph(network)
    depth = _layers(graph, network) or {}
    cut = int(network.bottleneck().value)
    if not cut:
        raise InputError(f"steps={options.steps} leaves a cut of 0 after unfolding; use more steps")
    if (options.symbols or 0) > cut:
        raise InputError(f"symbols must be at most the min-cut, {cut}; got {options.symbols}")

    block, symbols, best = 1, options.symbols or cut, 0
    for draws in range(1, options.max_draws + 1):
        draw = _draw(network, graph, depth, block, symbols, rng)
        ranks = [plain.rank(transfer, q) for transfer in draw.transfers]
        if min(ranks) == symbols:
            break
        if draws == options.max_draws:
            short = int(np.argmin(ranks))
            raise RankError(
                f"sender {names[senders[short]]!r} reached rank {ranks[short]} of {symbols} in "
                f"the last of {draws} draw(s) over F_{q}. Use a larger q, fewer symbols, a higher "
                'max_draws, or method="auto", which always succeeds'
            )
        best = max(best, min(ranks))
        if options.symbols is None and draws % _DRAWS_BEFORE_BACKING_OFF == 0:
            # A small field loses a few dimensions whatever the block, so a longer one pays.
            if 4 * best < 3 * symbols and not unfolding and block < _LARGEST_BLOCK:
                block, symbols = 2 * block, 2 * block * cut
            else:
                symbols = max(1, best)
            best = 0

    precoders = tuple(_right_inverse(transfer, q) for transfer in draw.transfers)
    matrices = dict(zip(network.senders, precoders)) | draw.relays
    if unfolding:
        construction, circuit = "unfolded", _wire_unfolded(matrices, depth, outs, ins)
    else:
        construction, circuit = "layered", _wire_layered(matrices, depth, outs, ins, block)
    return Design(construction, circuit, draws, draw.relays, tuple(draw.transfers), precoders)


def _wire_layered(
    matrices: dict[Any, Ints], depth: dict[Any, int], outs: list[Ints], ins: list[Ints], block: int
) -> Circuit:
    """Layer j sends a block while it hears the next. Senders come first in `matrices`."""
    build, last = CircuitBuilder(), max(depth.values())
    for row, (v, matrix) in enumerate(matrices.items()):
        start, slots = depth[v] * block, np.arange(block)
        if depth[v]:
            when = np.repeat(start - block + 1 + slots, len(ins[v]))
            sources = build.add(HEAR, v, when, np.tile(ins[v], block))
        else:
            lanes = matrix.shape[1]
            sources = build.add(INPUT, v, 0, row * lanes + np.arange(lanes))
        if depth[v] == last:
            targets = build.add(OUTPUT, v, start, np.arange(lanes))
        else:
            when = np.repeat(start + slots, len(outs[v]))
            targets = build.add(SEND, v, when, np.tile(outs[v], block))
        build.multiply(targets, matrix, sources)
    return build.finish(block, lanes)


def _wire_unfolded(
    matrices: dict[Any, Ints], depth: dict[Any, int], outs: list[Ints], ins: list[Ints]
) -> Circuit:
    """Stage j of a node acts in slot j - 1, and hands its memory to its own next stage."""
    build, steps = CircuitBuilder(), max(depth.values()) - 1
    memory, lanes = next(iter(matrices.values())).shape
    kept, nothing = dict[tuple[int, int], Ints](), np.full(memory, -1)
    for row, ((v, stage), matrix) in enumerate(matrices.items()):
        when = min(max(stage - 1, 0), steps - 1)
        if stage == 0:
            sources = build.add(INPUT, v, 0, row * lanes + np.arange(lanes))
        else:
            sources = kept.get((v, stage - 1), nothing)
            if 1 < stage <= steps:
                sources = np.r_[sources, build.add(HEAR, v, when, ins[v])]
        if stage > steps:
            targets = build.add(OUTPUT, v, when, np.arange(lanes))
        else:
            targets = kept[v, stage] = build.add(LOCAL, v, when, np.arange(memory))
            if 0 < stage < steps:
                targets = np.r_[targets, build.add(SEND, v, when, outs[v])]
        build.multiply(targets, matrix[: len(targets), : len(sources)], sources)
    return build.finish(steps - 1, lanes)
