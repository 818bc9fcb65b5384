"""Theorems 4 and 5: a Gaussian network as a sum channel.

A lattice code turns each link, or each node's multiple access, into a finite-field link that
moves a block of symbols at a time. Lemma 3's code then runs on those links, in many copies side
by side, with one block as its slot.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import Ints, Link
from fieldnet.base.errors import InputError
from fieldnet.base.progress import bar
from fieldnet.base.seeds import Rng, draw_key, generator
from fieldnet.circuits.circuit import HEAR, INPUT, OUTPUT, SEND
from fieldnet.circuits.wiring import Wiring, media_of
from fieldnet.fields.prime_field import PrimeField
from fieldnet.gaussian.air import compute_and_forward, headroom
from fieldnet.gaussian.lattice import (
    LONGEST_BLOCK,
    LatticeCode,
    blur_of,
    design_lattice,
    layout,
    radix_for,
)
from fieldnet.network_codes.layered import UnfoldOptions
from fieldnet.network_codes.network_code import Design
from fieldnet.network_codes.piped import piped_code
from fieldnet.network_codes.sum_channel import SumChannel, Transmission
from fieldnet.networks.cut import require_path
from fieldnet.networks.gaussian import GaussianNetwork
from fieldnet.networks.pipes import Pipes

_MOST_DESIGNS = 8  # links of similar SNR share a code, designed for the worst of them


@dataclass(frozen=True, eq=False)
class _Medium:
    """Links that share one noise. ``sending[i, p]`` is link i's port at position p, or -1."""

    code: LatticeCode
    links: list[Link]
    sending: Ints
    hearing: Ints


