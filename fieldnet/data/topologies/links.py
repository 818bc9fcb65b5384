"""Edge lists, and the rule for their direction."""

import ast
import re
from collections import defaultdict
from contextlib import suppress
from typing import Any

import networkx as nx

from fieldnet.data.tables.numbers import decimal_marks, is_number, parse_number
from fieldnet.data.tables.table import read_table
from fieldnet.data.text import Document
from fieldnet.networks.graphs import parse_capacity

Links = list[tuple[Any, Any, dict[str, Any]]]

_TAIL = re.compile(r"(source|src|from|tail|origin|start|sender|tx)[ _]?(node)?[ _]?(id)?", re.I)
_HEAD = re.compile(
    r"(target|dst|dest|destination|to|head|end|receiver|rx)[ _]?(node)?[ _]?(id)?", re.I
)
_PAIR = re.compile(r"u v|(node|id|vertex|site|router|city)[ _]?[1a] \1[ _]?[2b]", re.I)
_CAPACITY = re.compile(r"cap|bandwidth|bw|speed|rate|weight|throughput", re.I)
_NO_CAPACITY = re.compile(r"gain|dist|len|cost|delay|latency|time|id$|label|name|key|km", re.I)
_SPACED_UNIT = re.compile(r"(?<=\d) +(?=[kmgt]?i?b(its?|ytes?)?(ps|/s)\b|[kmgt]bit\b)", re.I)
_ARROW = re.compile(r"<?->|--|→")


def _is_amount(cell: str) -> bool:
    return is_number(cell) or parse_capacity(cell) is not None


def _ends(names: list[str]) -> tuple[int, int] | None:
    """Return the columns of a link's two ends, if `names` is a header that gives them."""
    tails, heads = ([j for j, n in enumerate(names) if p.fullmatch(n)] for p in (_TAIL, _HEAD))
    if tails and heads:
        return tails[0], heads[0]
    return (0, 1) if _PAIR.fullmatch(" ".join(names[:2])) else None


def _find_header(rows: list[list[str]]) -> tuple[list[str], int]:
    """Return the header, or no names, and the first row of links."""
    for i, row in enumerate(rows[:20]):
        if _ends(row):
            return row, i + 1
    last = rows[min(len(rows), 200) - 1]
    numeric = [j for j, cell in enumerate(last) if _is_amount(cell)]

    def is_link(row: list[str]) -> bool:
        fits = all(_is_amount(row[j]) for j in numeric if j < len(row) and row[j])
        return fits and sum(map(bool, row)) >= 2

    first = next((i for i, row in enumerate(rows[:20]) if is_link(row)), 0)
    # Where node names are mixed, an odd first row is still a link if its names come again.
    later = {cell for row in rows[first:] for cell in row[:2]}
    first = next((i for i in range(first) if len(rows[i]) > 1 and later & set(rows[i][:2])), first)
    return (rows[first - 1] if first and len(rows[first - 1]) >= len(last) else []), first


def _with_dicts(document: Document, text: str) -> Links:
    """Read networkx's own edge list, whose attributes are a Python dict."""
    links = []
    for line, content in enumerate(text.split("\n"), 1):
        if content.strip() and not content.startswith("#"):
            ends, brace, rest = content.partition("{")
            try:
                u, v = re.split(r"[\s,]+", ends.strip(" \t,"))
                links.append((u, v, dict(ast.literal_eval(brace + rest or "{}"))))
            except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
                raise document.error("must hold two nodes and a dict. Mend it", line) from None
    return links


def _attribute_names(header: list[str], ends: tuple[int, int], rows: list[list[str]]) -> Any:
    """Return the names under which each other column is stored."""
    width = max(len(header), *map(len, rows))
    others = [j for j in range(width) if j not in ends]
    names = {j: [header[j] if j < len(header) and header[j] else f"column {j + 1}"] for j in others}
    amounts = [j for j in others if any(j < len(r) and _is_amount(r[j]) for r in rows[:200])]
    ranked = [j for j in others if names[j][0].lower() == "capacity"]
    ranked += [j for j in amounts if _CAPACITY.match(names[j][0])]
    if not header or len(amounts) == 1:
        ranked += [j for j in amounts if not _NO_CAPACITY.search(names[j][0])]
    if ranked:
        names[ranked[0]] = [*(names[ranked[0]] if header else []), "capacity"]
    return names


