"""Where the nodes of a network go in a picture."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import networkx as nx
import numpy as np

from fieldnet.base.arrays import Node
from fieldnet.networks.layers import Layers
from fieldnet.networks.linear import LinearNetwork
from fieldnet.networks.model import Network

_MOST_BY_DISTANCE = 300


def in_layers(network: Network) -> dict[Node, Any]:
    """Return places in a column for each layer of a layered linear network, and else none."""
    if not isinstance(network, LinearNetwork):
        return {}
    layers = Layers(network)
    if layers.stray or len(layers.depth) < len(network.nodes):
        return {}
    columns = [list(nodes) for _, nodes in groupby(layers.depth, layers.depth.get)]
    return {
        node: (depth, (len(column) - 1) / 2 - row)
        for depth, column in enumerate(columns)
        for row, node in enumerate(column)
    }


def spread_out(graph: nx.Graph, receiver: Node, given: Mapping[Node, Any]) -> dict[Node, Any]:
    """Return a place for each node: the `given` one, if most nodes have one."""
    placed = {node: np.array(given[node][:2], float) for node in graph if node in given}
    if 2 * len(placed) > len(graph):
        return _fill_in(graph, placed)
    if len(graph) <= _MOST_BY_DISTANCE:
        return dict(nx.kamada_kawai_layout(nx.compose(graph, _tethers(graph, receiver))))
    rings = list(nx.bfs_layers(graph, receiver))
    if rest := set(graph).difference(*rings):
        rings.append([v for v in graph if v in rest])
    return dict(nx.shell_layout(graph, rings))


def _fill_in(graph: nx.Graph, placed: dict[Node, Any]) -> dict[Node, Any]:
    """Put each node without coordinates beside its neighbours that have them."""
    centre, spread = np.mean(list(placed.values()), axis=0), np.ptp(list(placed.values()), axis=0)
    reached = (node for layer in nx.bfs_layers(graph, list(placed)) for node in layer)
    for i, node in enumerate([*reached, *graph]):
        if node not in placed:
            near = [placed[v] for v in graph[node] if v in placed] or [centre]
            aside = 0.04 * spread * [np.cos(2.4 * i), np.sin(2.4 * i)]
            placed[node] = np.mean(near, axis=0) + aside
    return placed


def _tethers(graph: nx.Graph, receiver: Node) -> nx.Graph:
    """Link the disconnected parts to the receiver, so that a layout keeps them in view."""
    parts = (part for part in nx.connected_components(graph) if receiver not in part)
    return nx.Graph((receiver, next(v for v in graph if v in part)) for part in parts)
