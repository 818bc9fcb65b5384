import math
import pickle
import statistics
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fieldnet as fn
from fieldnet import strategies
from tests.oracles import fair_bits

STATISTICS = [
    (fn.Sum(), sum),
    (fn.Mean(), lambda row: Fraction(sum(row), len(row))),
    (fn.Variance(), lambda row: statistics.pvariance(map(Fraction, row))),
    (fn.Minimum(), min),
    (fn.Maximum(), max),
    (fn.Median(), lambda row: statistics.median(map(Fraction, row))),
    (fn.Mode(), lambda row: min(statistics.multimode(row))),
    (fn.ModuloSum(7), lambda row: sum(row) % 7),
]


def star(senders):
    return fn.WiredNetwork(nx.star_graph(senders), senders=range(1, senders + 1), receiver=0)


@given(st.data(), strategies.wired_networks(5) | strategies.linear_networks(q=65537, most_nodes=4))
def test_every_function_is_exact_over_those_who_reported(data, network):
    table = data.draw(strategies.readings(len(network.senders), -9, 9, 8))
    gaps = np.random.default_rng(len(table)).random(table.shape) < data.draw(
        st.sampled_from([0, 0.4, 1])
    )
    rows = [row[~gap].tolist() for row, gap in zip(table, gaps)]
    for function, of in STATISTICS:
        result = fn.compute(network, np.ma.masked_array(table, gaps), function)
        assert result.exact.tolist() == [of(row) if row else None for row in rows]


@pytest.mark.parametrize(
    "readings",
    [
        [[7]],
        [[3, 3]] * 5,
        [[0, 0]] * 3,
        np.full((4, 3), 250, np.uint8),
        [[1, 2], [0, 0], [0, 0]],
        np.zeros((0, 2), int),
        [[2**60, 2**60 + 1]],
    ],
)
def test_edge_cases_simply_work(readings):
    result = fn.compute(star(np.shape(readings)[1]), readings, fn.Sum())
    assert result.values.tolist() == [sum(map(int, row)) for row in readings]
    assert (result.uses > 0) == (len(readings) > 0)


def test_learning_uses_time_and_counts_all_that_it_sends():
    walk = 2000 + np.cumsum(np.random.default_rng(0).integers(-3, 4, (3000, 4)), axis=0)
    learnt, packed = (fn.compute(star(4), walk, fn.Sum(), feedback=f) for f in (True, False))
    assert np.array_equal(learnt.values, walk.sum(axis=1))
    assert learnt.rounds > 0 == packed.rounds
    assert 4 < learnt.bits_per_sample < 0.65 * packed.bits_per_sample  # a step has 4.04 bits
    assert learnt.uses >= learnt.bits


def test_a_sudden_change_is_still_exact():
    rng = np.random.default_rng(1)
    readings = np.full((1500, 3), 500)
    readings[700:760] = rng.integers(1000, size=(60, 3))
    assert np.array_equal(fn.compute(star(3), readings, fn.Sum()).values, readings.sum(axis=1))


@pytest.mark.parametrize("values", [2, 256, 5000, 10**6])
def test_data_with_no_structure_costs_about_as_much_as_packing(values):
    readings = np.random.default_rng(0).integers(values, size=(4000, 10))
    result = fn.compute(star(10), readings, fn.Sum())
    assert np.array_equal(result.values, readings.sum(axis=1))
    assert result.bits_per_sample <= 1.03 * math.log2(10 * (values - 1) + 1)


def test_a_value_that_the_model_calls_impossible_comes_through():
    source = fn.IndependentSources([[0.9, 0.1, 0]] * 2)
    readings = np.full((400, 2), 2)
    result = fn.compute(star(2), readings, fn.Sum(), source)
    assert result.values.tolist() == [4] * 400 and result.resends == 1
    with pytest.raises(fn.DecodingError):
        fn.compute(star(2), readings, fn.Sum(), source, feedback=False)


