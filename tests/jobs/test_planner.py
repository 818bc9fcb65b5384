import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fieldnet as fn
from fieldnet import strategies
from tests.bench.planner import TABLES, random_table, star
from tests.oracles import fair_bits

FUNCTIONS = st.sampled_from([fn.Sum(), fn.Variance(), fn.Median(), fn.Mode(), fn.ModuloSum(3)])


@settings(max_examples=25)
@given(st.data(), strategies.wired_networks(5), FUNCTIONS)
def test_with_no_feedback_the_price_is_the_cost(data, network, function):
    table = data.draw(strategies.readings(len(network.senders), 0, 300, 30))
    result = fn.compute(network, table, function, feedback=False)
    assert result.uses == result.prices["sum_channel"]
    assert result.feedback_bits == result.rounds == 0
    assert all(
        bits <= result.uses * network.capacities[e] + 1e-6 for e, bits in result.traffic.items()
    )


def test_a_price_does_not_depend_on_the_readings():
    tables = np.zeros((500, 4), int), np.random.default_rng(0).integers(100, size=(500, 4))
    first, second = (fn.estimate(star(4), t, fn.Sum(), value_range=(0, 99)) for t in tables)
    assert first == second and set(first) == {"sum_channel", "forwarding", "aggregation"}


@pytest.mark.parametrize("shape", TABLES)
def test_learning_risks_only_five_percent(shape):
    network = fn.WiredNetwork(nx.path_graph(4), senders=[1, 2, 3], receiver=0)
    table = random_table(np.random.default_rng(0), shape, 2500, 3, 1000)
    default, packed = (fn.compute(network, table, fn.Sum(), feedback=f) for f in (True, False))
    assert np.array_equal(default.values, table.sum(axis=1))
    assert default.uses <= 1.05 * packed.uses


def test_best_forwards_bits_that_have_their_own_links():
    result = fn.compute(star(10), fair_bits(10).sample(400, 0), fn.Sum(), strategy="best")
    assert result.strategy != "sum_channel" and 400 <= result.uses <= 406


def test_best_takes_the_sum_channel_where_signals_add():
    result = fn.compute(fn.sum_network(11, 10), [[0, 1] * 5] * 40, fn.Sum(), strategy="best")
    assert (result.strategy, result.uses) == ("sum_channel", 40)
    assert "aggregation" not in result.prices


def test_a_parity_runs_over_two_elements():
    bits = fair_bits(100).sample(500, 0)
    result = fn.compute(star(100), bits, fn.ModuloSum(2))
    assert np.array_equal(result.values, bits.sum(axis=1) % 2)
    assert (result.q, result.uses) == (2, 500)


def test_a_parity_runs_over_two_elements_on_orthogonal_links():
    ends = {"senders": [1, 2, 3], "receiver": 0, "snr_db": 15, "access": "orthogonal"}
    bits = fair_bits(3).sample(1000, 0)
    result = fn.compute(fn.GaussianNetwork(nx.star_graph(3), **ends), bits, fn.ModuloSum(2))
    assert np.array_equal(result.values, bits.sum(axis=1) % 2)
    assert result.q == 2 and result.rate > 1


def test_korner_and_marton_on_wires():
    source = fn.dsbs(0.05)
    bits = source.sample(2000, 0)
    result = fn.compute(star(2), bits, fn.ModuloSum(2), source)
    assert np.array_equal(result.values, bits.sum(axis=1) % 2)
    assert result.q == 2 and 2 < result.rate < 1 / fn.entropy(fn.ModuloSum(2), source)


def test_bisection_reports_its_thresholds():
    table = np.random.default_rng(0).integers(1024, size=(200, 40))
    result = fn.compute(star(40), table, fn.Maximum(), value_range=(0, 1023))
    assert np.array_equal(result.values, table.max(axis=1))
    assert (result.scheme, result.rounds, result.feedback_bits) == ("bisection", 9, 9 * 200)
    assert result.uses == result.prices["sum_channel"]


def test_the_mode_of_wide_readings_needs_no_histogram():
    table = [[10**9, 5, 10**9], [7, 0, 3]]
    result = fn.compute(star(3), table, fn.Mode())
    assert result.values.tolist() == [10**9, 0] and result.bits_per_sample < 91


