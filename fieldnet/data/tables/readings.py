"""A file of readings as a table of integers."""

import difflib
import functools
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import Ints
from fieldnet.base.display import Summarised
from fieldnet.data.scaling import in_steps
from fieldnet.data.tables.layout import Column, Layout
from fieldnet.data.tables.long import find_roles, named_roles, widen
from fieldnet.data.tables.numbers import decimal_marks, is_number, parse_number
from fieldnet.data.tables.table import read_table
from fieldnet.data.text import Document, PathLike

MISSING = frozenset(["", "nan", "na", "n/a", "#n/a", "<na>", "null", "-", "–", "—", "--", "?"])


@dataclass(frozen=True, repr=False, eq=False)
class Readings(Summarised):
    """What :func:`read_readings` found.

    Attributes:
        values: samples × K integers, masked where a sensor did not report.
        step: What one unit of `values` is in the file's units.
        columns: The name of each of the K columns.
        labels: The date, time, index and other columns that are not readings.
        categories: For text readings, the text that each value stands for; else None.
        notes: What was assumed or left out, with the option that changes it.
    """

    values: Ints
    step: Fraction
    columns: tuple[str, ...]
    labels: Mapping[str, tuple[str, ...]]
    categories: tuple[str, ...] | None
    notes: tuple[str, ...]

    _shown = ("samples", "columns", "step")

    @property
    def samples(self) -> int:
        """The number of rows."""
        return len(self.values)


def _missing_test(extra: Iterable[Any]) -> Callable[[str], bool]:
    words = {str(word).strip().lower() for word in ([extra] if isinstance(extra, str) else extra)}
    numbers = {parse_number(word, ".") for word in words} - {None}

    @functools.cache
    def is_missing(cell: str) -> bool:
        if cell.lower() in MISSING or cell.lower() in words:
            return True
        return bool(numbers) and parse_number(cell.replace(",", "."), ".") in numbers

    return is_missing


def _choose(document: Document, columns: list[Column], wanted: Sequence[str]) -> list[Column]:
    known = {str(j): column for j, column in enumerate(columns, 1) if "column " in column.name}
    known |= {c.name.casefold(): c for c in columns} | {c.name: c for c in columns}
    chosen = []
    for name in map(str, wanted):
        column = known.get(name, known.get(name.casefold()))
        if column is None:
            near = difflib.get_close_matches(name, [c.name for c in columns], 5, 0)
            raise document.error(f"has no column {name!r}. The nearest are {near}")
        if column in chosen:
            raise document.error(f"columns names {name!r} twice. List it once")
        chosen.append(column)
    return chosen


def _decimal_mark(document: Document, cells: list[str]) -> str:
    marks = decimal_marks(filter(is_number, cells))
    if "." in marks and "," in marks:
        raise document.error(
            f"has both {marks['.']} and {marks[',']}, with different decimal marks. Use one kind"
        )
    if list(marks) == ["?"]:
        raise document.error(
            f"in {marks['?']} the comma may mark decimals or thousands. Give the decimal mark "
            "with --decimal , or --decimal ."
        )
    return "," if "," in marks else "."


def _usable(
    document: Document, columns: list[Column], is_node: Callable[[str], bool]
) -> tuple[list[Column], list[Column]]:
    """Return the columns with readings, and the columns of text that stand beside numbers."""
    numeric = any(column.kind == "number" for column in columns)
    words = [c for c in columns if numeric and c.kind == "text" and not is_node(c.name)]
    empty = [column for column in columns if column.kind == "empty"]
    empty = empty if len(empty) < len(columns) else []
    for kind, left in (("columns of text", words), ("empty columns", empty)):
        if left:
            document.notes.append(f"left out the {kind}: {[column.name for column in left]}")
    dropped = {*words, *empty}
    return [column for column in columns if column not in dropped], words


