"""One node's part of a network code, for use in an outside simulator."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import FieldArray, Ints, Node
from fieldnet.base.errors import InputError
from fieldnet.circuits.circuit import HEAR, INPUT, OUTPUT, SEND
from fieldnet.circuits.machine import Machine
from fieldnet.circuits.seating import Seating

Labels = list[tuple[Node, int]]


class NodeProgram:
    """A node, one slot at a time. It holds its own registers and nothing of the others'.

    ``ExactChannel.program`` makes one. On a linear network, symbols are vectors of the node's
    widths. On a wired one they are dicts from ``(neighbour, position)`` to a symbol, where the
    position tells apart the symbols that share a pipe.
    """

    def __init__(
        self,
        machine: Machine,
        seating: Seating,
        outs: Ints,
        ins: Ints,
        labels: tuple[Labels, Labels] | None,
        *,
        fleeting: bool,
    ) -> None:
        self._machine, self._outs, self._ins, self._fleeting = machine, outs, ins, fleeting
        self._out_labels = labels[0] if labels else None
        self._in_ports = {label: i for i, label in enumerate(labels[1])} if labels else {}
        self._field, self._seating = machine.field, seating
        self._is_sender = len(machine.circuit.of_kind(INPUT)) > 0
        self._memory = np.zeros((1, machine.cells), np.int64)
        self._arrived = np.zeros(len(ins), np.int64)
        self._own: dict[int, int] = {}
        self._sums: dict[int, int] = {}
        self._slot = self._given = self._taken = 0
        self._ended = False

    def _stream(self, kind: int) -> tuple[Ints, list[int]]:
        cells, places, generations = self._machine.due(self._slot, kind)
        circuit = self._machine.circuit
        generations = generations - circuit.skip * (kind == OUTPUT)
        real = generations >= 0
        indices = self._seating.symbols_in(generations[real], places[real] % circuit.lanes)
        return cells[real], indices.tolist()

    @property
    def wants(self) -> int:
        """How many more symbols of its own input the next step needs."""
        return max(0, max(self._stream(INPUT)[1], default=-1) + 1 - self._given)

    def step(self, heard: Any = None, own: Any = ()) -> Any:
        """Take what arrived since the last step and more input; return what to send now.

        Input may come early. If less than `wants` comes, the stream has ended and zeros follow.
        """
        fresh = self._field.symbols(own, "own", 1).tolist()
        if fresh and (self._ended or not self._is_sender):
            raise InputError(
                "own must be empty: this node is no sender, or its stream ended when a step "
                "got fewer symbols than `wants`"
            )
        self._receive(heard)
        self._own.update(enumerate(fresh, self._given))
        self._given += len(fresh)
        self._ended |= self.wants > 0
        memory = self._memory[0]
        cells, ports, _ = self._machine.due(self._slot, HEAR)
        memory[cells] = self._arrived[self._ins.searchsorted(ports)]
        cells, indices = self._stream(INPUT)
        memory[cells] = [self._own.pop(index, 0) for index in indices]
        self._machine.evaluate(self._slot, self._memory)
        cells, indices = self._stream(OUTPUT)
        self._sums.update(zip(indices, memory[cells].tolist()))
        cells, ports, _ = self._machine.due(self._slot, SEND)
        self._slot += 1
        places = self._outs.searchsorted(ports)
        if self._out_labels is not None:
            return {self._out_labels[p]: v for p, v in zip(places, memory[cells].tolist())}
        sent = np.zeros(len(self._outs), np.int64)
        sent[places] = memory[cells]
        return self._field.array(sent)

    def take(self) -> FieldArray:
        """Return the sums that the receiver has finished since the last call, in order."""
        ready = []
        while self._taken in self._sums:
            ready.append(self._sums.pop(self._taken))
            self._taken += 1
        return self._field.array(np.array(ready, np.int64))

    def _receive(self, heard: Any) -> None:
        places: Any = []
        values: Any = []
        if heard is not None and self._out_labels is None:
            places, values = slice(None), self._field.symbols(heard, "heard", 1)
            if len(values) != len(self._ins):
                raise InputError(f"heard must hold {len(self._ins)} symbols; got {len(values)}")
        elif heard is not None:
            checks.instance(heard, "heard", Mapping, "a dict from (neighbour, position)")
            if stray := [label for label in heard if label not in self._in_ports]:
                raise InputError(f"heard must name this node's own inputs; got {stray[0]!r}")
            places = [self._in_ports[label] for label in heard]
            values = self._field.symbols(list(heard.values()), "heard", 1)
        if self._fleeting:
            self._arrived[:] = 0
        self._arrived[places] = values
