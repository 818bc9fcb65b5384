"""A network with its senders, its receiver and a cut."""

import math
from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import Link, Node
from fieldnet.base.errors import InputError
from fieldnet.bounds.cutset import cuts_of
from fieldnet.networks.cut import Cut
from fieldnet.networks.model import Network
from fieldnet.networks.unfolded import UnfoldedNetwork
from fieldnet.plots.canvas import axes_or_new, literal
from fieldnet.plots.layouts import in_layers, spread_out

_MOST_NAMED = 60
_FONT = 7  # points


def plot_network(
    network: Network,
    ax: Any = None,
    *,
    cut: Cut | None = None,
    positions: Mapping[Node, Any] | None = None,
    labels: Mapping[Node, str] | None = None,
    loads: Mapping[Link, float] | None = None,
) -> Any:
    """Draw `network` with `cut`, by default its bottleneck, and return the axes.

    Nodes sit at `positions` if most of them have one, and `labels` replaces their names. An
    unfolded network is drawn with a column for each stage and a row for each original node,
    and any other layered linear network with a column for each layer.
    `loads` colours each link ``(u, v)`` by the share of its capacity that is in use.
    """
    links, cut = cuts_of(network).links, cut or network.bottleneck()
    graph, ax = nx.Graph(), axes_or_new(ax)
    graph.add_nodes_from(network.nodes)
    graph.add_edges_from(links)
    few = len(graph) <= _MOST_NAMED
    if isinstance(network, UnfoldedNetwork) and not positions:
        at = _in_stages(ax, network, labels or {})
    else:
        at = spread_out(graph, network.receiver, positions or in_layers(network))
        for node in network.nodes if few else [network.receiver, *cut.senders[:5]]:
            name = literal((labels or {}).get(node, node))
            ax.annotate(name, at[node], (4, 5), textcoords="offset points", size=_FONT, zorder=4)
        ax.set_axis_off()
    _lines(ax, at, graph.edges, color="0.65", lw=0.8 if graph.number_of_edges() < 200 else 0.4)
    style = {"lw": 7, "alpha": 0.4} if loads else {"lw": 2}
    _lines(ax, at, cut.links, color="C3", label=f"cut of {cut.value:.4g}", **style)
    if loads:
        _draw_loads(ax, at, graph, loads)
    _draw_nodes(ax, at, network, cut, 45 if few else 8)
    ax.margins(0.08)
    below = 0.5, -0.12 if ax.axison else 0
    ax.legend(fontsize="small", loc="upper center", bbox_to_anchor=below, ncols=5, frameon=False)
    return ax


def _in_stages(ax: Any, network: UnfoldedNetwork, labels: Mapping[Any, str]) -> dict[Node, Any]:
    """Name the rows and the stages on the axes, as many as fit, and return each node's place."""
    rows, stages = network.original.index, range(len(network.stages))
    width, height = ax.get_position().size * ax.figure.get_size_inches() * 72
    named = list(rows)[:: math.ceil(1.8 * _FONT * len(rows) / height)]
    names = [literal(labels.get(v, labels.get((v, 1), v))) for v in named]
    ax.set_yticks([-rows[v] for v in named], names)
    ax.set_xticks(stages[:: math.ceil(4 * _FONT * len(stages) / width)])
    ax.set(xlabel="stage", ylabel="node", frame_on=False)
    ax.tick_params(length=0, labelsize=_FONT)
    return {(v, j): (j, -rows[v]) for j in stages for v in rows}


def _lines(ax: Any, at: Mapping[Node, Any], links: Any, **style: Any) -> Any:
    from matplotlib.collections import LineCollection

    return ax.add_collection(LineCollection([(at[u], at[v]) for u, v in links], **style))


def _draw_loads(ax: Any, at: Mapping[Node, Any], graph: nx.Graph, loads: Any) -> None:
    """Colour the links. Where one runs both ways, the busier way is on top."""
    checks.instance(loads, "loads", Mapping, "a dict from (u, v) to a share")
    for link, share in loads.items():
        if not isinstance(link, tuple) or len(link) != 2 or not graph.has_edge(*link):
            raise InputError(f"each key of loads must be a link (u, v) of network; got {link!r}")
        checks.real(share, f"loads[{link!r}]", 0, math.inf)
    busy = sorted(filter(loads.get, loads), key=loads.get)
    lines = _lines(ax, at, busy, array=[loads[link] for link in busy], cmap="viridis_r", lw=2.5)
    lines.set_clim(0, 1)
    ax.figure.colorbar(lines, ax=ax, shrink=0.7, label="share of the link's capacity in use")


def _draw_nodes(ax: Any, at: Mapping[Node, Any], network: Network, cut: Cut, size: int) -> None:
    special = {*network.senders, network.receiver}
    groups = [
        ("relay", [node for node in network.nodes if node not in special], "0.55", "o", size),
        ("sender", [node for node in network.senders if node not in cut.senders], "C0", "o", size),
        ("sender behind the cut", list(cut.senders), "C3", "o", 60),
        ("receiver", [network.receiver], "C2", "*", 220),
    ]
    for label, nodes, colour, marker, area in groups:
        if nodes:
            x, y = np.array([at[v] for v in nodes]).T
            ax.scatter(x, y, area, colour, marker=marker, zorder=3, label=label)
