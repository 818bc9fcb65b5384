"""The parts of a network, written as the Python that makes them."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from fieldnet.base.arrays import Link, Node
from fieldnet.fields.field import Field
from fieldnet.fields.lookup import as_field


def number_code(value: Any) -> str:
    """Write a number exactly. A network reads a float as the decimal that it prints as."""
    if not isinstance(value, Fraction):
        return repr(value)
    if value.denominator == 1:
        return str(value)
    exact = abs(value) < 10**300 and Fraction(repr(float(value))) == value
    return repr(float(value) if exact else value)


def field_code(field: Field) -> str:
    """Write a field as its order, unless it has a polynomial of its own."""
    if field == as_field(field.order):
        return str(field.order)
    return f"galois.GF({field.order}, irreducible_poly={field.polynomial})"


def graph_code(nodes: Iterable[Node], **attributes: Mapping[Link, Any]) -> str:
    """Write a graph with its nodes in order. Each attribute maps every link to a number."""
    heads: dict[Node, list[str]] = {node: [] for node in nodes}
    for u, v in next(iter(attributes.values())):
        values = (f"{name!r}: {number_code(of[u, v])}" for name, of in attributes.items())
        heads[u].append(f"{v!r}: {{{', '.join(values)}}}")
    rows = (f"{node!r}: {{{', '.join(links)}}}" for node, links in heads.items())
    return f"nx.DiGraph({{{', '.join(rows)}}})"
