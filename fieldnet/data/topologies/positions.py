"""Where the nodes are: from a file of coordinates, or from a graph's own attributes."""

import re
from contextlib import suppress
from itertools import dropwhile
from typing import Any

import networkx as nx
import numpy as np

from fieldnet.base.arrays import Node
from fieldnet.data.doubts import case_clashes, warn_of
from fieldnet.data.tables import headings as names
from fieldnet.data.tables.formats import open_table
from fieldnet.data.tables.headings import TOTAL, Heading, is_unit, words_of
from fieldnet.data.tables.numbers import is_number, parse_number, usual_form
from fieldnet.data.tables.table import Options, Row
from fieldnet.data.text import Document, PathLike
from fieldnet.data.topologies.links import plain_ids, whole_number
from fieldnet.data.topologies.source import MAX_NODES, trimmed

_AROUND = words_of("pos position coord coordinate loc location utm gps geo deg m km cm mm ft node")
_PLANES = (
    (words_of("x xpos xcoord east rechtswert"), words_of("y ypos ycoord north hochwert")),
    (names.LONGITUDE, names.LATITUDE),
)
_AXES = frozenset().union(*(words for plane in _PLANES for words in plane))
_MOST_COLUMNS = 50
_FARTHEST = 1e100


def _named_axes(header: list[str]) -> list[int]:
    """Return the columns of x, y and any z. A longitude is x, and has no z in its units."""
    headings = [Heading(name) for name in header]

    def column(words: frozenset[str], around: frozenset[str]) -> list[int]:
        return [j for j, heading in enumerate(headings) if heading.is_only(words, around)][:1]

    # Other words may stand in both names, as in stop_lat and stop_lon.
    for shared in (frozenset(), *(frozenset(h.words) - _AXES for h in headings[:_MOST_COLUMNS])):
        around = _AROUND | shared
        for across, up in _PLANES:
            axes = column(across, around) + column(up, around)
            if len(axes) == 2 and all(shared.issubset(headings[j].words) for j in axes):
                flat = headings[axes[0]].has(names.LONGITUDE - {"easting"})
                return axes + column(names.HEIGHT, around) * (not flat)
    return []


def _id_column(header: list[str], axes: list[int], rows: list[list[str]]) -> int | None:
    """Return the column that names the nodes, preferring an id to a name and that to an index."""

    def rank(j: int) -> tuple[bool, ...]:
        heading = Heading(header[j] if j < len(header) else "")
        cells = [row[j] for row in rows if j < len(row) and row[j]]
        counter = not heading.text or heading.is_only(names.COUNTER, names.NUMBERED | {"0"})
        keyed = heading.is_id or heading.is_sensor_key
        whole = not any(
            is_number(cell) and not cell.isdigit() and whole_number(cell) is None for cell in cells
        )
        numbered = keyed and heading.has(names.SENSOR - {"name"})
        return whole, not counter, keyed, len(set(cells)) == len(rows), numbered, heading.is_id

    return max((j for j in range(max(map(len, rows))) if j not in axes), key=rank, default=None)


def _is_place(row: list[str]) -> bool:
    return sum(is_number(usual_form(cell)) for cell in row) >= 2


def _unnamed_columns(document: Document, line: int, rows: list[list[str]]) -> tuple[int, list[int]]:
    """Return the columns of the node and of its coordinates, where no heading names them."""
    row = rows[0]
    numeric = [j for j, cell in enumerate(row) if is_number(usual_form(cell))]
    indexed = len(row) > 3 and all(x[0] == str(n) for n, x in enumerate(rows))
    node = 0
    if indexed and 1 not in numeric:
        node = 1
    elif len(row) - 1 not in numeric and not all(x[0].isdigit() for x in rows) and 0 in numeric:
        node = len(row) - 1
    axes = [j for j in numeric if j > node or node > 1]
    if len(axes) not in (2, 3):
        rule = "must hold a node and 2 or 3 coordinates, or have a header that names x and y"
        raise document.error(f"{rule}; got {row[:6]}", line)
    if indexed and node == 0 and all("".join(x[1:2]).isdigit() for x in rows):
        document.doubt("took the rows as: node x y z. If they start with an index, add a header")
    return node, axes


def _point(document: Document, line: int, row: list[str], axes: list[int]) -> tuple[float, ...]:
    cells = [usual_form(row[j]) if j < len(row) else "" for j in axes]
    point = [parse_number(cell.replace(",", "."), ".") for cell in cells]
    if any(at is None or abs(at) > _FARTHEST for at in point):
        raise document.error(f"must hold a node and {len(axes)} coordinates; got {row[:6]}", line)
    return tuple(float(at or 0) for at in point)