def test_columns_may_share_a_node_or_sit_at_the_receiver():
    result = fn.compute(star(2), [[1, 20, 300, 4000]], fn.Sum(), placement=[1, 2, 1, 0])
    assert result.values.tolist() == [4321]


def test_computing_over_the_air_beats_every_separation_scheme():
    network, source = fn.gaussian_mac(10, snr_db=15), fair_bits(10)
    readings = source.sample(2048, 0)
    result = fn.compute(network, readings, fn.Sum(), source)
    assert np.array_equal(result.values, readings.sum(axis=1))
    assert 0.581360 < result.rate < 0.921407


def test_superposition_beats_the_lattice_alone():
    network, source = fn.gaussian_mac(2, snr_db=15, gains=[1, 4]), fair_bits(2)
    readings = source.sample(3000, 0)
    layered, alone = (
        run(network, readings, fn.Sum(), source) for run in (fn.compute_superposed, fn.compute)
    )
    assert np.array_equal(layered.values, readings.sum(axis=1))
    assert 1.1 * alone.rate < layered.rate < 2.179760


@pytest.mark.parametrize("auxiliaries", [[None, None], [[0, 1], [0, 1]], [[0, 1], None]])
def test_the_hybrid_scheme_runs_below_its_theorem(auxiliaries):
    network = fn.GaussianNetwork(
        nx.star_graph(2), senders=[1, 2], receiver=0, snr_db=15, access="orthogonal"
    )
    source = fn.dsbs(0.1)
    readings = source.sample(1500, 0)
    result = fn.compute_hybrid(network, readings, fn.Sum(), source, auxiliaries)
    assert np.array_equal(result.values, readings.sum(axis=1))
    assert 0.5 < result.rate / fn.hybrid_rate(network, fn.Sum(), source, auxiliaries) < 1


def test_the_hybrid_scheme_resends_what_the_model_did_not_expect():
    readings = fair_bits(2).sample(400, 0)
    result = fn.compute_hybrid(star(2), readings, fn.ModuloSum(2), fn.dsbs(0.02), [None, None])
    assert np.array_equal(result.values, readings.sum(axis=1) % 2) and result.resends == 1


@pytest.mark.parametrize(
    ("network", "readings", "words"),
    [
        (star(2), [[1, 2, 3]], "samples × 2"),
        (star(2), [[1.5, "a"]], "readings"),
        (fn.line_network(5, 2), [[0, 9]], "smallest prime that works is 19"),
        (nx.path_graph(2), [[1]], "network must be"),
    ],
)
def test_bad_jobs_are_refused(network, readings, words):
    with pytest.raises(fn.InputError, match=words):
        fn.compute(network, readings, fn.Sum())


@given(st.data(), st.integers(1, 5), st.sampled_from([0, 0.4]))
def test_order_statistics_of_wide_readings_take_few_counts(data, senders, missing):
    table = data.draw(strategies.readings(senders, -(10**15), 10**15, 6))
    gaps = np.random.default_rng(0).random(table.shape) < missing
    rows, readings = (
        [row[~gap].tolist() for row, gap in zip(table, gaps)],
        np.ma.masked_array(table, gaps),
    )
    for function, of in STATISTICS[3:6]:
        result = fn.compute(star(senders), readings, function, value_range=(-(10**15), 10**15))
        assert result.exact.tolist() == [of(row) if row else None for row in rows]
        assert result.bits_per_sample <= 103 * math.log2(7)


def test_wide_steps_are_learnt_too():
    walk = np.cumsum(np.random.default_rng(0).integers(-(10**4), 10**4, (2000, 2)), axis=0)
    result = fn.compute(star(2), walk, fn.Sum(), value_range=(-(10**8), 10**8))
    assert np.array_equal(result.values, walk.sum(axis=1))
    assert result.bits_per_sample < 0.8 * math.log2(4 * 10**8)


def test_decimals_with_gaps_are_answered_in_their_units():
    table = [[13.1, 13.06, math.nan], [None, None, None], [-0.5, 2, 1]]
    assert fn.compute(star(3), table, fn.Mean()).values.tolist() == [13.08, None, 5 / 6]
    result = fn.compute(star(3), table, fn.Variance())
    assert result.exact.tolist() == [Fraction(4, 10_000), None, Fraction(19, 18)]
    assert result.included.tolist() == [[True, True, False], [False] * 3, [True] * 3]