@pytest.mark.parametrize("loss", [0.01, 0.1, 0.3])
def test_one_packet_is_priced_at_its_mean_number_of_tries(loss):
    link = fn.WiredNetwork(nx.path_graph(2), senders=[1], receiver=0, loss=loss)
    runs = [fn.compute(link, [[0], [99]], fn.Sum(), rng=i, strategy="forwarding") for i in range(5)]
    one_try = runs[0].uses / (1 + runs[0].resends)
    assert runs[0].prices["forwarding"] == pytest.approx(one_try / (1 - loss), rel=0.04)


@pytest.mark.parametrize("rows", [1, 2, 3, 7])
def test_sums_of_several_widths_are_priced_to_the_bit(rows):
    line = fn.WiredNetwork(nx.path_graph(7), senders=range(1, 7), receiver=0)
    table = np.random.default_rng(0).integers(11, size=(rows, 6))
    result = fn.compute(line, table, fn.Variance(), value_range=(0, 10), strategy="aggregation")
    assert result.uses == result.prices["aggregation"]


def test_codewords_of_one_row_are_priced_at_their_mean():
    line = fn.WiredNetwork(nx.path_graph(9), senders=[1, 3, 4, 5, 6, 7, 8], receiver=0)
    source = fn.IndependentSources(np.full((7, 5), 0.2))
    tables = [source.sample(12, seed) for seed in range(10)]
    runs = [fn.compute(line, t, fn.Mode(), source, strategy="aggregation") for t in tables]
    mean = np.mean([run.uses for run in runs])
    assert runs[0].prices["aggregation"] == pytest.approx(mean, rel=0.03)


@pytest.mark.parametrize("strategy", ["sum_channel", "aggregation"])
@pytest.mark.parametrize("source", [None, fn.IndependentSources(np.full((2, 3), 1 / 3))])
def test_weights_far_apart_cost_only_the_sums_that_occur(strategy, source):
    joined = fn.WiredNetwork(nx.DiGraph([(1, 3), (2, 3), (3, 0)]), senders=[1, 2], receiver=0)
    table = np.random.default_rng(0).integers(3, size=(300, 2))
    result = fn.compute(joined, table, fn.Sum([1, 1000]), source, strategy=strategy)
    assert np.array_equal(result.values, table @ [1, 1000])
    assert result.bits_per_sample < 3.4  # nine sums occur


def test_a_dead_lossy_link_is_given_up_soon():
    network = fn.WiredNetwork(nx.star_graph(3), senders=[1, 2, 3], receiver=0, loss=0.1)
    job = network, np.random.default_rng(0).integers(100, size=(20_000, 3)), fn.Sum()
    calm, struck = (fn.compute(*job, strategy="forwarding", outages=o) for o in ({}, {1: 0}))
    assert (calm.lost, struck.lost) == ((), (1,))
    assert struck.uses < 1.6 * calm.uses


@pytest.mark.parametrize("access", ["orthogonal", "multiple"])
@pytest.mark.parametrize("strategy", ["sum_channel", "forwarding"])
def test_a_short_job_over_the_air_is_priced_by_its_own_codes(access, strategy):
    ends = {"senders": [1, 2], "receiver": 0, "snr_db": 25, "access": access}
    network = fn.GaussianNetwork(nx.path_graph(3), **ends)
    result = fn.compute(network, [[0, 3], [2, 1]], fn.Median(), strategy=strategy)
    assert result.resends == 0 and result.uses == result.prices[strategy]


def test_best_takes_the_shorter_code_for_one_row_under_fading():
    job = fn.FadingChannel(2, snr_db=20), [[0, 99]], fn.Median()
    uses = {s: fn.compute(*job, strategy=s).uses for s in ("best", "sum_channel", "forwarding")}
    assert uses["best"] == min(uses.values())


@pytest.mark.parametrize("size", [1, 2, 3])
def test_the_field_is_chosen_to_fit_a_small_packet(size):
    ends = {"senders": [1, 2], "receiver": 0, "loss": 0.1, "packet_size": size}
    network = fn.WiredNetwork(nx.cycle_graph(4), **ends)
    table = np.random.default_rng(0).integers(40, size=(30, 2))
    spread = fn.multicast(network, table, fn.Sum(), receivers=[0, 3])
    for result in (fn.compute(network, table, fn.Sum()), spread):
        assert np.array_equal(result.values, table.sum(axis=1)) and result.q < 256**size
    with pytest.raises(fn.InputError, match="packet_size must hold one symbol"):
        fn.compute(network, table * 10**6, fn.Sum())
