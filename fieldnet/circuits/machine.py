"""A circuit laid out in memory, ready to run."""

import numpy as np

from fieldnet.base.arrays import Ints, offsets
from fieldnet.base.progress import bar
from fieldnet.circuits import stepping
from fieldnet.circuits.circuit import OUTPUT, SEND, Circuit, grouped
from fieldnet.fields.field import Field
from fieldnet.networks.ports import Ports


class Machine:
    """Gives each register a ring of cells, and lists the registers due in each phase."""

    def __init__(self, circuit: Circuit, field: Field) -> None:
        self.circuit, self.field, self.mod = circuit, field, field.mod
        kind, _, when, place = circuit.registers.T
        target, source, lag, coefficient = circuit.terms.T
        held = np.zeros(len(kind), np.int64)
        np.maximum.at(held, source, circuit.waits // circuit.period)
        rings = 1 << np.frexp(held)[1].astype(np.int64)
        base, period = offsets(rings), circuit.period
        self.cells = int(base[-1])
        rows = np.column_stack([np.arange(len(kind)), when // period, base[:-1], rings - 1, place])
        self._due, self._agenda = grouped(5 * (when % period) + kind, rows, 5 * period)
        terms = np.column_stack([base[source], rings[source] - 1, lag, coefficient])
        self._tables = period, self._due, self._agenda, *grouped(target, terms, len(kind))

    def due(self, slot: int, kind: int) -> tuple[Ints, Ints, Ints]:
        """Return the cell, the place and the generation of each register of `kind` in `slot`."""
        cycle, phase = divmod(slot, self.circuit.period)
        rows = self._agenda[self._due[5 * phase + kind] : self._due[5 * phase + kind + 1]]
        rows = rows[rows[:, 1] <= cycle]
        generations = cycle - rows[:, 1]
        return rows[:, 2] + (generations & rows[:, 3]), rows[:, 4], generations

    def stream(self, slot: int, kind: int) -> tuple[Ints, Ints, Ints]:
        """Return the cell, the row and the position of each INPUT or OUTPUT symbol in `slot`."""
        cells, places, generations = self.due(slot, kind)
        generations = generations - self.circuit.skip * (kind == OUTPUT)
        real = generations >= 0
        rows, lanes = np.divmod(places[real], self.circuit.lanes)
        return cells[real], rows, self.circuit.seating.symbols_in(generations[real], lanes)

    def evaluate(self, slot: int, memories: Ints) -> None:
        """Do the arithmetic of `slot` in each row of `memories`."""
        stepping.evaluate_copies(self._tables, slot, memories, self.mod)

    def run(self, ports: Ports, x: Ints, *, fleeting: bool, trace: bool) -> tuple[Ints, int, Ints]:
        """Carry the rows of `x` through the law of `ports`.

        Return the rows put out, the slots used and, if traced, each (slot, port, symbol) sent.
        A symbol lasts one slot on a `fleeting` medium, and until it is replaced in a pipe.
        """
        circuit = self.circuit
        slots, seats = circuit.seating.slots_for(x.shape[1]), circuit.seating.seats(x.shape[1])
        seated = np.zeros((len(x), seats.max(initial=-1) + 1), np.int64)
        seated[:, seats] = x
        out = np.zeros((len(circuit.of_kind(OUTPUT)) // circuit.lanes, seated.shape[1]), np.int64)
        room = len(circuit.of_kind(SEND)) * (slots // circuit.period + 1) if trace else 0
        log, memory = np.zeros((1 + room, 3), np.int64), np.zeros(self.cells, np.int64)
        stream = circuit.lanes, circuit.skip, seated, out
        paths = grouped(ports.law[:, 0], np.ascontiguousarray(ports.law), len(ports.hearer_of))
        medium = *paths, np.zeros(len(ports.sender_of), np.int64), fleeting
        stride = 1 + 30_000_000 * circuit.period // (len(circuit.terms) + self.cells)
        with bar("slots", slots + 1) as progress:
            # The sums come out at the start of one more slot, in which nothing sent matters.
            for start in range(0, slots + 1, stride):
                span = start, min(start + stride, slots + 1)
                stepping.run(self._tables, span, stream, medium, memory, log, self.mod)
                progress.update(span[1] - start)
        log = log[1 : log[0, 0] + 1]
        return out[:, seats], slots, log[log[:, 0] < slots]