def _body(document: Document, rows: list[Row], comments: list[str]) -> tuple[list[str], list[Row]]:
    """Return the header that names the axes, if there is one, and the rows of positions."""
    top = next((i for i, (_, row) in enumerate(rows[:30]) if _named_axes(row)), None)
    if top is None:
        commented = re.split(r"[\s,;]+", "".join(comments[-1:]).strip("#%/ "))
        header = commented if _named_axes(commented) else []
        body = list(dropwhile(lambda numbered: not _is_place(numbered[1]), rows))
        above = rows[: len(rows) - len(body)]
        if above and body and not header and len(above[-1][1]) == len(body[0][1]):
            document.doubt(
                f"no heading of {above[-1][1][:6]} names an axis, so the coordinates were taken "
                "in the file's order; name them x and y"
            )
    else:
        header = rows[top][1]
        body = rows[top + 1 :]
        if body and len(body[0][1]) > 1 and all(is_unit(x) for x in body[0][1][1:] if x):
            del body[0]
    if body and (TOTAL.fullmatch(body[-1][1][0]) or body[-1][1] == ["EOF"]):
        document.notes.append(f"skipped line {body.pop()[0]}")
    return header, body


def parse_positions(document: Document, options: Options) -> dict[Node, tuple[float, ...]]:
    """Do as :func:`read_positions`, for a file that is already open."""
    table = open_table(document := document.unzipped(), options)
    header, body = _body(document, trimmed(table), table.comments)
    if not 0 < len(body) <= MAX_NODES:
        raise document.error(f"must have 1 to {MAX_NODES:,} rows of: node x y; got {len(body)}")
    rows = [row for _, row in body]
    if header:
        header = [""] * all(len(row) == len(header) + 1 for row in rows) + header  # R's row names
        axes = _named_axes(header)
        node = _id_column(header, axes, rows)
        if node is None:
            document.doubt("no column names the nodes, so they were numbered from 0")
    else:
        node, axes = _unnamed_columns(document, body[0][0], rows)
    positions = {}
    for n, (line, row) in enumerate(body):
        name = str(n) if node is None else "".join(row[node : node + 1])
        if not name or len(row) > len(header or rows[0]):
            raise document.error(
                f"must hold a node and {len(axes)} coordinates; got {row[:6]}", line
            )
        if name in positions:
            raise document.error(f"node {name!r} has a second position. Remove one", line)
        positions[name] = _point(document, line, row, axes)
    if header and Heading(header[axes[0]]).has(names.LONGITUDE - {"easting"}):
        document.notes.append(
            "the positions are longitudes and latitudes, so distances are in degrees"
        )
    if clashes := case_clashes(positions):
        document.doubt(f"nodes whose names differ only in letter case stay apart: {clashes}")
    warn_of(document.doubts)
    ids = plain_ids(positions)
    return {ids[name]: point for name, point in positions.items()}


def read_positions(path: PathLike, *, encoding: str | None = None) -> dict[Node, tuple[float, ...]]:
    """Read a table of nodes and their two or three coordinates.

    With a header the columns are found by name, and a position is (x, y), (x, y, z) or
    (longitude, latitude). Without one, each row is a node and its coordinates.
    """
    return parse_positions(Document.read(path), Options(encoding=encoding))


def holds_positions(header: list[str], rows: list[list[str]]) -> bool:
    """Return whether what was offered as an edge list is a table of positions."""
    if header:
        return bool(_named_axes(header)) and len(header) > 2 and "capacity" not in header
    seconds = [row[1] for row in rows if len(row) in (3, 4)]
    one_each = len(seconds) == len({row[0] for row in rows}) == len(rows)

    def is_measured(cell: str) -> bool:
        return is_number(cell) and not cell.isdigit() and whole_number(cell) is None

    if not (one_each and all(map(is_number, seconds))):
        return False
    pointed = all("." in cell for cell in seconds) and all(row[0].isalnum() for row in rows)
    return (pointed or any(map(is_measured, seconds))) and not any(is_measured(r[0]) for r in rows)


def _position(data: dict[str, Any]) -> Any:
    lower = {str(key).lower(): value for key, value in data.items()}
    for x, y in (("longitude", "latitude"), ("lon", "lat"), ("x", "y")):
        if x in lower and y in lower:
            return lower[x], lower[y]
    if isinstance(graphics := lower.get("graphics"), dict):
        return graphics["x"], -graphics["y"]  # a drawing's y runs downwards
    pos = lower["pos"]
    return re.split(r"[,\s]+", pos.strip("!"))[:2] if isinstance(pos, str) else pos[:2]


def positions_in(graph: nx.Graph) -> dict[Node, tuple[float, float]]:
    """Return the coordinates of the nodes that have them."""
    found = {}
    for node, data in graph.nodes(data=True):
        with suppress(KeyError, TypeError, ValueError):
            x, y = map(float, _position(data))
            if np.isfinite([x, y]).all():
                found[node] = x, y
    return found