class LatticeChannel(SumChannel):
    """The sum channel of a Gaussian network. A block decoded wrongly gives wrong sums."""

    _shown = (*SumChannel._shown, "block")

    def __init__(
        self,
        network: GaussianNetwork,
        design: Design,
        wiring: Wiring,
        codes: list[LatticeCode],
        noise_key: int,
    ) -> None:
        super().__init__(network, PrimeField(codes[0].q), design)
        self._gaussian, self.wiring, self._codes = network, wiring, codes
        self._noise_key, self._rng = noise_key, np.random.default_rng(noise_key)
        self._block, self._copies = codes[0].uses, int(wiring.pipes.unit)
        code_of = {link: code for links, code in zip(network.media, codes) for link in links}
        pipes, circuit = wiring.pipes, design.circuit
        medium_of, names = media_of(pipes, wiring.nodes), network.nodes
        ports: dict[int, dict[int, dict[int, int]]] = defaultdict(lambda: defaultdict(dict))
        for port in np.unique(circuit.registers[circuit.of_kind(SEND), 3]).tolist():
            pipe, position = wiring.sends[port].tolist()
            ports[int(medium_of[pipe])][pipe][position] = port
        hearing = {(pipe, p): port for port, (pipe, p) in enumerate(wiring.hears.tolist())}
        self._media = []
        for medium, by_pipe in ports.items():
            positions = sorted({p for used in by_pipe.values() for p in used})
            links = [(names[pipes.tails[e]], names[pipes.heads[medium]]) for e in by_pipe]
            sending = np.array([[used.get(p, -1) for p in positions] for used in by_pipe.values()])
            heard_at = np.array([hearing[medium, p] for p in positions])
            self._media.append(_Medium(code_of[links[0]], links, sending, heard_at))

    @property
    def block(self) -> int:
        """The channel uses in one lattice block."""
        return self._block

    @property
    def symbols_per_block(self) -> int:
        """The sums that travel together, and that one wrong block may spoil."""
        return self.design.circuit.lanes * self._copies

    @property
    def rate(self) -> float:
        """The sums carried per channel use, once a stream is under way."""
        return self.symbols_per_block / (self.design.circuit.period * self.block)

    def uses_for(self, length: int) -> int:
        """Return the channel uses that a stream of `length` sums takes."""
        rows = -(-checks.whole(length, "length") // self._copies)
        return self.design.circuit.seating.slots_for(rows) * self.block

    def carry(self, x: Ints, trace: bool = False, rng: Rng | None = None) -> Transmission:
        random = self._rng if rng is None else generator(rng)
        network, machine, circuit = self._gaussian, self.machine, self.design.circuit
        slots, lanes, n = self.uses_for(x.shape[1]) // self.block, circuit.lanes, self.block
        seats = circuit.seating.seats(-(-x.shape[1] // self._copies))
        stream = np.zeros((len(x), (slots + 1) * lanes, self._copies), np.int64)
        padded = np.pad(x, ((0, 0), (0, -x.shape[1] % self._copies)))
        stream[:, seats] = padded.reshape(len(x), len(seats), self._copies)
        sums, memory = np.zeros_like(stream[0]), np.zeros((self._copies, machine.cells), np.int64)
        arrived = np.zeros((len(self.wiring.hears), self._copies), np.int64)
        sent = {link: np.zeros(slots * n) for link in network.gains} if trace else None
        heard: dict[Any, Any] = {}
        with bar("blocks", slots) as progress:
            for slot in range(slots + 1):
                cells, ports, _ = machine.due(slot, HEAR)
                memory[:, cells] = arrived[ports].T
                cells, places, generations = machine.due(slot, INPUT)
                memory[:, cells] = stream[places // lanes, generations * lanes + places % lanes].T
                machine.evaluate(slot, memory)
                cells, places, generations = machine.due(slot, OUTPUT)
                rows = (generations - circuit.skip) * lanes + places
                sums[rows[rows >= 0]] = memory[:, cells[rows >= 0]].T
                if slot == slots:
                    break
                cells, ports, _ = machine.due(slot, SEND)
                wire = np.zeros((len(self.wiring.sends) + 1, self._copies), np.int64)
                wire[ports] = memory[:, cells].T
                arrived[:], span = 0, slice(slot * n, (slot + 1) * n)
                for medium in self._media:
                    speaking: Any = np.isin(medium.sending, ports).any(axis=1)  # a public timetable
                    links = [link for link, on in zip(medium.links, speaking) if on]
                    if not links:
                        continue
                    messages = [wire[row].ravel() for row in medium.sending[speaking]]
                    gains = np.array([network.gains[link] for link in links])
                    decoded, inputs, signal = compute_and_forward(
                        medium.code, messages, gains, network.power, random
                    )
                    arrived[medium.hearing] = decoded[: len(messages[0])].reshape(-1, self._copies)
                    if sent is not None:
                        for link, values in zip(links, inputs):
                            sent[link][span] = values
                        key = links[0][1] if network.access == "multiple" else links[0]
                        heard.setdefault(key, np.ma.masked_all(slots * n))[span] = signal
                progress.update()
        out = sums[seats].ravel()[: x.shape[1]]
        return Transmission(out, self.field, slots * n, sent, heard if trace else None)


def hops_of(network: GaussianNetwork) -> int:
    """Return how far the farthest sender is from the receiver, refusing one with no path."""
    graph = nx.DiGraph(list(network.gains))
    graph.add_nodes_from(network.nodes)
    hops = nx.shortest_path_length(graph, target=network.receiver)
    for sender in network.senders:
        if sender not in hops:
            require_path(network.min_cut([sender]), network.receiver)
    return max(hops[sender] for sender in network.senders)


def _blurs(network: GaussianNetwork, block: int) -> list[float]:
    return [blur_of(len(m), network.snr(m) * headroom(block)) for m in network.media]


def default_field(network: GaussianNetwork) -> int:
    """Return a prime that the links of the bottleneck can fill, and 11 at least."""
    cut = set(network.bottleneck().links)
    blurs = [b for m, b in zip(network.media, _blurs(network, 4096)) if cut.intersection(m)]
    return max(11, radix_for(min(blurs, default=1.0)))


def _no_rate(network: GaussianNetwork, pipes: Pipes, sender: int, block: int) -> InputError:
    side = pipes.max_flow([sender], network.index[network.receiver])[1]
    inside = {node for node, marked in zip(network.nodes, side) if marked}
    blocked = [m for m in network.media for u, v in m if u in inside and v not in inside]
    links = max(blocked, key=network.snr)
    weakest = min(links, key=lambda link: abs(network.gains[link]))
    level = 10 * math.log10(max(network.snr(links), 1e-300))
    return InputError(
        f"the SNR supports no rate from sender {network.nodes[sender]!r}: link {weakest} arrives "
        f"at {level:.1f} dB, where a lattice block of {block} uses carries nothing. Raise snr_db, "
        "or use a longer block"
    )


def lattice_channel(
    network: GaussianNetwork,
    q: int | None,
    unfold: UnfoldOptions | None,
    block: int | None,
    block_error: float,
    rng: np.random.Generator,
) -> LatticeChannel:
    """Design a lattice code for each medium, and Lemma 3's code over them all."""
    hops, q = hops_of(network), q or default_field(network)
    error = checks.real(block_error, "block_error", 1e-12, 0.5)
    media, names = network.media, network.nodes
    if block is None:
        block = 16384 if hops == 1 and q <= 32 else 4096
        block *= max(1, layout(q, 1, min(_blurs(network, block)))[1] // 4)
    block = checks.whole(block, "block", 8, LONGEST_BLOCK)
    blurs = _blurs(network, block)
    levels = np.unique(blurs)
    if len(levels) > _MOST_DESIGNS:
        levels = np.quantile(blurs, np.linspace(0, 1, _MOST_DESIGNS + 1)[1:], method="higher")
    # The digits of a large symbol must hold the sum of the most links that share a medium.
    crowd, key, designs = max(map(len, media)), draw_key(rng), {}
    rounded = [float(levels[np.searchsorted(levels, blur)]) for blur in blurs]
    with bar("lattice codes", len(set(rounded))) as progress:
        for blur in set(rounded):
            designs[blur] = design_lattice(q, crowd, block, (blur,), error / len(media), key)
            progress.update()
    codes = [designs[blur] for blur in rounded]
    pipes = network.pipes_for([float(code.symbols) for code in codes])
    senders, receiver = network.numbers(network.senders), network.index[network.receiver]
    least, weakest = pipes.weakest(senders, receiver)
    if not least:
        raise _no_rate(network, pipes, senders[weakest], block)
    design, wiring = piped_code(
        pipes, names, senders, receiver, PrimeField(q), unfold, rng, blocks=True
    )
    return LatticeChannel(network, design, wiring, codes, draw_key(rng))
