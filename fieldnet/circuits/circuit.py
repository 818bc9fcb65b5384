"""One form for every network code: a periodic linear circuit, split among the nodes.

Each register belongs to one node and takes one value a period. Its value for generation g is
set in slot ``g * period + when``, to a sum of terms ``coefficient * source[g - lag]`` over
registers of the same node. Only SEND and HEAR registers touch the network, so a node cannot
use what it has not heard, and its memory does not grow with the stream.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from fieldnet.base.arrays import Ints, offsets
from fieldnet.circuits.seating import Seating

HEAR, INPUT, LOCAL, OUTPUT, SEND = range(5)  # also the order of work within a slot

MAX_TERMS = 30_000_000


@dataclass(frozen=True, eq=False)
class Circuit:
    """A network code.

    Attributes:
        period: Slots from one generation to the next.
        lanes: Symbols of the stream in a generation.
        skip: Generations by which the output trails the input.
        registers: Rows of (kind, owner, when, place). The place is a port, or for INPUT and
            OUTPUT it is ``row * lanes + lane``.
        terms: Rows of (target, source, lag, coefficient).
    """

    period: int
    lanes: int
    skip: int
    registers: Ints
    terms: Ints

    def of_kind(self, kind: int) -> Ints:
        """Return the registers of one kind."""
        return np.flatnonzero(self.registers[:, 0] == kind)

    @property
    def outputs(self) -> int:
        """The rows that the circuit puts out: one, or in a dual code one for each sender."""
        return len(self.of_kind(OUTPUT)) // self.lanes

    @cached_property
    def waits(self) -> Ints:
        """For each term, the slots between the setting of its source and its use."""
        when = self.registers[:, 2]
        return when[self.terms[:, 0]] + self.terms[:, 2] * self.period - when[self.terms[:, 1]]

    def is_causal(self) -> bool:
        """Return whether every term reads a value that its own node already has."""
        target, source, lag, _ = self.terms.T
        kind, owner = self.registers[:, 0], self.registers[:, 1]
        earlier = kind[source] * len(kind) + source < kind[target] * len(kind) + target
        in_time = (self.waits > 0) | ((self.waits == 0) & earlier)
        in_role = (kind[target] >= LOCAL) & (kind[source] <= LOCAL)
        return bool(np.all(in_time & in_role & (lag >= 0) & (owner[target] == owner[source])))

    @cached_property
    def seating(self) -> Seating:
        """The order in which the stream uses the lanes."""
        _, _, when, place = self.registers[self.of_kind(OUTPUT)].T
        arrivals = np.zeros(self.lanes, np.int64)
        np.maximum.at(arrivals, place % self.lanes, when + self.skip * self.period)
        return Seating(arrivals, self.period)

    def only(self, keep: Any) -> "Circuit":
        """Return the part made of the registers marked in `keep`."""
        terms = self.terms[keep[self.terms[:, 0]] & keep[self.terms[:, 1]]]
        terms[:, :2] = (np.cumsum(keep) - 1)[terms[:, :2]]
        return replace(self, registers=self.registers[keep], terms=terms)

    def transposed(self) -> "Circuit":
        """Return the dual: a sum code becomes a multicast code on the reversed network."""
        registers, terms = self.registers[::-1].copy(), self.terms[:, [1, 0, 2, 3]]
        registers[:, 0] = SEND - registers[:, 0]
        registers[:, 2] = registers[:, 2].max() - registers[:, 2]
        terms[:, :2] = len(registers) - 1 - terms[:, :2]
        return replace(self, registers=registers, terms=terms)


class CircuitBuilder:
    """Collects registers and terms, many at a time."""

    def __init__(self) -> None:
        self._registers: list[Ints] = []
        self._terms: list[Ints] = [np.empty((0, 4), np.int64)]
        self._count = 0

    def add(self, kind: Any, owner: Any, when: Any, place: Any) -> Ints:
        """Add one register for each entry of `place`, and return their numbers."""
        self._registers.append(np.column_stack(np.broadcast_arrays(kind, owner, when, place)))
        self._count += len(place)
        return np.arange(self._count - len(place), self._count)

    def link(self, targets: Any, sources: Any, lags: Any, coefficients: Any) -> None:
        """Add terms, entry by entry."""
        columns = np.broadcast_arrays(targets, sources, lags, coefficients)
        self._terms.append(np.column_stack(columns))

    def multiply(self, targets: Ints, matrix: Ints, sources: Ints, lag: int = 0) -> None:
        """Add ``matrix @ sources`` to `targets`; a source of -1 is always zero."""
        rows, columns = np.nonzero((matrix != 0) & (sources >= 0))
        self.link(targets[rows], sources[columns], lag, matrix[rows, columns])

    def finish(self, period: int, lanes: int, skip: int = 0) -> Circuit:
        """Return the circuit, without the local registers that feed nothing."""
        registers = np.concatenate(self._registers).astype(np.int64)
        terms = np.concatenate(self._terms).astype(np.int64)
        roots, top = np.flatnonzero(registers[:, 0] != LOCAL), len(registers)
        ends = np.r_[terms[:, 0], np.full(len(roots), top)], np.r_[terms[:, 1], roots]
        needs = coo_array((np.ones(len(ends[0]), bool), ends), shape=(top + 1, top + 1))
        keep = np.zeros(top + 1, bool)
        keep[breadth_first_order(needs.tocsr(), top, return_predecessors=False)] = True
        return Circuit(period, lanes, skip, registers, terms).only(keep[:-1])


def grouped(keys: Ints, rows: Ints, count: int) -> tuple[Ints, Ints]:
    """Sort `rows` by key; those of key k are then ``sorted[first[k]:first[k + 1]]``."""
    return offsets(np.bincount(keys, minlength=count)), rows[np.argsort(keys, kind="stable")]
