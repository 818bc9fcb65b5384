"""Where the nodes are: from a file of coordinates, or from a graph's own attributes."""

import re
from contextlib import suppress
from typing import Any

import networkx as nx
import numpy as np

from fieldnet.base.arrays import Node
from fieldnet.data.tables.numbers import is_number, parse_number
from fieldnet.data.tables.table import read_table
from fieldnet.data.text import Document, PathLike
from fieldnet.data.topologies.topology import MAX_NODES, plain_ids


def read_positions(path: PathLike, *, encoding: str | None = None) -> dict[Node, tuple[float, ...]]:
    """Read rows of a node's id and its two or three coordinates, with or without a header."""
    document = Document.read(path)
    table = read_table(document, encoding=encoding)
    positions: dict[str, tuple[float, ...]] = {}
    for line, row in zip(table.lines, table.rows):
        cells = [cell for cell in row if cell]
        if not cells or not (positions or (len(cells) > 2 and all(map(is_number, cells[1:])))):
            continue
        point = [parse_number(cell.replace(",", "."), ".") for cell in cells[1:]]
        size = len(next(iter(positions.values()), point))
        if len(point) != size or size > 3 or any(at is None or abs(at) > 1e100 for at in point):
            raise document.error(f"must hold a node and 2 or 3 coordinates; got {cells[:6]}", line)
        if cells[0] in positions:
            raise document.error(f"node {cells[0]!r} has a second position. Remove one", line)
        positions[cells[0]] = tuple(float(at or 0) for at in point)
    if not 0 < len(positions) <= MAX_NODES:
        raise document.error(
            f"must have 1 to {MAX_NODES:,} rows of: node x y; got {len(positions)}"
        )
    ids = plain_ids(positions)
    return {ids[node]: point for node, point in positions.items()}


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
