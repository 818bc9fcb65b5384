"""Function multicast, as a share of the smallest cut to a receiver."""

import itertools

import networkx as nx
import numpy as np

import fieldnet as fn
from tests.bench.tools import report
from tests.oracles import fair_bits

BUTTERFLY = nx.DiGraph({"s": ["a", "b"], "a": ["m", 1], "b": ["m", 2], "m": ["n"], "n": [1, 2]})


def combination(middle, chosen):
    """Return the network with a receiver for each `chosen` of the `middle` nodes, and those."""
    receivers = list(itertools.combinations(range(middle), chosen))
    graph = nx.DiGraph([("s", v) for v in range(middle)])
    graph.add_edges_from((v, receiver) for receiver in receivers for v in receiver)
    return graph, receivers


def share(graph, senders, receivers, rows, values=2, **options):
    """Return the share of the cut that the sum modulo `values` of uniform readings gets."""
    receiver = next(node for node in graph if node not in senders)
    network = fn.WiredNetwork(graph, senders=senders, receiver=receiver, **options)
    table = np.random.default_rng(0).integers(values, size=(rows, len(senders)))
    result = fn.multicast(network, table, fn.ModuloSum(values), receivers=receivers)
    for node in receivers:
        assert np.array_equal(result.received[node], table.sum(axis=1) % values)
    cut = min(network.least_cut([s for s in senders if s != v], v) for v in receivers)
    return result.rate * np.log2(values) / cut


def random_graph(rng):
    """Return a directed graph, with cycles or without, and some nodes that node 0 reaches."""
    size = int(rng.integers(6, 25))
    graph = nx.DiGraph([(int(rng.integers(v)), v) for v in range(1, size)])
    links = rng.integers(size, size=(3 * size, 2))
    graph.add_edges_from((links if rng.random() < 0.5 else np.sort(links)).tolist())
    kind = rng.integers(3)
    for link in graph.edges:
        graph.edges[link]["capacity"] = (1, int(rng.integers(1, 10)), rng.uniform(0.5, 3))[kind]
    return graph, rng.choice(range(size // 2, size), rng.integers(2, 4), replace=False).tolist()


def run():
    rows = 20_000
    report("butterfly, one sender", share(BUTTERFLY, ["s"], [1, 2], rows), least=0.95)
    report("star of 20", share(nx.star_graph(20), [0], range(1, 21), rows), least=0.95)
    for middle, chosen in ((4, 2), (6, 3), (10, 2)):
        graph, receivers = combination(middle, chosen)
        report(
            f"combination ({middle}, {chosen})", share(graph, ["s"], receivers, rows), least=0.95
        )
    cases = [random_graph(np.random.default_rng([0, i])) for i in range(60)]
    for values in (2, 256):
        shares = [share(graph, [0], receivers, rows, values) for graph, receivers in cases]
        note = f"median {np.median(shares):.3f}"
        report(f"60 random networks, {values} values: worst", min(shares), least=0.95, note=note)
    two = BUTTERFLY.subgraph(set(BUTTERFLY) - {"s"})
    for count in (1000, rows):
        report(
            f"butterfly, parity of two, {count} rows",
            share(two, ["a", "b"], [1, 2], count),
            least=0.9,
        )
    pair = fn.WiredNetwork(two, senders=["a", "b"], receiver=1)
    bits = fair_bits(2)
    result = fn.multicast(pair, bits.sample(rows, 0), fn.ModuloSum(2), bits, receivers=[1, 2])
    report("the same with a source", result.rate / result.cut_set, least=0.9)
    for name, graph, senders in (("one sender", BUTTERFLY, ["s"]), ("two", two, ["a", "b"])):
        lossy = share(graph, senders, [1, 2], 100_000, 257, loss=0.1)
        report(f"butterfly with 10% loss, {name}", lossy)
