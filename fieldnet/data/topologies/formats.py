"""The graph formats, each through its own library, with what that library lacks."""

import html
import json
import re
import warnings
from dataclasses import dataclass, field
from io import StringIO
from typing import Any
from xml.etree.ElementTree import Element, tostring

import networkx as nx
from defusedxml import DefusedXmlException, ElementTree

from fieldnet.data.text import MAX_NESTING, Document
from fieldnet.data.topologies.links import Links, amount

MAX_LINKS = 5_000_000
MAX_DOT_BYTES = 2 * 2**20


@dataclass
class Parsed:
    """What a file says: nodes with attributes, links, and their direction with its reason."""

    nodes: dict[Any, dict[str, Any]]
    links: Links
    directed: bool
    reason: str = "as the file says"
    attributes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, graph: nx.Graph) -> "Parsed":
        """Take a networkx graph apart."""
        nodes, links = dict(graph.nodes(data=True)), list(graph.edges(data=True))
        return cls(nodes, links, graph.is_directed(), attributes=graph.graph)


def parse_gml(document: Document, text: str) -> Parsed:
    """Read GML by ids, allowing repeated labels and parallel links."""
    document.check_nesting(text)

    def mend(token: re.Match[str]) -> str:
        if token[1]:  # networkx reads 1e9 as a number and a key
            return f"{token[1]}.0{token[2]}"
        return "link_key " if token[3] else token[0]

    mended = re.sub(r'"[^"]*"|#.*|(?<![\w.])(\d+)([eE][-+]?\d+)|\b(key)\s(?=\s*\d)', mend, text)
    mended = re.sub(r"(?m)(^[^\"#\n]*?\bgraph\s*\[)", r"\1 multigraph 1 ", mended, count=1)
    parsed = Parsed.of(nx.parse_gml(mended, label="id"))
    if re.search(r'Creator\s+"sndlib', text[:2000]):
        return _sndlib(parsed.nodes, parsed.links)
    return parsed


def parse_xml(document: Document, text: str) -> Parsed:
    """Read GraphML or SNDlib's XML. Entities are refused, never expanded."""
    depth, body = 0, re.sub(r"^\s*<\?xml[^>]*\?>", "", text)
    try:
        events = ElementTree.iterparse(StringIO(body), events=("start", "end"))
        for event, _ in events:
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise document.error(f"nesting is past the limit of {MAX_NESTING}. Flatten it")
    except DefusedXmlException:
        raise document.error(
            "declares XML entities, which are never expanded. Remove them"
        ) from None
    root = events.root
    for element in root.iter():
        if not element.tag.startswith("{http://www.yworks.com"):
            element.tag = element.tag.rpartition("}")[2]
    if root.tag == "network":
        return _sndlib_xml(root)
    if root.tag != "graphml":
        raise document.error(f"is XML with the root <{root.tag}>. Use GraphML or SNDlib's XML")
    root.set("xmlns", "http://graphml.graphdrawing.org/xmlns")
    for edge in root.iter("edge"):  # networkx would merge parallel links that share an id
        edge.attrib.pop("id", None)
    for key in root.iter("key"):
        name = key.get("attr.name", key.get("id", ""))
        key.set("attr.name", "link_key" if name == "key" else name)
    with warnings.catch_warnings(action="ignore"):
        graph = nx.parse_graphml(tostring(root, encoding="unicode"), force_multigraph=True)
    parsed = Parsed.of(graph)
    defaults = [parsed.attributes.pop(f"{kind}_default", {}) for kind in ("node", "edge")]
    parsed.nodes = {node: defaults[0] | data for node, data in parsed.nodes.items()}
    parsed.links = [(u, v, defaults[1] | data) for u, v, data in parsed.links]
    return parsed


def _sndlib(nodes: dict[Any, dict[str, Any]], links: Links) -> Parsed:
    pairs = {(u, v) for u, v, _ in links}
    if pairs and all((v, u) in pairs for u, v in pairs):
        return Parsed(nodes, links, True, "as every link is listed both ways")
    return Parsed(nodes, links, False, "as SNDlib lists each link once")


def _sndlib_link(installed: str | None, module: str | None) -> dict[str, Any]:
    """An installed capacity of 0 means that none is given."""
    values = {"capacity": amount(installed or "0"), "module_capacity": amount(module or "0")}
    return {name: value for name, value in values.items() if value}


def _sndlib_xml(root: Element) -> Parsed:
    nodes: dict[Any, dict[str, Any]] = {}
    for node in root.iterfind("networkStructure/nodes/node"):
        place = {axis: node.findtext(f"coordinates/{axis}") for axis in "xy"}
        nodes[node.attrib["id"]] = {axis: float(at) for axis, at in place.items() if at}
    links = []
    paths = "source", "target", "preInstalledModule/capacity", "*/addModule/capacity"
    for link in root.iterfind("networkStructure/links/link"):
        u, v, installed, module = ((link.findtext(path) or "").strip() for path in paths)
        if not (u and v):
            raise ValueError(f"link {link.get('id')!r} lacks its source or target")
        links.append((u, v, _sndlib_link(installed, module)))
    return _sndlib(nodes, links)


