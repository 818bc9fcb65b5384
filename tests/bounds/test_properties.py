import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fieldnet as fn
from fieldnet import strategies
from tests import oracles

small = (
    strategies.linear_networks(q=11, most_nodes=5)
    | strategies.wired_networks(5)
    | strategies.gaussian_networks(6)
)
FUNCTIONS = [
    (fn.Sum(), sum),
    (fn.Histogram(), lambda s: tuple(sorted(s))),
    (fn.ModuloSum(2), lambda s: sum(s) % 2),
]


@settings(max_examples=200)
@given(st.data(), small, st.sampled_from(FUNCTIONS))
def test_the_bounds_equal_brute_force_and_no_rate_passes_them(data, network, case):
    (function, of), source = case, data.draw(strategies.sources(len(network.senders), 2))
    found = fn.rates(network, function, source)
    assert found.bound.exact
    assert found.cut_set == pytest.approx(oracles.smallest_ratio(network, source, of))
    assert found.separation_bound == pytest.approx(oracles.smallest_ratio(network, source, tuple))
    assert found.separation == pytest.approx(oracles.smallest_ratio(network, source, tuple, False))
    assert found.bound.cut.value == pytest.approx(
        oracles.cut_bits(network, set(found.bound.cut.nodes))
    )
    for rate in (found.computation, found.separation, found.tree, found.forwarding, found.best):
        assert rate is None or rate <= found.best * (1 + 1e-8) <= found.cut_set * (1 + 1e-7)


@given(st.data(), strategies.gaussian_networks(), st.integers(0, 10))
def test_rates_never_fall_as_a_link_or_the_power_grows(data, network, more):
    grown, source = (
        data.draw(st.sampled_from(list(network.gains))),
        oracles.fair_bits(len(network.senders)),
    )
    graph = nx.DiGraph(
        (*link, {"gain": h * (1 + (link == grown))}) for link, h in network.gains.items()
    )
    better = fn.GaussianNetwork(
        graph,
        senders=network.senders,
        receiver=0,
        snr_db=network.snr_db + more,
        access=network.access,
    )
    before, after = (fn.rates(net, fn.Sum(), source) for net in (network, better))
    for name in ("computation", "separation", "cut_set", "best"):
        assert getattr(after, name) >= getattr(before, name) * (1 - 1e-9)


@given(strategies.gaussian_networks(access="multiple"))
def test_corollary_1_holds_wherever_it_applies(network):
    found = fn.capacity_gap(network, fn.Sum(), oracles.fair_bits(len(network.senders)))
    assert found.gap == pytest.approx(found.upper - found.lower, abs=1e-9)
    assert found.guarantee is None or found.gap <= found.guarantee + 1e-9


def test_the_search_finds_a_region_behind_a_bridge():
    graph = nx.barbell_graph(20, 0)
    nx.set_edge_attributes(graph, {(u, v): 1 + u * v % 7 for u, v in graph.edges}, "capacity")
    network = fn.WiredNetwork(graph, senders=range(1, 40), receiver=0)
    bound = fn.cut_set_bound(network, fn.Sum(), oracles.fair_bits(39))
    assert bound.senders == tuple(range(20, 40))
    assert bound.value == pytest.approx(3 / fn.entropy(fn.Sum(), oracles.fair_bits(20)))


def test_a_search_that_stops_early_is_marked_and_still_a_cut():
    graph = nx.star_graph(60)
    nx.set_edge_attributes(graph, {(0, v): 1 + v / 100 for v in range(1, 61)}, "capacity")
    nx.add_cycle(graph, range(1, 61), capacity=0.1)
    network = fn.WiredNetwork(graph, senders=range(1, 61), receiver=0)
    bound = fn.cut_set_bound(network, fn.Sum(), oracles.fair_bits(60))
    assert not bound.exact
    assert bound.value == pytest.approx(oracles.cut_bits(network, bound.cut.nodes) / bound.entropy)


def test_a_node_at_the_inflection_of_its_term():
    graph, source = (
        nx.DiGraph([(1, 0), (2, 1), (2, 0)]),
        fn.IndependentSources([[0.5, 0.5], [1, 0]]),
    )
    network = fn.GaussianNetwork(graph, senders=[2, 1], receiver=0, snr_db=0, access="multiple")
    assert fn.separation_bound(network, source).value == pytest.approx(1)


