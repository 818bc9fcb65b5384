"""Adjacency matrices, with or without the nodes' names. An entry is a capacity."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from fieldnet.data.tables.kinds import kind_of
from fieldnet.data.topologies.link_columns import is_amount, named_ends
from fieldnet.data.topologies.links import Parsed, amount
from fieldnet.data.topologies.source import Format, Source

_WORDS = {"true": 1, "false": 0, "x": 1, "inf": 0, "infinity": 0, "∞": 0}
_MOST_TITLES = 6


class _Square(NamedTuple):
    names: list[str] | None
    entries: list[list[Any]]


def links_of_matrix(names: Iterable[Any], entries: Sequence[Sequence[Any]]) -> Parsed:
    """Return a link for each entry that is not 0. Among only 0s and 1s, none has a capacity."""
    names = list(names)
    found = [(u, v, x) for u, row in zip(names, entries) for v, x in zip(names, row) if x]
    weighted = any(value != 1 for *_, value in found)
    links = [(u, v, {"capacity": value} if weighted else {}) for u, v, value in found]
    return Parsed.mirrored({name: {} for name in names}, links)


def _entries(rows: list[list[str]], size: int) -> list[list[Any]] | None:
    """Return the rows as numbers, if they make a square of them."""
    if len(rows) != size or any(len(row) > size for row in rows):
        return None
    values: dict[str, Any] = {}
    for cell in {cell for row in rows for cell in row}:
        bare = cell.strip("[],;")
        if kind_of(bare) in ("empty", "void") or bare.lower() in _WORDS:
            values[cell] = _WORDS.get(bare.lower(), 0)
        elif isinstance(value := amount(bare, "," if "," in bare else "."), str):
            return None
        else:
            values[cell] = value
    return [[values[cell] for cell in row] + [0] * (size - len(row)) for row in rows]


def _labelled(top: list[str], rows: list[list[str]]) -> _Square | None:
    """Return the matrix under a row of names, which may also run down its side."""
    side = [row[0] for row in rows]
    names = top[-len(side) :]
    if len(top) - len(side) not in (0, 1) or len(set(names)) < len(side) or named_ends(top):
        return None
    # R puts an X or a V before a column's number.
    same = set(names) == set(side) or [re.sub(r"^[XV](?=\d)", "", n) for n in names] == side
    cornered = len(top) == len(side) or not is_amount(top[0])
    if same and cornered and (len(side) > 3 or not top[0] or not is_amount(top[-1]) or len(top) == len(side)):
        order = sorted(rows, key=lambda row: names.index(row[0])) if set(names) == set(side) else rows
        entries = _entries([row[1:] for row in order], len(side))
        return _Square([row[0] for row in order], entries) if entries else None
    full = len(top) == len(rows) and all(len(row) == len(top) for row in rows)
    if full and (entries := _entries(rows, len(top))) and _is_plain(entries, least=3):
        numbered = names == list(map(str, range(len(top))))
        return _Square(top, entries) if numbered or not any(map(is_amount, top)) else None
    return None


def _is_plain(entries: list[list[Any]], least: int) -> bool:
    """Return whether a square of numbers is likelier a matrix than an edge list."""
    size = len(entries)
    hollow = not any(row[i] for i, row in enumerate(entries))
    symmetric = [list(column) for column in zip(*entries)] == entries
    binary = all(value in (0, 1) for row in entries for value in row)
    if size == 3:  # as an edge list it would end in a link of capacity 0
        return hollow or binary
    return size >= least and (hollow or symmetric or binary)


def _find(source: Source) -> _Square | None:
    rows = [row for _, row in source.rows]
    for skip in range(min(_MOST_TITLES, len(rows) - 1)):
        top, *rest = rows[skip:]
        if len(rest) > 1 and (square := _labelled(top, rest)):
            return square
        size = len(rest) + 1
        # A triangle, too, is as wide as it is tall.
        widths = [len(row) for row in (top, *rest)]
        even = widths in ([size] * size, list(range(1, size + 1))) or source.table.delimiter != " "
        if even and max(widths) == size and (entries := _entries([top, *rest], size)):
            if source.forced or (_is_plain(entries, least=4) and (size > 3 or min(widths) == 3)):
                return _Square(None, entries)
        counts = top in ([str(len(rest))], [str(len(rest))] * 2)
        if not counts and sum(map(is_amount, top)) > 1:
            break
    return None


def _parse(source: Source) -> Parsed:
    if not (square := _find(source)):
        raise ValueError("it must have as many rows of numbers as columns")
    if square.names is None:
        source.document.notes.append("the matrix names no nodes, so they were numbered from 0")
    parsed = links_of_matrix(square.names or range(len(square.entries)), square.entries)
    if {data.get("capacity") for *_, data in parsed.links if data.get("capacity", 0) < 0} == {-1}:
        source.document.doubt("took -1 in the matrix as no link")
        parsed.links = [link for link in parsed.links if link[2]["capacity"] > 0]
    return parsed


FORMAT = Format("matrix", "an adjacency matrix", lambda source: bool(_find(source)), _parse)
