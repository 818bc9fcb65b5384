"""Links that drop packets, as a network's cuts see them."""

import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array

import fieldnet as fn


def wired(graph, **options):
    return fn.WiredNetwork(graph, senders=[1], receiver=0, **options)


@pytest.mark.parametrize("seed", range(5))
def test_a_cut_counts_what_gets_through(seed):
    graph, rng = nx.gnp_random_graph(8, 0.6, seed, directed=True), np.random.default_rng(seed)
    for _, _, data in graph.edges(data=True):
        data.update(capacity=int(rng.integers(1, 9)), drop=float(rng.choice([0, 0.1, 0.37, 1])))
        data["through"] = data["capacity"] * (1 - data["drop"])
    expected = nx.maximum_flow_value(graph, 1, 0, capacity="through")
    network = pickle.loads(pickle.dumps(wired(graph, loss="drop", packet_size=50)))
    turned = network.with_ends([0], 1, reverse=True)
    assert network.min_cut().value == pytest.approx(expected) == turned.min_cut().value
    assert turned.packet_size == 50
    assert set(network.capacities) == {(u, v) for u, v, p in graph.edges(data="drop") if p < 1}


def test_the_default_is_lossless_whatever_the_attributes():
    network = wired(nx.DiGraph([(1, 0, {"loss": 0.5})]))
    assert (network.min_cut().value, network.medium, network.losses[1, 0]) == (1, "pipes", 0)


def test_parallel_links_lose_in_proportion():
    links = [(1, 0, {"capacity": c, "loss": p}) for c, p in [(3, "10%"), (1, "0.5"), (9, 1)]]
    network = wired(nx.MultiDiGraph(links), loss="loss")
    assert (network.capacities[1, 0], network.losses[1, 0]) == (4, Fraction(1, 5))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"loss": 20}, "between 0 and 1"),
        ({"loss": -0.1}, "between 0 and 1"),
        ({"loss": float("nan")}, "finite"),
        ({"loss": True}, "finite"),
        ({"loss": "drop"}, "'drop' is missing on 1 of 1"),
        ({"packet_size": 0}, "packet_size must be at least 1"),
    ],
)
def test_a_bad_loss_is_refused(options, words):
    with pytest.raises(fn.InputError, match=words):
        wired(nx.path_graph(2), **options)


def test_a_restricted_network_keeps_its_links_losses_and_packets():
    network = fn.WiredNetwork(
        nx.cycle_graph(4), senders=[1, 2], receiver=0, loss=0.25, packet_size=9
    )
    part = network.restricted([0, 1, 2], [2])
    assert part.link_rates == dict.fromkeys([(0, 1), (1, 0), (1, 2), (2, 1)], 0.75)
    assert (part.senders, part.packet_size, part.min_cut().value) == ((2,), 9, 0.75)


def test_a_sparse_matrix_is_a_directed_graph():
    assert wired(csr_array([[0, 0], [2.5, 0]]), loss=0.2).min_cut().value == 2
    with pytest.raises(fn.InputError, match="square"):
        wired(csr_array([[0, 1]]))
