"""A topology file, in any of its usual formats, as a networkx graph."""

import re
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import networkx as nx

from fieldnet.base.errors import InputError
from fieldnet.data.text import Document, PathLike
from fieldnet.data.topologies.formats import (
    MAX_LINKS,
    Parsed,
    parse_dot,
    parse_gml,
    parse_json,
    parse_sndlib,
    parse_xml,
)
from fieldnet.data.topologies.links import (
    amount,
    folded,
    graph_of,
    listed_both_ways,
    read_edge_list,
)

MAX_NODES = 1_000_000

Parser = Callable[[Document, str], Parsed]

# For each format: its name, how its text starts once comments are gone, and its extensions.
_FORMATS: list[tuple[str, str, tuple[str, ...], Parser]] = [
    ("XML", r"<[?!\w]", (".graphml", ".xml"), parse_xml),
    ("JSON", r'\{\s*["}]|\[\s*[\[{]', (".json",), parse_json),
    ("SNDlib", r"\?SNDlib|(META|NODES)\s*\(", (), parse_sndlib),
    ("DOT", r'(?i:(strict\s+)?(di)?graph)\b\s*("[^"]*"|[^\s{]*)\s*\{', (".dot", ".gv"), parse_dot),
    ("GML", r'(\w+\s+("[^"]*"|[\d.]+)\s+){0,9}graph\s*\[', (".gml",), parse_gml),
]


def _parse(document: Document, encoding: str | None) -> Parsed:
    if not document.is_zip:
        text = document.text(encoding)
        start = re.sub(r"\A(?:\s+|#.*|//.*|/\*[\s\S]*?\*/)*+", "", text[:100_000])
        suffix = PurePath(document.name).suffix.lower()
        known = [f for f in _FORMATS if re.match(f[1], start)]
        if not known and re.search(r"[<{\[]", text):
            known = [f for f in _FORMATS if suffix in f[2]]
        for name, _, _, parser in known[:1]:
            try:
                return parser(document, text)
            except InputError:
                raise
            except Exception as error:  # each library raises its own kinds, and some built-in ones
                cause = f"no {error}" if isinstance(error, KeyError) else str(error)[:300]
                raise document.error(
                    f"is not valid {name}: {cause}. Mend it, or export it again"
                ) from None
    links, alone, says_so = read_edge_list(document, encoding)
    nodes: dict[Any, dict[str, Any]] = {node: {} for u, v, _ in links for node in (u, v)}
    nodes |= {node: {} for node in alone if node}
    if says_so:
        return Parsed(nodes, links, True, "as the file says source and target")
    if listed_both_ways(links):
        return Parsed(nodes, links, True, "as some links are listed both ways")
    return Parsed(nodes, links, False, "as no link is listed both ways")


def plain_ids(nodes: Any) -> dict[Any, Any]:
    """Map ids to integers if all of them are written as such, so that formats agree."""
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", str(node)) for node in nodes)
    return {n: n if isinstance(n, tuple) else int(n) if whole else str(n) for n in nodes}


def parse_topology(document: Document, directed: bool | None, encoding: str | None) -> nx.Graph:
    """Do as :func:`read_topology`, for a file that is already in memory."""
    parsed = _parse(document, encoding)
    ids = plain_ids(dict.fromkeys([*parsed.nodes, *(n for link in parsed.links for n in link[:2])]))
    if not ids:
        raise document.error("has no nodes. Check the file")
    if len(ids) > MAX_NODES or len(parsed.links) > MAX_LINKS:
        raise document.error(
            f"has {len(ids):,} nodes and {len(parsed.links):,} links; the limits are "
            f"{MAX_NODES:,} and {MAX_LINKS:,}. Use a part of the network"
        )
    links = [(ids[u], ids[v], data) for u, v, data in parsed.links]
    for _, _, data in links:
        if isinstance(data.get("capacity"), str):
            data["capacity"] = amount(data["capacity"].strip())
    if directed is not None:
        parsed.reason = "as asked"
        links = folded(links) if parsed.directed and not directed else links
    directed = parsed.directed if directed is None else bool(directed)
    graph = graph_of(((ids[n], data) for n, data in parsed.nodes.items()), links, directed)
    graph.graph.update(parsed.attributes, notes=tuple(dict.fromkeys(document.notes)))
    graph.graph["direction"] = f"{'directed' if directed else 'undirected'}, {parsed.reason}"
    return graph


def read_topology(
    path: PathLike, *, directed: bool | None = None, encoding: str | None = None
) -> nx.Graph:
    """Read GraphML, GML, DOT, node-link JSON, SNDlib's XML or text, or an edge list.

    The format is recognised by content. Nodes are keyed by the file's own ids, as integers if
    all of them are integers. The result is a multigraph only if it has parallel links.

    An edge list is directed if any link is listed both ways or its header says source and
    target; `directed` overrides that. ``graph.graph["direction"]`` says what was assumed and
    why, and ``graph.graph["notes"]`` lists any other assumptions.
    """
    return parse_topology(Document.read(path), directed, encoding)