def read_edge_list(document: Document, encoding: str | None) -> tuple[Links, list[str], bool]:
    """Return the links, the nodes listed alone, and whether the header says source and target."""
    if not document.is_zip:
        text = document.text(encoding)
        encoding, arrows = "utf-8", bool(re.search(r"(?m)^[^#\n]*\w\s*(->|→)\s*\w", text[:2000]))
        if re.search(r"(?m)^[^#\n]*\{.*\}\s*$", text[:2000]):
            document.check_nesting(text)
            return _with_dicts(document, text), [], False
        if arrows or re.search(r"(?m)^[\w ]+ -- \w", text[:2000]):
            text = _ARROW.sub(" ", text)
        text = _SPACED_UNIT.sub("", re.sub(r"[ \t]#\s.*", "", text))
        document = Document(document.name, text.encode(), document.notes)
    else:
        arrows = False
    table = read_table(document, encoding=encoding)
    numbered = [(line, row) for line, row in zip(table.lines, table.rows) if any(row)]
    if not numbered:
        raise document.error("has no links. Give one a line, as: source target capacity")
    blank = min(next(j for j, cell in enumerate(row) if cell) for _, row in numbered)
    header, first = _find_header([row[blank:] for _, row in numbered])
    if first > bool(header):
        document.notes.append(f"skipped the text above line {numbered[first - bool(header)][0]}")
    lines, rows = [n for n, _ in numbered[first:]], [row[blank:] for _, row in numbered[first:]]
    if not header and table.comments:
        commented = re.split(r"[\s,;]+", table.comments[-1].lstrip("#%/ ").strip())
        header = commented if _ends(commented) == (0, 1) else []
    if not any(len(row) > 1 for row in rows):
        raise document.error("has no links, and is in no known format. Give one link a line")
    ends = _ends(header) or (0, 1)
    seconds = [row[1] for row in rows if len(row) == 3]
    one_each = len(seconds) == len({row[0] for row in rows}) == len(rows) and not _ends(header)
    measured = all(map(is_number, seconds)) and any("." in cell for cell in seconds)
    if one_each and measured and not any("." in row[0] for row in rows):
        raise document.error("holds positions, not links. Pass --reach to link nearby nodes")
    names = _attribute_names(header, ends, rows)
    cells = {cell for row in rows for j, cell in enumerate(row) if j in names}
    marks = decimal_marks(sorted(filter(is_number, cells)))
    if list(marks) == ["?"]:
        raise document.error(f"in {marks['?']} the comma may mark decimals or thousands. Remove it")
    links, alone, values = [], [], dict[str, Any]()
    for line, row in zip(lines, rows):
        u, v = (row[j] if j < len(row) else "" for j in ends)
        if not (u and v):
            if sum(map(bool, row)) > 1:
                raise document.error(f"the link {row} lacks one of its ends. Fill it in", line)
            alone += [u or v] * any(map(str.isalnum, u or v))
            continue
        data = {}
        for j, cell in enumerate(row):
            if j in names and cell and cell.lower() not in ("nan", "na", "n/a", "null"):
                if cell not in values:
                    values[cell] = amount(cell, "," if "," in marks else ".")
                if "capacity" in names[j] and isinstance(values[cell], str):
                    raise document.error(
                        f"the capacity {cell!r} is not a number or a rate such as 10Gbps. Mend it",
                        line,
                    )
                data.update(dict.fromkeys(names[j], values[cell]))
        links.append((u, v, data))
    if alone:
        document.notes.append(f"took {alone[:5]}, each alone on its line, as nodes")
    named = [header[j].lower() for j in ends] if len(header) > max(ends) else []
    return links, alone, arrows or named == ["source", "target"]


def amount(cell: str, decimal: str = ".") -> Any:
    """Return text as a number if it is one, or a rate such as 10Gbps; else unchanged."""
    value = parse_number(cell, decimal)
    value = parse_capacity(cell.replace(decimal, ".")) if value is None else value
    if value is not None:
        with suppress(OverflowError):
            return int(value) if value.denominator == 1 else float(value)
    return cell


def listed_both_ways(links: Links) -> bool:
    """Return whether some link is also listed in the other direction."""
    pairs = {(u, v) for u, v, _ in links if u != v}
    return any((v, u) in pairs for u, v in pairs)


def folded(links: Links) -> Links:
    """Return directed links as undirected ones: a pair of opposites is one, the narrower."""
    kept: Links = []
    waiting: dict[Any, list[int]] = defaultdict(list)
    for u, v, data in links:
        if u != v and waiting[v, u]:
            at = waiting[v, u].pop()
            with suppress(KeyError, TypeError):
                if data["capacity"] < kept[at][2]["capacity"]:
                    kept[at] = u, v, data
        else:
            waiting[u, v].append(len(kept))
            kept.append((u, v, data))
    return kept


def graph_of(nodes: Any, links: Links, directed: bool) -> nx.Graph:
    """Return a graph of the plainest class that holds every link."""
    pairs = {(u, v) if directed else frozenset((u, v)) for u, v, _ in links}
    kinds = (nx.Graph, nx.DiGraph) if len(pairs) == len(links) else (nx.MultiGraph, nx.MultiDiGraph)
    graph = kinds[directed]()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(links)
    return graph
