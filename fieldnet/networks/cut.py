"""The result of a minimum-cut search, and the checks that all network models share."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from fieldnet.base.arrays import Link, Node
from fieldnet.base.display import Summarised
from fieldnet.base.errors import InputError


@dataclass(frozen=True, repr=False)
class Cut(Summarised):
    """A cut between some senders and the receiver.

    Attributes:
        value: What can cross it in one use: a rank for a linear network, else bits.
        nodes: The senders' side.
        links: The links ``(u, v)`` that leave that side.
        senders: The senders that it was asked to cut off.
    """

    value: float
    nodes: frozenset[Node]
    links: tuple[Link, ...]
    senders: tuple[Node, ...]

    _shown = ("value", "senders", "links")


def _is_in(node: Any, nodes: Collection[Node]) -> bool:
    try:
        return node in nodes
    except TypeError:
        return False


def _check_node(node: Any, name: str, nodes: Collection[Node]) -> None:
    if not _is_in(node, nodes):
        some = ", ".join(repr(n) for n, _ in zip(nodes, range(6)))
        raise InputError(f"{name}: {node!r} is not a node of the network, which has {some}, …")


def _distinct_nodes(given: Any, name: str, nodes: Collection[Node]) -> tuple[Node, ...]:
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(f"{name} must be a list of nodes; got {given!r}. Write [{given!r}]")
    chosen = tuple(given.tolist() if hasattr(given, "tolist") else given)
    if not chosen:
        raise InputError(f"{name} must name at least one node; got none")
    for node in chosen:
        _check_node(node, name, nodes)
    if len(set(chosen)) < len(chosen):
        twice = next(node for i, node in enumerate(chosen) if node in chosen[:i])
        raise InputError(f"{name} must be distinct; {twice!r} appears twice. List it once")
    return chosen


def check_senders(senders: Any, receiver: Node, nodes: Collection[Node]) -> tuple[Node, ...]:
    """Return `senders` as a tuple of distinct nodes, none of them the receiver."""
    chosen = _distinct_nodes(senders, "senders", nodes)
    _check_node(receiver, "receiver", nodes)
    if receiver in chosen:
        raise InputError(
            f"the receiver {receiver!r} must not be among the senders; remove it, "
            "and add its own reading to the result"
        )
    return chosen


def check_receivers(
    receivers: Any, senders: Collection[Node], nodes: Collection[Node]
) -> tuple[Node, ...]:
    """Return `receivers` as a tuple of distinct nodes, none of them a sender."""
    chosen = _distinct_nodes(receivers, "receivers", nodes)
    for node in chosen:
        if node in senders:
            raise InputError(f"receivers must not include the sender {node!r}. Remove it")
    return chosen


def require_path(cut: Cut, receiver: Node) -> None:
    """Refuse a network in which the weakest sender has a cut of zero."""
    if not cut.value:
        raise InputError(
            f"sender {cut.senders[0]!r} has no path to the receiver {receiver!r}: its min-cut "
            "is 0. Add a link, or drop that sender"
        )
