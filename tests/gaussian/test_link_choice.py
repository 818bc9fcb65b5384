import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array

import fieldnet as fn
from tests import oracles


def air(graph, senders):
    return fn.GaussianNetwork(graph, senders=senders, receiver=0, snr_db=15, access="multiple")


def test_a_faint_link_does_not_block_its_node():
    network = air(nx.DiGraph([(1, 0), (2, 0), (1, 3), (3, 0, {"gain": 0.002})]), [1, 2])
    bits = oracles.fair_bits(2)
    assert network.bottleneck().value == 0 and (3, 0) not in network.chosen.gains
    assert (3, 0) not in network.link_rates
    assert fn.rates(network, fn.Sum(), bits).best == pytest.approx(1.668508)
    readings = bits.sample(300, 0)
    result = fn.compute(network, readings, fn.Sum(), bits)
    assert result.values.tolist() == readings.sum(axis=1).tolist()


@pytest.mark.parametrize("seed", range(6))
def test_no_set_of_links_beats_the_choice_on_a_small_network(seed):
    pairs = [(1, 0), (2, 0), (3, 0), (1, 2), (3, 2), (1, 3), (2, 3)]
    gains = np.random.default_rng(seed).lognormal(-0.5, 1, len(pairs))
    links = [(*pair, {"gain": gain}) for pair, gain in zip(pairs, gains)]

    def cut(marks):
        graph = nx.empty_graph(4, nx.DiGraph)
        graph.add_edges_from(itertools.compress(links, marks))
        return air(graph, [1, 2]).bottleneck().value

    best = max(map(cut, itertools.product([0, 1], repeat=len(links))))
    assert air(nx.DiGraph(links), [1, 2]).chosen.bottleneck().value == pytest.approx(best)


def test_on_a_large_network_the_choice_beats_a_common_threshold():
    positions = dict(enumerate(np.random.default_rng(0).random((25, 2))))
    ends = {"senders": range(1, 25), "receiver": 0, "access": "multiple"}

    def within(reach):
        return fn.GaussianNetwork.from_positions(
            positions, reach=reach, reference=0.3, snr_db=10, **ends
        )

    plain = [within(reach).bottleneck().value for reach in (0.3, 0.4, 0.6, 1.0)]
    assert within(1.0).chosen.bottleneck().value >= max(plain) > plain[-1]


def test_a_sparse_matrix_holds_the_gains():
    gains = csr_array(([1, -2.5, 0], ([0, 1, 0], [2, 2, 1])), shape=(3, 3))
    network = fn.GaussianNetwork(gains, senders=[0, 1], receiver=2, snr_db=10, access="multiple")
    assert dict(network.gains) == {(0, 2): 1, (1, 2): -2.5}


def test_the_error_names_the_faint_sender_and_not_those_it_stops():
    with pytest.raises(fn.InputError, match=r"sender 3: link \(3, 0\)"):
        fn.compute(fn.gaussian_mac(3, snr_db=15, gains=[1, 1, 0.002]), [[0, 1, 1]], fn.Sum())


def test_weak_links_that_carry_nothing_together_are_used_one_at_a_time():
    graph = nx.grid_2d_graph(3, 3)
    nx.set_edge_attributes(graph, 0.1, "gain")
    network = air(nx.convert_node_labels_to_integers(graph), [8])
    lone = np.log2(1 + 0.1**2 * 10**1.5) / 2
    assert network.bottleneck().value == 0
    assert network.chosen.bottleneck().value >= lone * (1 - 1e-9)


def test_a_channel_runs_and_prints_where_theorem_5_gives_no_rate():
    channel = fn.to_sum_channel(fn.gaussian_mac(2, snr_db=-3.2), block=4096)
    assert channel.network.bottleneck().value == 0 and "share_of_cut=inf" in repr(channel)
    assert channel.transmit([[1, 2], [3, 4]]).sums.tolist() == [4, 6]