@settings(max_examples=25)
@given(
    st.data(),
    strategies.wired_networks(4) | strategies.linear_networks(st.sampled_from([2, 4, 11]), 4),
    st.sampled_from([fn.Sum(), fn.Histogram(), fn.ModuloSum(2), fn.ModuloSum(3)]),
    st.sampled_from(["sum_channel", "forwarding", "best"]),
)
def test_no_measured_rate_beats_an_upper_bound(data, network, function, strategy):
    source = data.draw(strategies.sources(len(network.senders), 2))
    # The table is the source's own, as nearly as 600 rows can be, so that luck plays no part.
    readings, chances = zip(*oracles.outcomes(source))
    rows = np.searchsorted(np.cumsum(chances), (np.arange(600) + 0.5) / 600)
    table = np.random.default_rng(0).permutation(np.array(readings)[rows])
    found = fn.rates(network, function, source)
    assume(found.computation is not None or strategy != "sum_channel")
    try:
        run = fn.compute(network, table, function, source, strategy=strategy)
    except fn.InputError as refusal:  # a field too small for the widest sum, however unlikely
        assume("too small" not in str(refusal))
        raise
    assert run.rate <= found.cut_set * 1.01
    assert strategy != "forwarding" or run.rate <= found.separation_bound * 1.01


def test_a_parity_over_the_air_stays_under_its_bounds():
    network, job = fn.gaussian_mac(2, snr_db=15), (fn.ModuloSum(2), fn.dsbs(0.01))
    gap, found = fn.capacity_gap(network, *job), fn.rates(network, *job)
    run = fn.compute(network, job[1].sample(3000, 0), *job)
    assert gap.lower < run.rate < found.best <= found.cut_set <= gap.upper
    assert found.scheme == "syndromes"


@given(st.floats(1e-6, 0.5), st.integers(-10, 40), st.sampled_from(FUNCTIONS))
def test_each_gap_is_within_its_guarantee(alpha, snr_db, case):
    job = case[0], fn.dsbs(alpha)
    fixed = fn.capacity_gap(fn.gaussian_mac(2, snr_db=snr_db), *job)
    fading = fn.fading_rates(*job, snr_db=snr_db)
    for found, lower in [(fixed, fixed.lower), (fading, fading.achievable)]:
        assert found.gap == pytest.approx(found.upper - lower)
        assert found.gap <= found.guarantee * (1 + 1e-9)


@pytest.mark.parametrize("alpha", [1e-13, 1e-14, 1e-17, 1e-200])
def test_a_tiny_entropy_gives_a_finite_rate(alpha):
    network = fn.WiredNetwork(nx.star_graph(2), senders=[1, 2], receiver=0)
    found = fn.rates(network, fn.ModuloSum(2), fn.dsbs(alpha))
    capacity = 1 / (alpha * math.log2(math.e / alpha))
    assert (found.best, found.cut_set) == pytest.approx((capacity, capacity))


def test_an_extension_field_adds_in_its_characteristic():
    network = fn.LinearNetwork(8, {(1, 0): [[1]], (2, 0): [[5]]}, senders=[1, 2], receiver=0)
    assert fn.computation_rate(network, fn.Sum(), fn.dsbs(0.5)) is None
    assert fn.computation_rate(network, fn.ModuloSum(2), fn.dsbs(0.5)) == pytest.approx(3)


def test_best_leaves_out_a_faint_link():
    graph = nx.DiGraph([(v, 0, {"gain": 1 if v < 9 else 0.002}) for v in range(1, 10)])
    network = fn.GaussianNetwork(
        graph, senders=range(1, 9), receiver=0, snr_db=15, access="multiple"
    )
    found, job = fn.rates(network, fn.Sum(), oracles.fair_bits(8)), (fn.Sum(), oracles.fair_bits(8))
    assert (found.computation, found.scheme) == (0, "chosen links")
    assert found.best == pytest.approx(fn.computation_rate(fn.gaussian_mac(8, snr_db=15), *job))
