"""A circuit on wired links, in blocks of symbols that each fill a packet.

So many copies of the circuit run side by side as a block has symbols. No timetable binds the
nodes: each sends a block when it has all that the block is made from.
"""

import math
import struct
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from zlib import crc32

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from fieldnet.base.arrays import Floats, Ints
from fieldnet.base.errors import InputError
from fieldnet.circuits.circuit import INPUT, OUTPUT, Circuit, grouped
from fieldnet.circuits.distances import relax
from fieldnet.circuits.joining import spans
from fieldnet.circuits.payloads import most_symbols, payload_size
from fieldnet.circuits.pipe import repair_for
from fieldnet.circuits.repair.frames import header_size
from fieldnet.circuits.repair.scheme import Contract
from fieldnet.fields.field import Field

_FAR = 2**60
_BUSY = 0.9  # of the time


@dataclass(frozen=True, eq=False)
class Links:
    """Links between numbered nodes, and how they are repaired."""

    tails: Ints
    heads: Ints
    capacities: Floats
    losses: Floats
    packet_size: int
    feedback: bool
    failure: float


@dataclass(frozen=True, eq=False)
class Manifest:
    """What crosses each link in one stream. Every node works it out from the public code.

    Attributes:
        block: The symbols in a block.
        weave: The runs of the circuit that take turns, generation by generation.
        first, last: The generations of each register that matter, from and before.
        blocks: By link, a row of (SEND register, HEAR register, generation sent, generation
            heard) for each block, in the order of their numbers.
        contracts: By link, what its two ends have agreed on.
    """

    length: int
    block: int
    weave: int
    first: Ints
    last: Ints
    blocks: dict[int, Ints]
    contracts: dict[int, Contract]


class _BusyLinks(NamedTuple):
    """The links that set the pace.

    Attributes:
        pace: The channel uses of a period, for each bit of a packet.
        share, widest: The median and the largest share of the blocks that one of them carries.
    """

    links: int
    pace: float
    share: float
    widest: float
    loss: float
    failure: float


