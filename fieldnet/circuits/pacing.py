"""What a stream costs on lossy links, and the shape that makes it cheapest.

Short blocks pay more for headers, and long ones for filling the network. The shape is chosen once
for each *rung*, a range of lengths: rung r holds those whose square is above 2^(r-1) and at most
2^r. A saved channel keeps its choices, so a better price never changes its packets.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from fieldnet.circuits.packet_code import PacketCode, Shape
from fieldnet.circuits.payloads import payload_size
from fieldnet.circuits.repair.frames import header_size
from fieldnet.circuits.repair.scheme import Contract

RUNGS = 65  # the last takes every length past those of the others
_BUSY = 0.9  # of the time
_PAST_THE_BEST = 1.1  # at this price, still shorter blocks are not worth trying


def top_of(rung: int) -> int:
    """Return the length for which a rung's shape is chosen."""
    return math.isqrt(2**rung)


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


class Pacing:
    """Prices the streams of a code, and chooses their shapes unless `shapes` gives each rung's."""

    def __init__(self, code: PacketCode, shapes: Sequence[Shape] = ()) -> None:
        self.code, self._shapes = code, dict(enumerate(shapes))

    @property
    def shapes(self) -> list[Shape]:
        """The shape of every rung."""
        return [self._shape_of(rung) for rung in range(RUNGS)]

    def shape(self, length: int) -> Shape:
        """Return how a stream of `length` sums is cut up."""
        return self._shape_of(min(max(0, length**2 - 1).bit_length(), RUNGS - 1))

    def uses(self, length: int) -> float:
        """Return about the mean channel uses of a stream of `length` sums."""
        return self._price(length, self.shape(length)) if length else 0.0

    def _shape_of(self, rung: int) -> Shape:
        if rung not in self._shapes:
            self._shapes[rung] = self._cheapest(top_of(rung))
        return self._shapes[rung]

    def _cheapest(self, length: int) -> Shape:
        longest, prices = min(length, self.code.longest_block), {}
        while True:
            shape = Shape(longest, self._weave(-(-length // longest)))
            prices[shape] = self._price(length, shape)
            if longest == 1 or prices[shape] > _PAST_THE_BEST * min(prices.values()):
                return min(prices, key=prices.__getitem__)
            longest = -(-shape.block(length) // 2)

    def _weave(self, blocks: int) -> int:
        # Around a loop each slot waits for its unluckiest packet. More packets a slot even that
        # out, and fill the network more slowly. This weave balances the two.
        if not self._has_loop:
            return 1
        circuit = self.code.circuit
        crowd = self._busy.share * circuit.lanes * (circuit.seating.slots_for(1) + 1)
        return min(blocks, max(1, round(math.sqrt(circuit.seating.slots_for(blocks) / crowd))))

    @cached_property
    def _has_loop(self) -> bool:
        """Whether some block is made from an earlier one of its own, by way of other nodes."""
        code, size = self.code, len(self.code.circuit.registers)
        arcs = csr_array((np.ones(code.arcs.shape[1]), tuple(code.arcs[:2])), (size, size))
        part = connected_components(arcs, connection="strong")[1]
        return bool((part[code.crossings[:, 0]] == part[code.crossings[:, 1]]).any())

    @cached_property
    def _busy(self) -> _BusyLinks:
        links = self.code.links
        counts = np.bincount(self.code.via, minlength=len(links.tails))
        used = np.flatnonzero(counts)
        times = counts[used] / (links.capacities[used] * (1 - links.losses[used]))
        busy = used[times >= _BUSY * times.max()]
        shares = counts[busy] / self.code.circuit.lanes
        return _BusyLinks(
            links=len(busy),
            pace=float(times.max()),
            share=float(np.median(shares)),
            widest=float(shares.max()),
            loss=float(links.losses[busy].mean()),
            failure=links.failure / len(used),
        )

    def _price(self, length: int, shape: Shape) -> float:
        """Price the timetable in whole packets, and add what repair holds up a busy link by."""
        code, busy, block = self.code, self._busy, shape.block(length)
        circuit, blocks = code.circuit, -(-length // block)
        slots, delay = circuit.seating.slots_for(blocks), circuit.seating.slots_for(1) + 1
        share = min(max(busy.share, 1 / blocks), busy.widest)  # a short stream takes wide links
        count, size = max(1, round(blocks * share)), payload_size(code.field.order, block)
        contract = Contract(count, size, busy.loss, busy.failure)
        sent = code.repair.cost(contract) * (1 + code.repair.lateness(contract, busy.links))
        packet = size + header_size(count // 2)
        held_up = (sent * (1 - busy.loss) - count * packet) / (share * circuit.lanes)
        periods = (slots + (shape.weave - 1) * delay / 2) / circuit.period
        return 8 * busy.pace * (periods * packet + held_up)
