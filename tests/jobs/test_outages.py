import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fieldnet as fn
from fieldnet import strategies
from tests.jobs.test_compute import STATISTICS
from tests.oracles import fair_bits

STRATEGIES = ["sum_channel", "forwarding", "aggregation", "best"]
# Sender 4 hangs on node 3. Senders 2 and 3 have a way round node 1, through node 5.
GRAPH = nx.Graph([(0, 1), (1, 2), (2, 3), (3, 4), (0, 5), (5, 2)])
ENDS = {"senders": [2, 3, 4], "receiver": 0}
MEDIA = {
    "wired": fn.WiredNetwork(GRAPH, **ENDS),
    "lossy": fn.WiredNetwork(GRAPH, loss=0.1, packet_size=32, **ENDS),
    "linear": fn.LinearNetwork(49, {link: [[3]] for link in GRAPH.to_directed().edges}, **ENDS),
    "orthogonal": fn.GaussianNetwork(GRAPH, snr_db=20, access="orthogonal", **ENDS),
    "multiple": fn.GaussianNetwork(GRAPH, snr_db=20, access="multiple", **ENDS),
}


@settings(max_examples=40)
@given(st.data(), strategies.wired_networks(6), st.sampled_from(STRATEGIES))
def test_values_are_exact_over_those_included_and_survivors_always_are(data, network, strategy):
    function, of = data.draw(st.sampled_from(STATISTICS))
    mortal = st.sampled_from([v for v in network.nodes if v != network.receiver])
    outages = data.draw(st.dictionaries(mortal, st.integers(0, 600), min_size=1, max_size=3))
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    table = rng.integers(-3, 9, (150, len(network.senders)))
    gaps = rng.random(table.shape) < data.draw(st.sampled_from([0, 0.3]))
    readings = np.ma.masked_array(table, gaps)
    result = fn.compute(network, readings, function, strategy=strategy, outages=outages)
    rows = [row[mask].tolist() for row, mask in zip(table, result.included)]
    assert result.exact.tolist() == [of(row) if row else None for row in rows]
    assert set(result.lost) <= set(outages)
    left = network.to_graph().subgraph(set(network.nodes) - set(outages))
    for i, sender in enumerate(network.senders):
        if sender in left and nx.has_path(left, sender, network.receiver):
            assert np.array_equal(result.included[:, i], ~gaps[:, i])


@pytest.mark.parametrize("medium", MEDIA)
def test_every_medium_loses_a_relay_and_then_a_sender(medium):
    network, bits = MEDIA[medium], fair_bits(3).sample(400, 0)
    result = fn.compute(network, bits, fn.Sum(), outages={1: 0, 3: 0})
    assert result.included.tolist() == [[True, False, False]] * 400
    assert np.array_equal(result.values, bits[:, 0]) and set(result.lost) == {1, 3}
    with pytest.raises(fn.DecodingError, match="a node fell silent"):
        fn.compute(network, bits, fn.Sum(), outages={3: 0}, feedback=False)


def test_a_fading_channel_loses_a_sender():
    bits = fair_bits(3).sample(200, 0)
    result = fn.compute(fn.FadingChannel(3, snr_db=20), bits, fn.Sum(), outages={2: 0})
    assert np.array_equal(result.values, bits[:, 0] + bits[:, 2]) and result.lost == (2,)


@pytest.mark.parametrize("strategy", STRATEGIES[:3])
def test_delivered_rows_are_not_sent_again(strategy):
    table = np.random.default_rng(0).integers(50, size=(3000, 3))
    job = MEDIA["wired"], table, fn.Sum()
    whole = fn.compute(*job, strategy=strategy, outages={}).uses
    result = fn.compute(*job, strategy=strategy, outages={1: whole * 3 // 4})
    assert np.array_equal(result.values, table.sum(axis=1)) and result.lost == (1,)
    assert whole < result.uses < 1.6 * whole  # to start again on the one path left takes 2.75


def test_nobody_knows_of_a_death_beforehand():
    job = MEDIA["wired"], fair_bits(3).sample(500, 0), fn.Sum()
    calm = fn.compute(*job, outages={})
    late = fn.compute(*job, outages={2: calm.uses})
    assert late.uses == calm.uses and late.included.all() and not late.lost


def test_weights_and_sources_follow_the_survivors():
    source = fn.JointSource(np.random.default_rng(0).dirichlet(np.ones(12)).reshape(2, 2, 3))
    table, weights = source.sample(60, 0), [[1, -2, 5], [0, 1, 1]]
    weighted, counted = (
        fn.compute(MEDIA["wired"], table, function, source, outages={4: 0})
        for function in (fn.Sum(weights), fn.Histogram())
    )
    assert np.array_equal(weighted.values, table[:, :2] @ np.array(weights)[:, :2].T)
    assert np.array_equal(counted.values, (table[:, :2, None] == np.arange(3)).sum(axis=1))


def test_a_receiver_left_alone_keeps_its_own_column():
    result = fn.compute(
        MEDIA["wired"], [[1, 2, 3, 40]], fn.Sum(), placement=[2, 3, 4, 0], outages={2: 0}
    )
    assert result.values.tolist() == [40] and result.included.tolist() == [[0, 0, 0, 1]]
