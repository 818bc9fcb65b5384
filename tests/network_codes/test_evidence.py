"""What a channel shows of itself is what it does."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fieldnet as fn
from tests import oracles

WHEEL = fn.WiredNetwork(nx.wheel_graph(5), senders=[1, 2, 3], receiver=0)


def convolve(taps, signal, t):
    return sum(taps[k] @ signal[t - k] for k in range(t + 1))


def code_of_filters(network, method, seed):
    try:
        return fn.to_sum_channel(network, method=method, rng=seed)
    except fn.InputError as error:
        assert "must split" in str(error) and network.bottleneck().value > 1
        assume(False)


@settings(max_examples=100)
@given(
    fn.strategies.linear_networks(),
    st.sampled_from(["streaming", "regenerating"]),
    st.integers(0, 9),
)
def test_filters_undo_the_network(network, method, seed):
    channel, q = code_of_filters(network, method, seed), network.q
    lanes, slots = network.bottleneck().value, channel.latency + 6
    u = np.random.default_rng(seed).integers(q, size=(slots, lanes)).astype(object)
    for sender in network.senders:
        series = [oracles.plain(part) for part in channel.filters(sender, slots)]
        transfer, ahead, back = series
        x = np.zeros_like(u)
        for t in range(slots):
            x[t] = (convolve(ahead, u, t) + convolve(back, x, t)) % q
        heard = [(convolve(transfer, x, t) % q).tolist() for t in range(slots)]
        assert heard == [[0] * lanes] * channel.latency + u[:6].tolist()
        shown = channel.transfer_matrices, channel.precoders, channel.precoder_feedback
        for mapping, whole in zip(shown, series):
            assert np.array_equal(oracles.plain(mapping[sender]), whole[: channel.latency + 1])
        assert channel.ranks[sender] == lanes == channel.rate
    x = np.random.default_rng(seed).integers(q, size=(len(network.senders), 40))
    assert channel.transmit(x).sums.tolist() == oracles.total(x, q)


@pytest.mark.parametrize("method", ["streaming", "regenerating"])
def test_a_lone_sender_transmits_what_its_filters_say(method):
    links = {
        ("s", "r"): [[1, 2], [3, 4]],
        ("r", "d"): [[1, 1], [0, 2]],
        ("s", "d"): [[0, 3], [0, 1]],
    }
    channel = fn.to_sum_channel(
        fn.LinearNetwork(11, links, senders=["s"], receiver="d"), method=method
    )
    u = np.random.default_rng(0).integers(11, size=(12, 2))
    sent = np.asarray(channel.transmit([u.ravel()], trace=True).sent["s"]).astype(int)
    _, ahead, back = (np.asarray(part).astype(int) for part in channel.filters("s", 12))
    assert back.any()
    for t in range(12):
        assert np.array_equal(sent[t], (convolve(ahead, u, t) + convolve(back, sent, t)) % 11)


@pytest.mark.parametrize(
    ("network", "method"),
    [
        (WHEEL, "trees"),
        (fn.layered_network(257, [3, 2]), "layered"),
        (fn.random_network(257, 4, 2), "unfolded"),
        (fn.reversed_butterfly(), "unfolded"),
    ],
)
def test_a_precoder_inverts_its_transfer_matrix(network, method):
    channel = fn.to_sum_channel(network, 257, method)
    assert channel.construction == method
    for sender in network.senders:
        transfer, precoder = channel.transfer_matrices[sender], channel.precoders[sender]
        product = oracles.plain(transfer) @ oracles.plain(precoder) % 257
        assert np.array_equal(product, np.eye(channel.lanes, dtype=int))
        assert channel.ranks[sender] == oracles.rank(transfer, 257)
        assert not channel.precoder_feedback[sender].any()


@pytest.mark.parametrize("method", ["streaming", "regenerating"])
def test_filters_run_on_pipes_too(method):
    network = fn.WiredNetwork(nx.path_graph(4), senders=[1, 2, 3], receiver=0)
    channel, x = fn.to_sum_channel(network, 5, method), np.arange(90).reshape(3, 30) % 5
    assert channel.construction == method and channel.share_of_cut == pytest.approx(1)
    assert channel.transmit(x).sums.tolist() == oracles.total(x, 5)


def test_relays_that_must_split_the_stream_cannot_regenerate():
    with pytest.raises(fn.InputError, match='Use method="streaming"'):
        fn.to_sum_channel(fn.reversed_butterfly(), method="regenerating")


@pytest.mark.parametrize(("q", "width"), [(2, 1), (257, 2)])
def test_a_code_for_many_senders_grows_with_the_links(q, width):
    network = fn.random_network(q, 301, 300, width=width)
    channel, x = fn.to_sum_channel(network), np.random.default_rng(0).integers(q, size=(300, 50))
    assert channel.size <= 4 * len(network.channels) * width**2 * math.log(300 * q, q)
    assert channel.rate == width and channel.transmit(x).sums.tolist() == oracles.total(x, q)


@pytest.mark.filterwarnings("ignore:no draw over")
def test_a_code_does_not_depend_on_the_order_that_networkx_visits_nodes_in(monkeypatch):
    def signals():
        channel = fn.to_sum_channel(fn.random_network(257, 5, 3), method="unfold")
        run = channel.transmit(np.ones((3, 9), int), trace=True)
        return {node: symbols.tolist() for node, symbols in run.sent.items()}

    before, layers = signals(), nx.bfs_layers
    monkeypatch.setattr(nx, "bfs_layers", lambda *given: (part[::-1] for part in layers(*given)))
    assert signals() == before
