"""Seeded networks to multicast on. Each comes as a graph, whose sender is 0, and its receivers."""

import itertools

import networkx as nx
import numpy as np


def butterfly():
    return nx.DiGraph([(0, 1), (0, 2), (1, 3), (2, 3), (3, 4), (1, 5), (2, 6), (4, 5), (4, 6)]), [
        5,
        6,
    ]


def combination(n, k):
    """The sender feeds n relays, and every k of them feed a receiver."""
    receivers = list(itertools.combinations(range(1, n + 1), k))
    links = [(0, v) for v in range(1, n + 1)] + [(v, t) for t in receivers for v in t]
    return nx.DiGraph(links), receivers


def random_network(seed, nodes, density, kind, most=1, receivers=3):
    """`kind` is "acyclic", "cyclic" or "undirected". Capacities are from 1 to `most`.

    Each link's attribute "loss" is from 0.02 to 0.3.
    """
    rng = np.random.default_rng(seed)
    while True:
        graph = nx.empty_graph(nodes, nx.Graph if kind == "undirected" else nx.DiGraph)
        for u, v in itertools.permutations(range(nodes), 2):
            if (u < v or kind == "cyclic") and rng.random() < density:
                capacity, loss = int(rng.integers(1, most + 1)), round(rng.uniform(0.02, 0.3), 3)
                graph.add_edge(u, v, capacity=capacity, loss=loss)
        reached = [v for v in sorted(nx.descendants(graph, 0)) if v >= nodes // 2]
        if len(reached) >= receivers:
            return graph, rng.choice(reached, receivers, replace=False).tolist()
