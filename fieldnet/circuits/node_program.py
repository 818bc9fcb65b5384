"""One node's part of a network code, for use in an outside simulator."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import Array, FieldArray, Ints, Node
from fieldnet.base.errors import InputError
from fieldnet.circuits import stepping
from fieldnet.circuits.circuit import HEAR, INPUT, SEND, Circuit
from fieldnet.circuits.machine import Machine
from fieldnet.circuits.stepping import DESK, HEARD, NEEDED, OWN, PORTS, SEATS, SENT, SUMS
from fieldnet.fields.field import Field

Labels = list[tuple[Node, int]]


class NodeProgram:
    """A node, one slot at a time. It holds its own registers and nothing of the others'.

    ``ExactChannel.program`` makes one. On a linear network, symbols are vectors of the node's
    widths. On a wired one they are dicts from ``(neighbour, position)`` to a symbol, where the
    position tells apart the symbols that share a pipe. A `fleeting` symbol is for the step that
    it arrives in; any other waits until the node reads it.
    """

    def __init__(
        self,
        circuit: Circuit,
        field: Field,
        own: Array,
        needed: Ints,
        outs: Ints,
        ins: Ints,
        labels: tuple[Labels, Labels] | None,
        *,
        fleeting: bool = False,
    ) -> None:
        part = circuit.only(own)
        kinds, places = part.registers[:, 0], part.registers[:, 3]
        places[kinds == HEAR] = ins.searchsorted(places[kinds == HEAR])
        places[kinds == SEND] = outs.searchsorted(places[kinds == SEND])
        places[kinds == INPUT] %= circuit.lanes
        machine = Machine(part, field)
        self._tables, self._field = tuple(machine.agenda), field
        self._sizes, self._head = (circuit.skip, 0 if labels else len(outs)), circuit.seating.head
        self._labels, self._widths = labels, (len(outs), len(ins))
        self._fleeting = fleeting
        self._in_ports = {label: i for i, label in enumerate(labels[1])} if labels else {}
        self._is_sender = bool((kinds == INPUT).any())
        self._memory = np.zeros(machine.cells, np.int64)
        self._desk = np.full((len(DESK), max(len(kinds), len(ins), len(outs))), -1)
        self._desk[NEEDED, : len(kinds)] = needed
        self._own: dict[int, int] = {}
        self._sums: dict[int, int] = {}
        self._slot = self._given = self._taken = 0
        self._ended = False
        count = stepping.inputs_due(self._tables, 0, self._head, self._desk[OWN])
        self._positions: list[int] = self._desk[OWN, :count].tolist()

    def __repr__(self) -> str:
        return f"NodeProgram(q={self._field.order}, slot={self._slot}, wants={self.wants})"

    @property
    def wants(self) -> int:
        """How many more symbols of its own input the next step needs."""
        return max(0, max(self._positions) + 1 - self._given) if self._positions else 0

    def step(self, heard: Any = None, own: Any = ()) -> Any:
        """Take what arrived since the last step and more input; return what to send now.

        Input may come early. If less than `wants` comes, the stream has ended and zeros follow.
        If a symbol that the node needs has not been heard, this raises InputError and takes
        neither the step nor `own`, so that it can be called again once the symbol is there.
        """
        fresh, desk = self._symbols(own, "own"), self._desk
        if fresh and (self._ended or not self._is_sender):
            raise InputError(
                "own must be empty: this node is no sender, or its stream ended when a step "
                "got fewer symbols than `wants`"
            )
        self._receive(heard)
        waiting, positions = self._own, self._positions
        waiting.update(enumerate(fresh, self._given))
        if positions:
            desk[OWN, : len(positions)] = [waiting.get(position, 0) for position in positions]
        sums, sent, inputs = stepping.step(
            self._tables, self._slot, self._sizes, self._head, self._memory, desk, self._field.mod
        )
        if sums < 0:
            for position in range(self._given, self._given + len(fresh)):
                del waiting[position]
            raise self._missing(sent)
        if self._fleeting and self._labels:  # a vector is replaced whole by the next step
            desk[HEARD, : self._widths[1]] = -1
        self._slot += 1
        self._given += len(fresh)
        for position in positions:
            self._ended |= waiting.pop(position, None) is None
        self._positions = desk[OWN, :inputs].tolist() if inputs else []
        if sums:
            self._sums.update(zip(desk[SEATS, :sums].tolist(), desk[SUMS, :sums].tolist()))
        return self._outgoing(sent)

    def take(self) -> FieldArray:
        """Return the sums that the receiver has finished since the last call, in order."""
        ready = []
        while self._taken in self._sums:
            ready.append(self._sums.pop(self._taken))
            self._taken += 1
        return self._field.array(np.array(ready, np.int64))

    def _symbols(self, values: Any, name: str) -> list[int]:
        kind, order = type(values), self._field.order
        if kind in (list, tuple):  # plain integers need no array to be checked
            if all(type(value) is int and 0 <= value < order for value in values):
                return values
        elif not self._labels and kind is self._field.galois and values.ndim == 1:
            return np.ndarray.tolist(values)
        return self._field.symbols(values, name, 1).tolist()

    def _receive(self, heard: Any) -> None:
        width = self._widths[1]
        if self._labels is None:
            values = [-1] * width if heard is None else self._symbols(heard, "heard")
            if len(values) != width:
                raise InputError(f"heard must hold {width} symbols; got {len(values)}")
            self._desk[HEARD, :width] = values
        elif heard is not None:
            if type(heard) is not dict:
                checks.instance(heard, "heard", Mapping, "a dict from (neighbour, position)")
            if stray := [label for label in heard if label not in self._in_ports]:
                raise InputError(f"heard must name this node's own inputs; got {stray[0]!r}")
            for label, value in zip(heard, self._symbols(list(heard.values()), "heard")):
                self._desk[HEARD, self._in_ports[label]] = value

    def _outgoing(self, count: int) -> Any:
        desk = self._desk
        if self._labels is None:
            return self._field.array(desk[SENT, : self._widths[0]])
        labels = self._labels[0]
        return {labels[port]: desk.item(SENT, port) for port in desk[PORTS, :count].tolist()}

    def _missing(self, port: int) -> InputError:
        if self._labels is None:
            what = f"the {self._widths[1]} symbols of the slot before; got None"
        else:
            what = f"the symbol {self._labels[1][port]!r}, which is missing"
        return InputError(
            f"in slot {self._slot}, heard must hold {what}. Without it the sums would be wrong. "
            "Call step again once it has come, or use packet_program on links that lose symbols"
        )
