"""A long table's readings, set out with a column for each sensor."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fieldnet.base.arrays import Array
from fieldnet.data.doubts import case_clashes
from fieldnet.data.tables.columns import Cells, Column
from fieldnet.data.tables.long import Long, numbered_rows
from fieldnet.data.tables.table import MAX_CELLS
from fieldnet.data.tables.values import Grid
from fieldnet.data.text import Document


def _in_time_order(moments: list[str]) -> list[int]:
    """Sort times that are numbers or ISO dates; others stay in the file's order."""
    order = list(range(len(moments)))
    if all(re.fullmatch(r"(-?\d+(\.\d+)?(\0|\Z))+", moment) for moment in moments):
        order.sort(key=lambda i: [float(cell) for cell in moments[i].split("\0")])
    elif all(re.match(r"\d{4}-\d\d-\d\d", moment) for moment in moments):
        order.sort(key=moments.__getitem__)
    return order


def _turns(sensors: Array) -> tuple[Array, list[str]]:
    """Number each sensor's readings, where no column tells the time."""
    turns = np.zeros(len(sensors), np.int32)
    order = np.argsort(sensors, kind="stable")
    for start, stop in pairwise([0, *np.cumsum(np.bincount(sensors)).tolist()]):
        turns[order[start:stop]] = np.arange(stop - start)
    return turns, list(map(str, range(turns.max() + 1)))


def _renumbered(codes: Array, order: Iterable[int], size: int) -> Array:
    """Return each code's place in `order`, or -1."""
    places = np.full(size, -1, np.int32)
    listed = list(order)
    places[listed] = np.arange(len(listed))
    return places[codes]


class Widening:
    """Where each row of a long table goes in the wide one.

    Attributes:
        names: The sensors.
        labels: The time columns of the wide table.
    """

    def __init__(self, document: Document, parts: Long, lines: Sequence[int]) -> None:
        self._document = document
        self._parts = parts
        self._lines = lines
        sensors, keys = numbered_rows(parts.keys)
        rows, moments = numbered_rows(parts.times) if parts.times else _turns(sensors)
        names = [" ".join(key.split("\0")).strip() for key in keys]
        order = [j for j, name in enumerate(names) if name]
        order.sort(key=lambda j: (len(names[j]), names[j]) if names[j].isdigit() else (99, ""))
        self.names = [names[j] for j in order]
        self._sensors = _renumbered(sensors, order, len(keys))
        used = np.zeros(len(moments), bool)
        used[rows[self._sensors >= 0]] = True
        kept = np.flatnonzero(used).tolist()
        order = [kept[i] for i in _in_time_order([moments[i] for i in kept])]
        self._rows = _renumbered(rows, order, len(moments))
        self._shape = len(order), len(self.names)
        if len(order) * len(self.names) > MAX_CELLS:
            raise document.error(
                f"{len(order):,} times by {len(names):,} sensors is over the limit of "
                f"{MAX_CELLS:,} cells. Round the times, so that sensors share them"
            )
        self.labels = {
            column.name: Cells(moments[i].split("\0")[j] for i in order)
            for j, column in enumerate(parts.times)
        }
        if clashes := case_clashes(self.names):
            document.doubt(f"sensors whose names differ only in letter case stay apart: {clashes}")
        if len(self.names) > 1 and len(order) > 0.9 * len(rows):
            document.doubt("the sensors seldom share a time, so most rows hold one reading")

    def _cell(self, column: Column, row: int) -> str:
        return next(cell for i, cell in enumerate(column.cells) if i == row)

    def widen(self, grid: Grid) -> Grid:
        """Return the wide table of the value column's readings."""
        values = grid.counts[:, 0]
        present = ~grid.gaps[:, 0]
        if (unnamed := np.flatnonzero(present & (self._sensors < 0))).size:
            cell = self._cell(self._parts.value, unnamed[0])
            message = f"the reading {cell} has no sensor. Fill it in"
            raise self._document.error(message, self._lines[unnamed[0]])
        at = self._rows[present], self._sensors[present]
        counts = np.zeros(self._shape, values.dtype)
        counts[at] = values[present]
        gaps = np.ones(self._shape, bool)
        gaps[at] = False
        if (clashes := np.flatnonzero(counts[at] != values[present])).size:
            one = clashes[0]
            rivals = np.flatnonzero(present)[(at[0] == at[0][one]) & (at[1] == at[1][one])]
            row = rivals[values[rivals] != values[rivals[0]]][0]
            moment = " ".join(self._cell(column, row) for column in self._parts.times)
            raise self._document.error(
                f"sensor {self.names[self._sensors[row]]!r} has two readings at {moment}, the "
                f"second being {self._cell(self._parts.value, row)!r}. Remove one",
                self._lines[row],
            )
        return replace(grid, counts=counts, gaps=gaps)
