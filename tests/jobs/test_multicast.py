import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fieldnet as fn
from fieldnet import strategies
from tests.bench.multicast import BUTTERFLY, combination, share
from tests.oracles import fair_bits

TWO = BUTTERFLY.subgraph(set(BUTTERFLY) - {"s"})


@settings(max_examples=30)
@given(st.data(), strategies.wired_networks(6) | strategies.linear_networks(q=101, most_nodes=4))
def test_it_runs_just_when_every_sender_reaches_every_receiver(data, network):
    others = data.draw(st.lists(st.sampled_from(network.nodes), max_size=3))
    receivers = list(dict.fromkeys([network.receiver, *others]))
    table = np.random.default_rng(0).integers(5, size=(40, len(network.senders)))
    cut = min(network.least_cut([s for s in network.senders if s != v], v) for v in receivers)
    if not cut:
        with pytest.raises(fn.InputError, match="no path"):
            fn.multicast(network, table, fn.Sum(), receivers=receivers)
        return
    result = fn.multicast(network, table, fn.Sum(), receivers=receivers)
    assert {v: x.tolist() for v, x in result.received.items()} == dict.fromkeys(
        receivers, table.sum(axis=1).tolist()
    )


@pytest.mark.parametrize(
    ("graph", "receivers"),
    [(BUTTERFLY, [1, 2]), (nx.DiGraph([("s", 1), ("s", 2)]), [1, 2]), combination(5, 2)],
)
def test_one_sender_reaches_the_cut(graph, receivers):
    assert 0.95 < share(graph, ["s"], receivers, 2000) <= 1


def test_the_relay_sends_on_while_more_comes_in():
    assert 0.9 < share(TWO, ["a", "b"], [1, 2], 2000) < 1


def test_receivers_with_no_common_relay_each_gather():
    assert share(nx.DiGraph([(s, r) for s in "ab" for r in (1, 2)]), ["a", "b"], [1, 2], 100) == 1


def test_legs_that_need_one_link_share_it():
    # Sums from a and b cross (m, n) to be completed by c, and must cross it again to reach r.
    graph = nx.DiGraph([("a", "m"), ("m", "n"), ("n", "c"), ("c", "m"), ("n", "r"), ("c", "t")])
    assert 0.4 < share(graph, ["a", "c"], ["r", "t"], 2000) <= 1


def test_lossy_links_are_repaired():
    assert 0.2 < share(TWO, ["a", "b"], [1, 2], 1500, 257, loss=0.2, packet_size=32) < 1


@pytest.mark.parametrize(("apart", "least", "most"), [(True, 0.9, 1), (False, 0.45, 0.5)])
def test_legs_of_a_linear_network_take_turns_if_they_interfere(apart, least, most):
    direct, relayed = ([[1], [0]], [[0], [1]]) if apart else ([[1]], [[1]])
    channels = {("a", 1): direct, ("b", 2): direct, ("a", "m"): [[1]], ("b", "m"): [[1]]}
    channels |= {("m", 1): relayed, ("m", 2): relayed}
    network = fn.LinearNetwork(2, channels, senders=["a", "b"], receiver=1)
    bits = fair_bits(2).sample(1000, 0)
    result = fn.multicast(network, bits, fn.ModuloSum(2), receivers=[1, 2])
    assert np.array_equal(result.received[2], bits.sum(axis=1) % 2)
    assert least < result.rate <= most


def test_a_source_and_a_field_may_be_given():
    network, source = fn.WiredNetwork(nx.petersen_graph(), senders=[1, 2], receiver=0), fair_bits(2)
    bits = source.sample(1200, 0)
    result = fn.multicast(network, bits, fn.Sum(), source, receivers=[5, 8, 9], q=3)
    assert np.array_equal(result.received[8], bits.sum(axis=1))
    assert result.q == 3 and 0.3 * result.cut_set < result.rate < result.cut_set
