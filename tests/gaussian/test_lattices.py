import copy
import math
import pickle

import networkx as nx
import numpy as np
import pytest

import fieldnet as fn
from fieldnet.fields.lookup import as_field
from fieldnet.gaussian.two_layers import TwoLayers
from tests import oracles

RING = nx.DiGraph([(1, 2), (2, 3), (3, 1), (2, 4), (3, 4, {"gain": -2}), (4, 0), (3, 0)])


def stream(channel, senders, blocks):
    return np.random.default_rng(0).integers(
        channel.q, size=(senders, blocks * channel.symbols_per_block)
    )


@pytest.mark.parametrize("shaping", [False, True])
@pytest.mark.parametrize("access", ["orthogonal", "multiple"])
def test_a_cyclic_network_sums_within_its_power_through_unit_noise(access, shaping):
    network = fn.GaussianNetwork(RING, senders=[1, 2, 3], receiver=0, snr_db=15, access=access)
    channel = fn.to_sum_channel(network, block=512, block_error=1e-4, shaping=shaping)
    x = stream(channel, 3, 6)
    run = channel.transmit(x, trace=True)
    assert run.output.tolist() == oracles.total(x, channel.q)
    for signal in run.sent.values():
        assert len(signal) == run.uses
        assert np.mean(signal.reshape(-1, 512) ** 2, axis=1).max() <= network.power
    noise = []
    for key, heard in run.heard.items():
        links = [key] if access == "orthogonal" else [link for link in run.sent if link[1] == key]
        noise += list(
            (heard - sum(network.gains[link] * run.sent[link] for link in links)).compressed()
        )
    assert np.var(noise) == pytest.approx(1, abs=0.05)
    assert 0.5 < channel.share_of_cut < 1 and channel.shaping == shaping


@pytest.mark.parametrize(("gains", "q"), [([1], None), ([1, -3, 0.9], 11), ([1, 1], 65537)])
def test_compute_and_forward_inverts_unequal_gains(gains, q):
    channel = fn.to_sum_channel(
        fn.gaussian_mac(len(gains), snr_db=15, gains=gains), q, block=2000, block_error=1e-3
    )
    x = stream(channel, len(gains), 2)
    assert channel.transmit(x).output.tolist() == oracles.total(x, channel.q)


def test_errors_appear_below_the_design_snr():
    tasks = fn.grid("lattice", {"snr_db": [12, 15], "design_snr_db": 15, "block": 128}, trials=20)
    below, at = fn.sweep(tasks, workers=1)
    assert below.failures >= 10 and at.failures <= 2


@pytest.mark.parametrize("access", ["orthogonal", "multiple"])
def test_no_rate_names_the_link(access):
    graph = nx.DiGraph([(2, 1, {"gain": 0.001}), (1, 0)])
    network = fn.GaussianNetwork(graph, senders=[2], receiver=0, snr_db=15, access=access)
    with pytest.raises(fn.InputError, match=r"link \(2, 1\)"):
        fn.to_sum_channel(network, block=256)


def test_fading_sums_within_the_average_power():
    channel = fn.FadingChannel(4, snr_db=15, block=512, block_error=1e-3)
    x = stream(channel, 4, 4)
    run = channel.transmit(x, trace=True)
    assert run.output.tolist() == oracles.total(x, channel.q)
    for signal in run.sent.values():
        assert 0.8 * 10**1.5 < np.mean(np.abs(signal) ** 2) <= 10**1.5
    limit = fn.fading_rates(fn.Sum([1, 0, 0, 0]), oracles.fair_bits(4), snr_db=15).achievable
    assert 0.6 * limit < channel.rate * math.log2(channel.q) < limit


def test_two_layers_decode_in_turn_within_the_power():
    layers, rng = (
        TwoLayers(np.array([-4.0, 1.0]), 10**1.5, as_field(11), 1024, 0),
        np.random.default_rng(0),
    )
    x = rng.integers(11, size=(2, layers.top.symbols + layers.base.symbols))
    x[1, : layers.top.symbols] = 0
    decoded, inputs = layers.send(x, rng)
    assert layers.top.symbols > 100 and decoded.tolist() == oracles.total(x, 11)
    assert np.mean(inputs**2, axis=1).max() <= 10**1.5


def test_a_relay_cannot_pass_on_a_block_before_it_has_heard_it():
    line = fn.GaussianNetwork(
        nx.path_graph(3), senders=[1, 2], receiver=0, snr_db=15, access="multiple"
    )
    channel = fn.to_sum_channel(line, block=128)
    x = stream(channel, 2, 3)
    changed = x.copy()
    changed[1, -1] = (x[1, -1] + 1) % channel.q
    runs = [channel.transmit(rows, trace=True, rng=0).sent for rows in (x, changed)]
    far, near = (np.flatnonzero(runs[0][link] != runs[1][link]) for link in [(2, 1), (1, 0)])
    assert near.min() > far.max()


def test_shaping_wins_most_of_the_cubes_loss():
    mac = fn.gaussian_mac(10, snr_db=15)
    shaped, plain = (fn.to_sum_channel(mac, block=4096, shaping=each) for each in (None, False))
    gain = (shaped.share_of_cut - plain.share_of_cut) * mac.bottleneck().value
    assert 0.2 < gain < math.log2(math.pi * math.e / 6) / 2 + 0.02  # and a little headroom


def test_a_silent_node_sends_no_power_from_then_on():
    channel = fn.to_sum_channel(fn.gaussian_mac(2, snr_db=15), block=64)
    x = stream(channel, 2, 2)
    run = channel.carry(x, trace=True, silent={2: 64})
    half = channel.symbols_per_block
    assert run.sent[2, 0][:64].all() and not run.sent[2, 0][64:].any()
    assert run.sums[:half].tolist() == oracles.total(x, channel.q)[:half]
    assert run.sums[half:].tolist() != oracles.total(x, channel.q)[half:]


def test_a_block_at_a_very_high_snr_is_not_spoiled_by_the_power_limit():
    channel = fn.FadingChannel(3, snr_db=80, block=32)
    x = stream(channel, 3, 60)
    assert channel.transmit(x).output.tolist() == oracles.total(x, channel.q)


def test_copies_of_a_channel_send_the_same_signals():
    network = fn.gaussian_mac(2, snr_db=15)
    for channel in fn.to_sum_channel(network, block=64), fn.FadingChannel(2, snr_db=15, block=64):
        x = stream(channel, 2, 1)
        run = channel.transmit(x, trace=True, rng=1)
        for other in copy.deepcopy(channel), pickle.loads(pickle.dumps(channel)):
            assert np.array_equal(other.transmit(x, trace=True, rng=1).heard[0], run.heard[0])


@pytest.mark.parametrize(
    ("name", "signal"), [("lattice-v1", 419.447223669), ("shaped-lattice-v2", -6.185439768)]
)
def test_a_stored_channel_sends_the_signals_that_it_always_did(name, signal):
    channel = fn.load(oracles.ROOT / "tests" / "stored" / f"{name}.fnz")
    x = np.arange(400).reshape(2, 200) ** 2 % channel.q
    run = channel.transmit(x, trace=True)
    assert run.output.tolist() == oracles.total(x, channel.q)
    assert run.sent[1, 0].sum() == pytest.approx(signal, abs=1e-6)


def test_a_channel_over_an_extension_of_a_large_prime_can_be_saved(tmp_path):
    path = tmp_path / "channel.fn"
    fn.save(fn.to_sum_channel(fn.gaussian_mac(2, snr_db=15), 263**2, block=256), path)
    assert fn.load(path).transmit([[262], [264]]).sums.tolist() == [263]
