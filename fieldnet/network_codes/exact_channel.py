"""Sum channels on networks that make no errors: linear ones, and bit pipes."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import Ints, Link, Node
from fieldnet.base.errors import InputError
from fieldnet.base.seeds import Rng
from fieldnet.circuits.circuit import grouped
from fieldnet.circuits.machine import Machine
from fieldnet.circuits.node_program import NodeProgram
from fieldnet.circuits.wiring import Wiring
from fieldnet.fields.field import Field
from fieldnet.network_codes.network_code import Design
from fieldnet.network_codes.sum_channel import SumChannel, Transmission
from fieldnet.networks.linear import FieldMatrices, LinearNetwork
from fieldnet.networks.ports import ports_by_node


class ExactChannel(SumChannel):
    """The sum channel of a linear or a wired network. Its sums are always right."""

    def __init__(
        self, network: Any, field: Field, design: Design, wiring: Wiring | None = None
    ) -> None:
        super().__init__(network, field, design)
        self.wiring = wiring
        self.ports = wiring.ports(field) if wiring else network.ports
        self._fleeting = wiring is None or wiring.slots == 1

    @property
    def uses_per_slot(self) -> float:
        """The channel uses in a slot. On pipes, a symbol takes log q bits of capacity."""
        if self.wiring is None:
            return 1
        return math.log2(self.q) / float(self.wiring.pipes.unit * self.wiring.slots)

    @property
    def rate(self) -> float:
        """The sums carried per channel use, once a stream is under way."""
        circuit = self.design.circuit
        return circuit.lanes / (circuit.period * self.uses_per_slot)

    @property
    def share_of_cut(self) -> float:
        """`rate` as a share of the smallest single-sender cut, after all rounding."""
        if isinstance(self.network, LinearNetwork):
            return self.rate / self.network.bottleneck().value
        return super().share_of_cut

    def slots_for(self, length: int) -> int:
        """Return the slots that a stream of `length` sums takes."""
        return self.design.circuit.seating.slots_for(checks.whole(length, "length"))

    def uses_for(self, length: int) -> int:
        """Return the channel uses that a stream of `length` sums takes."""
        return math.ceil(self.slots_for(length) * self.uses_per_slot)

    def program(self, node: Node) -> NodeProgram:
        """Return a fresh copy of one node's part of the code, to drive from outside."""
        if node not in self.network.nodes:
            raise InputError(f"node must be one of the network's nodes; got {node!r}")
        number, circuit, ports = self.network.index[node], self.design.circuit, self.ports
        own = Machine(circuit.only(circuit.registers[:, 1] == number), self.field)
        outs, ins = (np.flatnonzero(of == number) for of in (ports.sender_of, ports.hearer_of))
        if self.wiring is None:
            return NodeProgram(own, circuit.seating, outs, ins, None, fleeting=True)
        links, sends, hears = self._links(), self.wiring.sends[outs], self.wiring.hears[ins]
        labels = (
            [(links[e][1], position) for e, position in sends.tolist()],
            [(links[e][0], position) for e, position in hears.tolist()],
        )
        return NodeProgram(own, circuit.seating, outs, ins, labels, fleeting=self._fleeting)

    def _links(self) -> tuple[Link, ...]:
        network: Any = self.network
        return tuple(network.capacities)

    def carry(self, x: Ints, trace: bool = False, rng: Rng | None = None) -> Transmission:
        out, slots, log = self.machine.run(self.ports, x, fleeting=self._fleeting, trace=trace)
        sent = self._sent(log, slots) if trace else None
        return Transmission(out[0], self.field, self.uses_for(x.shape[1]), sent)

    def spread(self, symbols: Ints) -> tuple[Ints, int]:
        """Run the dual code on the reversed network: from the receiver to every sender."""
        dual = Machine(self.design.circuit.transposed(), self.field)
        ports = self.ports.transposed()
        out, slots, _ = dual.run(ports, symbols[None], fleeting=self._fleeting, trace=False)
        return out, math.ceil(slots * self.uses_per_slot)

    def _sent(self, log: Ints, slots: int) -> Mapping[Any, Any]:
        if self.wiring is not None:
            links = self._links()
            first, symbols = grouped(self.wiring.sends[log[:, 1], 0], log[:, 2], len(links))
            return FieldMatrices(dict(zip(links, np.split(symbols, first[1:-1]))), self.field)
        wires = np.zeros((slots, len(self.ports.sender_of)), np.int64)
        wires[log[:, 0], log[:, 1]] = log[:, 2]
        owned = zip(self.network.nodes, ports_by_node(self.ports.sender_of, self.ports.size))
        return FieldMatrices({node: wires[:, ports] for node, ports in owned}, self.field)
