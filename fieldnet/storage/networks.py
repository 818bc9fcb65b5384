"""Networks as plain data, and back."""

from typing import Any

from fieldnet.networks.gaussian import GaussianNetwork
from fieldnet.networks.graphs import graph_with
from fieldnet.networks.linear import LinearNetwork
from fieldnet.networks.model import Network
from fieldnet.networks.wired import WiredNetwork
from fieldnet.storage.rules import as_key, fraction, joined, require, split


def network_data(network: Network) -> dict[str, Any]:
    """Return a network as plain data."""
    data = {"nodes": network.nodes, "senders": network.senders, "receiver": network.receiver}
    if isinstance(network, LinearNetwork):
        matrices = network.matrices
        own = {"q": network.q, "links": list(matrices), "matrices": joined(matrices.values())}
        return {"model": "linear", **data, **own}
    if isinstance(network, WiredNetwork):
        links, amounts = list(network.capacities), list(map(str, network.capacities.values()))
        return {"model": "wired", **data, "links": links, "capacities": amounts}
    assert isinstance(network, GaussianNetwork)
    own = {"links": list(network.gains), "gains": list(network.gains.values())}
    return {"model": "gaussian", **data, **own, "snr_db": network.snr_db, "access": network.access}


def network_from(data: dict[str, Any]) -> Network:
    """Undo `network_data`."""
    nodes, links, senders, receiver = (
        as_key(data[k]) for k in ("nodes", "links", "senders", "receiver")
    )
    network: Network
    if data["model"] == "linear":
        channels = dict(zip(links, split(data["matrices"]), strict=True))
        network = LinearNetwork(data["q"], channels, senders=senders, receiver=receiver)
    elif data["model"] == "wired":
        amounts = dict(zip(links, map(fraction, data["capacities"]), strict=True))
        network = WiredNetwork(
            graph_with(nodes, amounts, "capacity"), senders=senders, receiver=receiver
        )
    else:
        graph = graph_with(nodes, dict(zip(links, data["gains"], strict=True)), "gain")
        options = {"snr_db": data["snr_db"], "access": data["access"]}
        network = GaussianNetwork(graph, senders=senders, receiver=receiver, **options)
    require(network.nodes == nodes[: len(network.nodes)], "the links do not match the nodes")
    return network