def _numbers(
    document: Document,
    cells: list[str],
    decimal: str | None,
    columns: list[Column],
    lines: list[int],
) -> list[Fraction]:
    """Parse the cells, or name the place in `columns` of one that is no number."""
    mark = checks.one_of(decimal or _decimal_mark(document, cells), "decimal", (".", ","))
    numbers = []
    for cell in cells:
        if (number := parse_number(cell, mark)) is None:
            column = next(column for column in columns if cell in column.cells)
            raise document.error(
                f"{cell[:40]!r} in column {column.name!r} is not a number. If it means no "
                f"reading, pass --missing {cell[:40]!r}; else mend it, or choose --columns",
                lines[column.cells.index(cell)],
            )
        numbers.append(number)
    return numbers


def read_readings(
    path: PathLike,
    *,
    columns: Sequence[str] | None = None,
    missing: Iterable[Any] = (),
    resolution: Any = None,
    nodes: Iterable[Any] = (),
    header: bool | None = None,
    long: Sequence[str] | bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Readings:
    """Read a wide or long table of readings from CSV, TSV, aligned text or xlsx.

    Args:
        path: The file, or "-" for standard input.
        columns: The sensors to use. By default, all but the date, time and index columns.
        missing: Values that mean "no reading", besides an empty cell, NaN, NA and the like.
        resolution: Round each reading to a multiple of this. By default they stay exact.
        nodes: Names that a column may have, which tell a header of ids from a row of readings.
        header: Whether the table has a header.
        long: The time, sensor and value columns of a long table, or False for a wide one.
        delimiter: The character between cells.
        decimal: The decimal mark, "." or ",".
        encoding: The text encoding.
        sheet: The sheet of a workbook.

    An option left at None is detected.
    """
    document, is_missing = Document.read(path), _missing_test(missing)
    table = read_table(document, delimiter=delimiter, encoding=encoding, sheet=sheet)
    names = {str(node).casefold() for node in nodes}

    def is_node(name: str) -> bool:
        return name.casefold() in names

    layout = Layout(document, table, is_missing, is_node, header)
    found, roles = layout.columns, None
    if long and long is not True:
        roles = named_roles(document, found, long)
    elif long is not False:
        roles = find_roles(document, found, layout.has_header)
        roles = roles or (named_roles(document, found, "123") if long else None)
    if roles:
        labels, sensors = widen(document, roles, layout.lines)
    else:
        labels = [c for c in found if c.is_label and (c.kind == "when" or not is_node(c.name))]
        sensors = [column for column in found if column not in labels]
    if columns is None:
        sensors, words = _usable(document, sensors, is_node)
    else:
        sensors, words = _choose(document, sensors if roles else found, columns), []
    if not sensors:
        raise document.error(
            f"has no column of readings, only {[c.name for c in found]}. Name them with --columns"
        )
    labels = [column for column in labels + words if column not in sensors]

    # Each distinct cell is parsed once.
    codes: dict[str, int] = {}
    grid = np.array([[codes.setdefault(c, len(codes)) for c in s.cells] for s in sensors], np.int64)
    gaps = np.array([is_missing(cell) for cell in codes], bool)
    cells, counts = [cell for cell in codes if not is_missing(cell)], np.zeros(len(codes), np.int64)
    categories, step = None, Fraction(1)
    if cells and all(column.kind != "number" for column in sensors):
        categories = tuple(sorted(cells))
        counts[~gaps] = [bisect_left(categories, cell) for cell in cells]
    else:
        numbers = _numbers(document, cells, decimal, [roles[2]] if roles else sensors, layout.lines)
        counts[~gaps], step = in_steps(numbers, resolution, document.name)

    # Without a label, a row of empty cells is a sample in which nobody reported.
    keep = np.ones(grid.shape[1], bool)
    if labels and "" in codes:
        labelled = [any(row) for row in zip(*(column.cells for column in labels))]
        keep = (grid != codes[""]).any(axis=0) | labelled
    grid, rows = grid[:, keep].T, np.flatnonzero(keep).tolist()
    return Readings(
        np.ma.masked_array(counts[grid], gaps[grid]) if gaps[grid].any() else counts[grid],
        step,
        tuple(column.name for column in sensors),
        {column.name: tuple(column.cells[i] for i in rows) for column in labels},
        categories,
        tuple(document.notes),
    )
