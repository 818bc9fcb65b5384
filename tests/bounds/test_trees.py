import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import fieldnet as fn
from fieldnet import strategies
from fieldnet.bounds import tree_packing
from fieldnet.bounds.aggregation import aggregation_trees
from tests import oracles

FUNCTIONS = [
    (fn.Sum(), sum),
    (fn.Histogram(), lambda s: tuple(sorted(s))),
    (fn.ModuloSum(2), lambda s: sum(s) % 2),
]


def loads_of(tree, network, source, of):
    """The uses a row that a tree takes of each link."""
    graph = nx.DiGraph(tree)
    loads = dict.fromkeys(network.capacities, 0)
    for u, v in tree:
        below = [i for i, s in enumerate(network.senders) if s in {u} | nx.ancestors(graph, u)]
        bits = oracles.entropy(source, lambda s, below=below: of([s[i] for i in below]))
        loads[u, v] = max(0, bits) / float(network.capacities[u, v])
    return list(loads.values())


def every_tree(network):
    exits = [[(u, v) for u, v in network.capacities if u == node] for node in network.nodes if node]
    return [t for t in itertools.product(*exits) if nx.is_directed_acyclic_graph(nx.DiGraph(t))]


@settings(max_examples=40)
@given(st.data(), strategies.wired_networks(5), st.sampled_from(FUNCTIONS))
def test_the_packing_is_feasible_and_near_the_best_of_all_trees(data, network, case):
    (function, of), source = case, data.draw(strategies.sources(len(network.senders), 2))
    found = aggregation_trees(network, function, source)
    assert sum(found.shares) == pytest.approx(1)
    for tree in found.trees:
        assert all(nx.has_path(nx.DiGraph(tree), sender, 0) for sender in network.senders)
    busy = found.shares @ np.array([loads_of(t, network, source, of) for t in found.trees])
    assert busy.max() == pytest.approx(1 / found.rate, abs=1e-9)
    assert busy == pytest.approx(
        [found.loads[e] / found.rate for e in network.capacities], abs=1e-9
    )
    loads = np.array([loads_of(tree, network, source, of) for tree in every_tree(network)])
    limits = np.c_[loads.T, -np.ones(len(busy))], np.zeros(len(busy))
    time = np.eye(len(loads) + 1)[-1]
    assert busy.max() <= 1.03 * linprog(time, *limits, [1 - time], [1]).fun + 1e-9


def test_trees_reach_the_cut_set_bound_where_theorem_4_does_not():
    network = fn.WiredNetwork(nx.grid_2d_graph(5, 5), senders=[(0, 0)], receiver=(2, 2))
    network = network.with_ends(set(network.nodes) - {(2, 2)}, (2, 2), reverse=False)
    found = fn.rates(network, fn.Sum(), oracles.fair_bits(24))
    assert (found.scheme, found.is_capacity, found.bound.exact) == ("aggregation", True, True)
    assert found.aggregation == pytest.approx(2 * found.computation)
    assert found.loads[(1, 2), (2, 2)] == pytest.approx(1)


def test_the_search_stays_inside_its_arrays(monkeypatch):
    monkeypatch.setattr(tree_packing, "improve", tree_packing.improve.py_func)
    network = fn.WiredNetwork(nx.lollipop_graph(3, 5), senders=range(1, 8), receiver=0)
    assert aggregation_trees(network, fn.Sum(), oracles.fair_bits(7)).rate > 0


def test_trees_need_separate_links_and_a_path():
    assert fn.rates(fn.gaussian_mac(2, snr_db=15), fn.Sum(), fn.dsbs(0.1)).aggregation is None
    with pytest.raises(fn.InputError, match="orthogonal links"):
        aggregation_trees(fn.line_network(5, 2), fn.Sum(), fn.dsbs(0.1))
    broken = fn.WiredNetwork(nx.DiGraph([(1, 0), (0, 2)]), senders=[1, 2], receiver=0)
    assert aggregation_trees(broken, fn.Sum(), fn.dsbs(0.1)).rate == 0