def test_a_list_of_masked_rows_keeps_its_mask():
    rows = [np.ma.masked_array([1, 20], [0, 1]), np.ma.masked_array([300, 4000], [1, 0])]
    assert fn.compute(star(2), rows, fn.Sum()).values.tolist() == [1, 4000]


def test_a_frame_is_placed_by_its_names():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"2": [1.5, 2.5], "1": [0.25, math.nan]})
    result = fn.compute(star(2), frame, fn.Sum())
    assert result.placement == (2, 1) and result.values.tolist() == [1.75, 2.5]


def test_readings_from_a_file_go_into_bins(write):
    readings = fn.read_readings(write("a,b\n0.5,9.5\n1.5,2.5\n", "table.csv"))
    result = fn.compute(star(2), readings, fn.Histogram(), bins=2, value_range=(0, 10))
    assert result.values.tolist() == [[1, 1], [2, 0]] and result.bins == ("[0, 5)", "[5, 10]")


@pytest.mark.parametrize("strategy", ["sum_channel", "aggregation"])
def test_a_result_pickles_and_shows_its_first_values(strategy):
    result = fn.compute(star(2), [[0.5, 1], [2, None]], fn.Mean(), strategy=strategy)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.values.tolist() == [0.75, 2] and copy.prices == result.prices
    assert repr(copy).startswith("Computation(values=[0.75, 2]")


@pytest.mark.parametrize(("q", "function"), [(256, fn.ModuloSum(2)), (49, fn.Sum())])
def test_an_extension_field_carries_several_digits_in_a_symbol(q, function):
    readings = fair_bits(6).sample(80, 0)
    result = fn.compute(fn.sum_network(q, 6), readings, function)
    assert np.array_equal(result.values, readings.sum(axis=1) % (2 if q == 256 else 7))
    assert result.uses == (10 if q == 256 else 40)


def test_a_sum_that_would_wrap_in_an_extension_field_is_refused():
    with pytest.raises(fn.InputError, match="wrap modulo 2"):
        fn.compute(fn.sum_network(256, 2), [[0, 1]], fn.Sum())


def test_a_fading_channel_stands_in_for_a_network():
    readings = fair_bits(12).sample(300, 0)
    result = fn.compute(fn.FadingChannel(12, snr_db=15), readings, fn.Sum(), shaping=False)
    assert np.array_equal(result.values, readings.sum(axis=1))


def test_a_long_table_goes_in_pieces_that_cost_no_more():
    readings = np.random.default_rng(0).integers(5, size=(30_000, 50), dtype=np.int8)
    result = fn.compute(star(50), readings, fn.Histogram(), feedback=False)
    assert np.array_equal(result.values, (readings[:, :, None] == np.arange(5)).sum(axis=1))
    assert result.uses <= 1.004 * 30_000 * 4 * math.log2(51) and result.rounds == 0


@pytest.mark.parametrize("strategy", ["sum_channel", "forwarding", "best"])
def test_a_result_past_the_limit_is_refused(strategy):
    readings = np.broadcast_to([0, 50_000], (10_000, 2))
    with pytest.raises(fn.InputError, match="bins="):
        fn.compute(star(2), readings, fn.Histogram(), strategy=strategy)


@pytest.mark.parametrize(
    "arguments",
    [
        {"strategy": "trees"},
        {"shaping": True},
        {"placement": "12"},
        {"placement": [1, [2]]},
        {"q": 6},
        {"outages": [1]},
        {"outages": {7: 1}},
        {"outages": {0: 1}},
        {"outages": {1: -1}},
    ],
)
def test_a_bad_argument_is_named(arguments):
    with pytest.raises(fn.InputError, match=next(iter(arguments))):
        fn.compute(star(2), [[1, 2]], fn.Sum(), **arguments)