def parse_sndlib(document: Document, text: str) -> Parsed:
    """Read SNDlib's native text."""
    nodes: dict[Any, dict[str, Any]] = {}
    links, section = [], None
    for line, content in enumerate(text.split("\n"), 1):
        words = re.findall(r"[()]|[^\s()]+", content.partition("#")[0])
        if words == [")"] or (len(words) == 2 and words[1] == "("):
            section = words[0] if len(words) == 2 else None
        elif words and section == "NODES":
            place = [amount(word) for word in words[2:4]]
            if len(words) not in (1, 5) or any(isinstance(at, str) for at in place):
                raise document.error("a node must read: name ( x y ). Mend it", line)
            nodes[words[0]] = dict(zip("xy", map(float, place)))
        elif words and section == "LINKS":
            if len(words) < 6 or words[1:5:3] != ["(", ")"] or not nodes.keys() >= {*words[2:4]}:
                raise document.error("a link must read: id ( node node ) capacity …. Mend it", line)
            module = words[10] if len(words) > 11 else None
            links.append((words[2], words[3], _sndlib_link(words[5], module)))
    if section in ("NODES", "LINKS"):
        raise document.error(f"ends inside its {section} section. Fetch the whole file")
    return _sndlib(nodes, links)


def _hashable(node: Any) -> Any:
    if isinstance(node, dict):
        return _hashable(node["id"])
    return tuple(map(_hashable, node)) if isinstance(node, list) else node


def parse_json(document: Document, text: str) -> Parsed:
    """Read node-link JSON, whose links may be called edges, or refer to nodes by position."""
    document.check_nesting(text)
    data = json.loads(text)
    data = {"links": data} if isinstance(data, list) else data
    if not data.keys() & {"edges", "links"}:
        raise document.error('is JSON without "edges" or "links". Use the node-link form')
    items = [n if isinstance(n, dict) else {"id": n} for n in data.get("nodes", [])]
    listed = [
        dict(zip(("source", "target", "capacity"), link)) if isinstance(link, list) else link
        for link in data["edges" if "edges" in data else "links"]
    ]
    ends = [[_hashable(link[end]) for end in ("source", "target")] for link in listed]
    by_name = any(isinstance(u, str) for u, _ in ends)
    ids = [_hashable(n.get("id", n.get("name", i) if by_name else i)) for i, n in enumerate(items)]
    used, known = {end for pair in ends for end in pair}, set(map(str, ids))
    if not known & set(map(str, used)) and used <= set(range(len(ids))):
        ends = [[ids[u], ids[v]] for u, v in ends]
    links = [
        (u, v, {k: x for k, x in link.items() if k not in ("source", "target", "key")})
        for (u, v), link in zip(ends, listed)
    ]
    nodes = {i: {k: x for k, x in n.items() if k != "id"} for i, n in zip(ids, items)}
    return Parsed(nodes, links, data.get("directed") is True)


def _unquoted(text: Any) -> str:
    text = str(text)
    if text[:1] + text[-1:] == "<>":
        return html.unescape(text[1:-1])
    return text[1:-1].replace('\\"', '"') if text[:1] + text[-1:] == '""' else text


def parse_dot(document: Document, text: str) -> Parsed:
    """Read DOT with its subgraphs and defaults. A port is not a node."""
    from pydot import dot_parser  # slow to import, and seldom needed

    document.check_nesting(text)
    if len(text) > MAX_DOT_BYTES or _depth(text) > 8:
        raise document.error("is DOT past the limit of 2 MB and 8 levels. Convert it to GraphML")
    grammar = getattr(dot_parser, "GraphParser", None)
    grammar = grammar.parser if grammar else dot_parser.graph_definition()
    top = grammar.parse_string(text, parse_all=True)[0].obj_dict
    parsed = Parsed({}, [], top["type"] == "digraph")
    _walk_dot(top, {}, parsed)
    if top.get("strict"):
        key = tuple if parsed.directed else frozenset
        parsed.links = list({key(link[:2]): link for link in parsed.links}.values())
    return parsed


def _depth(text: str) -> int:
    depth = deepest = 0
    for brace in re.findall(r'"(?:[^"\\]|\\.)*+"|([{}])', text):
        depth += (brace == "{") - (brace == "}")
        deepest = max(deepest, depth)
    return deepest


def _walk_dot(graph: Any, defaults: dict[str, Any], parsed: Parsed) -> list[str]:
    """Add a graph's statements in their order, and return the nodes that it mentions."""
    seen, defaults = [], dict(defaults)

    def mention(end: Any) -> list[str]:
        if not isinstance(end, str | int | float):
            return _walk_dot(end, defaults, parsed)
        name = re.match(r'"(?:[^"\\]|\\.)*"|<.*>|[^:]*', str(end))
        parsed.nodes.setdefault(node := _unquoted(name[0] if name else end), {})
        return [node]

    parts = [
        p for kind in ("nodes", "edges", "subgraphs") for ps in graph[kind].values() for p in ps
    ]
    for part in sorted(parts, key=lambda part: part.get("sequence") or 0):
        data = {_unquoted(k): _unquoted(x) for k, x in part["attributes"].items() if x is not None}
        if "points" in part:
            data = {k: x if k == "label" else amount(x) for k, x in (defaults | data).items()}
            tails, heads = map(mention, part["points"])
            if len(parsed.links) + len(tails) * len(heads) > MAX_LINKS:
                raise ValueError(f"it has over {MAX_LINKS:,} links, which is the limit")
            parsed.links += [(u, v, dict(data)) for u in tails for v in heads]
            seen += tails + heads
        elif "edges" in part:
            seen += mention(part)
        elif part["name"] == "edge":
            defaults |= data
        elif part["name"] not in ("node", "graph", '"\\n"'):
            seen += mention(part["name"] + (part.get("port") or ""))
            parsed.nodes[seen[-1]] |= data
    return list(dict.fromkeys(seen))
