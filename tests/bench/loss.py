"""Sums over lossy links, beside the lossless network with the same cuts."""

import networkx as nx
import numpy as np

import fieldnet as fn

PACKETS = 1000


def random_case(seed, packet_size=128):
    """Return 12 nodes with 2% to 30% loss a link, and their twin that loses nothing."""
    rng = np.random.default_rng(seed)
    while True:
        graph = nx.gnp_random_graph(12, rng.uniform(0.25, 0.5), int(rng.integers(2**30)), seed % 2)
        if nx.is_strongly_connected(graph.to_directed()):
            break
    for _, _, link in graph.edges(data=True):
        link["capacity"] = int(rng.integers(1, 11)) if seed % 4 > 1 else 1
        link["loss"] = round(rng.uniform(0.02, 0.3), 3)
        link["through"] = round(link["capacity"] * (1 - link["loss"]), 3)
    ends = {"senders": rng.permutation(range(1, 12))[: rng.integers(2, 12)].tolist(), "receiver": 0}
    lossy = fn.WiredNetwork(graph, loss="loss", packet_size=packet_size, **ends)
    return lossy, fn.WiredNetwork(graph, capacity="through", **ends)


def share(lossy, twin, **options):
    """Return the twin's uses over the lossy network's, and those over their price.

    The stream puts `PACKETS` packets on the median link among those that the twin's code uses.
    """
    channel = fn.to_sum_channel(lossy, **options)
    exact = fn.to_sum_channel(twin, options.get("q"))
    senders, trial = len(lossy.senders), 20_000
    traffic = exact.transmit(np.zeros((senders, trial), int)).traffic.values()
    length = int(trial * PACKETS * 8 * lossy.packet_size / np.median([b for b in traffic if b]))
    x = np.random.default_rng(0).integers(channel.q, size=(senders, length))
    run = channel.transmit(x)
    assert np.array_equal(run.sums, channel.field.total(x))
    return exact.uses_for(length) / run.uses, run.uses / channel.uses_for(length)
