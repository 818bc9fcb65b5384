import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fieldnet as fn
from fieldnet import strategies


def forward(network, table, function, source=None, **options):
    return fn.compute(network, table, function, source, strategy="forwarding", **options)


@settings(max_examples=25)
@given(strategies.wired_networks(7))
def test_paths_reach_the_rate_of_routing(network):
    source = fn.IndependentSources(np.full((len(network.senders), 256), 1 / 256))
    run = forward(network, source.sample(3000, 0), fn.Sum(), source)
    assert 0.97 <= run.rate / fn.forwarding_rate(network, source) <= 1 + 1e-9


@settings(max_examples=30)
@given(
    strategies.linear_networks(st.sampled_from([2, 3, 9, 257, 2**61 - 1]), 5),
    st.sampled_from([1, 9, 400]),
    st.sampled_from([2, 3, 10**12]),
    st.booleans(),
)
def test_linear_networks_over_any_field(network, rows, span, feedback):
    table = np.random.default_rng(rows).integers(span, size=(rows, len(network.senders)))
    table[rows // 3 :] = 1
    run = forward(network, table, fn.Maximum(), feedback=feedback)
    assert np.array_equal(run.values, table.max(axis=1))
    assert run.uses <= run.prices["forwarding"]
    assert feedback or not run.feedback_bits


@pytest.mark.parametrize("known", [True, False])
def test_senders_that_take_turns_compress(known):
    source = fn.IndependentSources([[0.95, 0.05]] * 2)
    table, network = source.sample(20_000, 0), fn.line_network(2, 2)
    run = forward(network, table, fn.Sum(), source if known else None)
    assert np.array_equal(run.values, table.sum(axis=1))
    assert 0.9 < run.rate / fn.separation_rate(network, source) < 1.03


@settings(max_examples=15)
@given(strategies.linear_networks(st.sampled_from([2, 4, 16]), 6))
def test_senders_abreast_reach_the_rate_of_routing(network):
    source = fn.IndependentSources(np.full((len(network.senders), 256), 1 / 256))
    table = source.sample(2000, 0)
    run = forward(network, table, fn.Sum(), source)
    assert np.array_equal(run.values, table.sum(axis=1))
    assert 0.95 <= run.rate / fn.forwarding_rate(network, source) <= 1 + 1e-9


@pytest.mark.parametrize("ports", [1, 3])
def test_a_silent_node_is_noticed_on_a_linear_network(ports):
    channels = {(v, 0): [[v**power % 5] for power in range(ports)] for v in (1, 2, 3)}
    network = fn.LinearNetwork(5, channels, senders=[1, 2, 3], receiver=0)
    table = np.random.default_rng(0).integers(5, size=(1200, 3))
    run = forward(network, table, fn.Sum(), outages={2: 2000 // ports})
    assert np.array_equal(run.values, (table * run.included).sum(axis=1))
    assert run.included[:, [0, 2]].all()
    assert 0.2 < run.included[:, 1].mean() < 0.8


@pytest.mark.parametrize("medium", ["orthogonal", "multiple", "fading"])
def test_noisy_networks(medium):
    network = fn.FadingChannel(3, snr_db=15)
    if medium != "fading":
        ends = {"senders": [1, 2, 3], "receiver": 0}
        network = fn.GaussianNetwork(nx.star_graph(3), snr_db=15, access=medium, **ends)
    table = np.random.default_rng(0).integers(10**6, size=(20, 3))
    assert np.array_equal(forward(network, table, fn.Mode()).values, table.min(axis=1))


def test_a_sender_with_no_path_is_named():
    network = fn.WiredNetwork(nx.DiGraph([(1, 0), (0, 2)]), senders=[1, 2], receiver=0)
    with pytest.raises(fn.InputError, match="sender 2 has no path"):
        forward(network, [[0, 1]], fn.Sum())