class PacketCode:
    """The public part of a code in packet form.

    Row i of `crossings` is a term of the law, from a SEND to a HEAR register, on link ``via[i]``.
    """

    def __init__(
        self, circuit: Circuit, field: Field, crossings: Ints, via: Ints, links: Links
    ) -> None:
        self.circuit, self.field, self.links = circuit, field, links
        self._crossings, self._via = crossings, via
        self.repair = repair_for(links.feedback)
        self.longest_block = most_symbols(field.order, links.packet_size)
        if not self.longest_block:
            raise InputError(
                f"packet_size must hold one symbol of {field}, which is "
                f"{payload_size(field.order, 1)} bytes; got {links.packet_size}"
            )
        terms = np.concatenate([circuit.terms, crossings])
        target = terms[:, 0]
        order = np.lexsort((circuit.registers[target, 0], circuit.registers[target, 2]))
        self._arcs = terms[order, :3].T.copy()  # in the order of time, so that one pass mostly does
        self._shapes: dict[int, tuple[float, int, int]] = {}

    @cached_property
    def _digest(self) -> int:
        circuit, field = self.circuit, self.field
        numbers = [field.order, field.polynomial or 0, circuit.period, circuit.skip]
        tables = (np.array(numbers), circuit.registers, circuit.terms, self._crossings)
        return crc32(b"".join(table.astype("<i8").tobytes() for table in tables))

    @cached_property
    def _has_loop(self) -> bool:
        """Whether some block is made from an earlier one of its own, by way of other nodes."""
        size = len(self.circuit.registers)
        arcs = csr_array((np.ones(self._arcs.shape[1]), tuple(self._arcs[:2])), (size, size))
        part = connected_components(arcs, connection="strong")[1]
        return bool((part[self._crossings[:, 0]] == part[self._crossings[:, 1]]).any())

    @cached_property
    def _busy(self) -> _BusyLinks:
        links, counts = self.links, np.bincount(self._via, minlength=len(self.links.tails))
        used = np.flatnonzero(counts)
        times = counts[used] / (links.capacities[used] * (1 - links.losses[used]))
        busy = used[times >= _BUSY * times.max()]
        shares = counts[busy] / self.circuit.lanes
        return _BusyLinks(
            links=len(busy),
            pace=float(times.max()),
            share=float(np.median(shares)),
            widest=float(shares.max()),
            loss=float(links.losses[busy].mean()),
            failure=links.failure / len(used),
        )

    def _price(self, length: int, block: int) -> tuple[float, int, int]:
        """Price the timetable in whole packets, and add what repair holds up a busy link by."""
        circuit, busy, blocks = self.circuit, self._busy, -(-length // block)
        slots, delay = circuit.seating.slots_for(blocks), circuit.seating.slots_for(1) + 1
        # Around a loop each slot waits for its unluckiest packet. More packets a slot even that
        # out, and fill the network more slowly. This weave balances the two.
        crowd = busy.share * circuit.lanes * delay
        weave = max(1, round(math.sqrt(slots / crowd))) if self._has_loop else 1
        share = min(max(busy.share, 1 / blocks), busy.widest)  # a short stream takes wide links
        count, size = max(1, round(blocks * share)), payload_size(self.field.order, block)
        contract = Contract(count, size, busy.loss, busy.failure)
        sent = self.repair.cost(contract) * (1 + self.repair.lateness(contract, busy.links))
        packet = size + header_size(count // 2)
        held_up = (sent * (1 - busy.loss) - count * packet) / (share * circuit.lanes)
        periods = (slots + (weave - 1) * delay / 2) / circuit.period
        return 8 * busy.pace * (periods * packet + held_up), block, weave

    def shape(self, length: int) -> tuple[float, int, int]:
        """Return about the mean uses of a stream, with the block and the weave that give them.

        Short blocks pay more for headers, and long ones for filling the network. Every node
        must choose alike, so a change to the price needs a new version of the packets.
        """
        if not length:
            return 0.0, 1, 1
        if length not in self._shapes:
            count = -(-length // self.longest_block)
            best = self._price(length, -(-length // count))
            while count < length:
                count = min(length, 2 * count)
                other = self._price(length, -(-length // count))
                if other[0] > 1.1 * best[0]:
                    break
                best = min(best, other)
            self._shapes[length] = best
        return self._shapes[length]

    def _generations(self, blocks: int, weave: int) -> tuple[Ints, Ints]:
        """Return when each register can first be other than zero, and is last needed."""
        circuit, (targets, sources, lags) = self.circuit, self._arcs
        counts = circuit.seating.counts(blocks)
        inputs, outputs = circuit.of_kind(INPUT), circuit.of_kind(OUTPUT)
        lanes = circuit.registers[:, 3] % circuit.lanes
        first, before = np.full(len(lanes), _FAR), np.zeros(len(lanes), np.int64)
        first[inputs] = np.where(counts[lanes[inputs]], 0, _FAR)
        relax(first, targets, sources, lags * weave)
        wanted = counts[lanes[outputs]]
        before[outputs] = np.where(wanted, -wanted - circuit.skip * weave, 0)
        relax(before, sources[::-1].copy(), targets[::-1].copy(), lags[::-1] * weave)
        last = -before
        last[inputs] = np.minimum(last[inputs], counts[lanes[inputs]])
        first[outputs] = np.minimum(first[outputs], circuit.skip * weave)
        return np.minimum(first, last), last

    def manifest(self, length: int, stream: int = 0) -> Manifest:
        """Return the plan for `length` sums. Packets of another `stream` are foreign to it."""
        _, block, weave = self.shape(length)
        first, last = self._generations(-(-length // block), weave)
        circuit, links = self.circuit, self.links
        counts = (last - first)[self._crossings[:, 0]]
        hears, sends, lags = np.repeat(self._crossings[:, :3], counts, axis=0).T
        heard = spans(first[self._crossings[:, 0]], counts)
        sent = heard - lags * weave
        order = np.argsort(
            sent * circuit.period + weave * circuit.registers[sends, 2], kind="stable"
        )
        rows = np.column_stack([sends, hears, sent, heard])[order]
        starts, rows = grouped(np.repeat(self._via, counts)[order], rows, len(links.tails))
        blocks = {
            e: rows[starts[e] : starts[e + 1]] for e in np.flatnonzero(np.diff(starts)).tolist()
        }
        size, contracts = payload_size(self.field.order, block), {}
        failure = links.failure / max(1, int(np.count_nonzero(links.losses[list(blocks)])))
        for e, listed in blocks.items():
            agreed = length, stream, block, weave, links.feedback, links.tails[e], links.heads[e]
            seal = crc32(struct.pack("<7Q", *agreed), self._digest)
            contracts[e] = Contract(len(listed), size, float(links.losses[e]), failure, seal)
        return Manifest(length, block, weave, first, last, blocks, contracts)
