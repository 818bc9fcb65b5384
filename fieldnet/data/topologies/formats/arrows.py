"""Links drawn as arrows, one line each: ``a -> b 5``, ``a -- b``, or a plain Mermaid chart."""

import re
from itertools import pairwise
from typing import Any

from fieldnet.data.topologies.links import Links, Nodes, Parsed, amount
from fieldnet.data.topologies.source import Format, Source

_ARROW = re.compile(
    r"(<[-=]{1,2}>|[-=]{1,2}>|<--?|[→←↔]|(?<=\s)[-–—](?=\s)|(?<=[\s\w\])])---?(?=[\s\w|]))"
    r"(?:\|([^|]*)\|)?"
)
_AMOUNT = re.compile(
    r"(.*?[^\s:,=(\[])[\s:,=(\[]+(-?[\d.]+(?:[eE][-+]?\d+)?(?: ?[A-Za-z/]{1,7})?)[)\]]?"
)
_CHART = re.compile(r"(graph|flowchart)\s+(TB|TD|BT|LR|RL);?")
_SHAPED = re.compile(r'([\w.-]+)[\[({]+"?(.*?)"?[\])}]+')


def _recognises(source: Source) -> bool:
    lines = [
        line for line in source.start[:5000].split("\n")[:-1] or [source.start] if line.strip()
    ]
    drawn = [
        line
        for line in lines
        if (arrow := _ARROW.search(line))
        and not re.search(r'[,;\t|"]', line[: arrow.start()].strip())
    ]
    # A dash may be part of a name in a table.
    drawn = [
        x
        for x in drawn
        if re.search("[<>→←↔]", x) or not re.search(r"[,;\t|].*[^\W\d]{2}.*", x.strip(" \t;"))
    ]
    return bool(drawn) and (2 * len(drawn) > len(lines) or bool(_CHART.match(source.start)))


def _capacity(text: str) -> dict[str, Any]:
    value = amount(text.strip(' "'))
    return {"label": text} if isinstance(value, str) else {"capacity": value}


def _names(text: str, nodes: Nodes) -> list[str]:
    """Return the nodes on one side of an arrow, and note them."""
    names = []
    for part in re.split("[,&]", text) if '"' not in text else [text]:
        shaped = _SHAPED.fullmatch(part.strip())
        name = shaped[1] if shaped else part.strip().strip('"')
        if re.search(r"[\[\]{}=<>]", name):
            raise ValueError(name)
        if name:
            nodes.setdefault(name, {}).update({"label": shaped[2]} if shaped else {})
            names.append(name)
    return names


def _parse(source: Source) -> Parsed:
    nodes: Nodes = {}
    links: Links = []
    one_way = []
    lines = [(n, re.sub(r"\s#\s.*", "", text).rstrip("; ")) for n, text in source.lines()]
    for line, content in lines[bool(_CHART.match(source.start)) :]:
        with source.expecting("node -> node capacity", line):
            parts = _ARROW.split(content)
            data = {}
            # In "a -> 2, 3" and "Room 1 -> Room 2" the last number is a node, or part of one.
            spaced = (
                len(parts[0].split()) == len(parts[-1].split()) > 1
                and parts[0].split()[-1].isdigit()
            )
            listed = re.fullmatch(r"\s*\d+(\s*,\s*\d+)+", parts[-1])
            if (
                len(parts) > 1
                and not (spaced or listed)
                and (valued := _AMOUNT.fullmatch(parts[-1]))
            ):
                parts[-1] = valued[1]
                data = _capacity(valued[2])
            sides = [_names(side, nodes) for side in parts[::3]]
            if not all(sides[:-1]) or (len(sides) == 1 and " " in sides[0][0]):
                raise ValueError(content)
        for (left, right), arrow, label in zip(pairwise(sides), parts[1::3], parts[2::3]):
            forward, back = bool(re.search("[>→]", arrow)), bool(re.search("[<←]", arrow))
            tails, heads = (right, left) if back and not forward else (left, right)
            source.check_size(0, len(links) + len(tails) * len(heads))
            links += [
                (u, v, data | (_capacity(label) if label else {})) for u in tails for v in heads
            ]
            one_way += [forward != back] * (len(tails) * len(heads))
    return Parsed.mixed(nodes, links, one_way)


FORMAT = Format("arrows", "a list of arrows", _recognises, _parse)
