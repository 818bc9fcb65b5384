"""fieldnet beside pickle, Hypothesis and SciPy."""

import copy
import pickle
import subprocess
import sys
from fractions import Fraction

import galois
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import fieldnet as fn
from fieldnet.storage.networks import network_data
from tests import oracles

THERE = """
import pickle, sys
items = pickle.load(sys.stdin.buffer)
channels = [item for item in items if hasattr(item, "transmit")]
sums = [channel.transmit([[1, 2], [3, 4]]).output.tolist() for channel in channels]
pickle.dump(([repr(item) for item in items], sums), sys.stdout.buffer)
"""

FIRST_TEST = """
import fieldnet as fn
from hypothesis import given, settings, strategies as st

@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(st.data(), fn.strategies.linear_networks())
def test(data, network):
    x = data.draw(fn.strategies.symbols(network.q, len(network.senders)))
    output = fn.to_sum_channel(network).transmit(x).output
    assert output.tolist() == (x.astype(object).sum(axis=0) % network.q).tolist()

@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(st.data(), fn.strategies.wired_networks(loss=st.sampled_from([None, 0.1])))
def test_compute(data, network):
    table = data.draw(fn.strategies.readings(len(network.senders)))
    assert fn.compute(network, table, fn.Sum()).values.tolist() == table.sum(axis=1).tolist()

@settings(derandomize=True, database=None, deadline=None, max_examples=20)
@given(fn.strategies.linear_networks(fn.strategies.fields(least=2**31 - 1), most_nodes=3))
def test_unfolding(network):
    assert fn.to_sum_channel(network, method="unfold", steps=12).rate > 0

before = set(sys.modules), compiled()
test(), test_compute(), test_unfolding()
assert not [name for name in set(sys.modules) - before[0] if name.startswith(HEAVY)]
assert compiled() == before[1]
"""

# A deadline would make this a timed test, so it looks for the causes of a slow first example.
COMPILED = """
import sys
HEAVY = ("fieldnet", "galois", "numba", "pandas", "scipy")
def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("fieldnet.")]
    kernels = [k for module in modules for k in vars(module).values() if hasattr(k, "overloads")]
    return sum(len(kernel.overloads) for kernel in kernels)
"""


def test_everything_pickles_into_a_fresh_process():
    wheel, source = nx.wheel_graph(4), oracles.fair_bits(2)
    ends = {"senders": [1, 2], "receiver": 0}
    networks = [
        fn.random_network(7, 4, 2),
        fn.WiredNetwork(wheel, **ends),
        fn.WiredNetwork(wheel, **ends, loss=0.1),
        fn.gaussian_mac(2, snr_db=30),
    ]
    channels = [fn.to_sum_channel(network, 7) for network in networks[:3]]
    channels += [fn.to_sum_channel(networks[3], 7, block=128)]
    draw = fn.random_precoding(networks[0].unfold(4))
    runs = [channel.transmit([[1], [2]], trace=True) for channel in channels]
    assert [run.output.tolist() for run in runs] == [[3]] * 4 and channels[0].precoders[2].any()
    results = [
        networks[1].min_cut(),
        fn.rates(networks[1], fn.Sum(), source),
        *(
            fn.compute(networks[1], [[0, 1]], fn.Mean(), strategy=s)
            for s in ("sum_channel", "best")
        ),
        fn.multicast(networks[1], [[0, 1]], fn.Sum(), receivers=[0, 3]),
    ]
    codes = [fn.FieldEmbedding(fn.Sum(), source), fn.design_code(fn.Sum(), source, 65537, 300)]
    items = [*networks, *channels, draw, draw.network, *runs, *results, *codes]
    run = subprocess.run(
        [sys.executable, "-c", THERE], input=pickle.dumps(copy.deepcopy(items)), capture_output=True
    )
    assert not run.returncode, run.stderr.decode()
    assert pickle.loads(run.stdout) == ([repr(item) for item in items], [[4, 6]] * 4)


def test_a_first_property_test_waits_for_no_import_and_no_compiler():
    script = COMPILED + FIRST_TEST
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert not run.returncode, run.stderr


@given(
    fn.strategies.linear_networks()
    | fn.strategies.layered_networks(most_layers=1).map(lambda network: network.unfold(2))
    | fn.strategies.wired_networks(loss=st.sampled_from([None, 0.25, Fraction(1, 3)]))
    | fn.strategies.gaussian_networks()
)
def test_a_small_network_prints_as_the_code_that_makes_it(network):
    again = eval(repr(network), {"fn": fn, "nx": nx, "galois": galois, "Fraction": Fraction})
    np.testing.assert_equal(network_data(again), network_data(network))


@given(fn.strategies.linear_networks(q=st.sampled_from([3, 4]), most_nodes=st.integers(2, 3)))
def test_an_argument_may_be_a_strategy(network):
    assert network.q in (3, 4) and len(network.nodes) <= 3


def test_sparse_matrices_are_accepted():
    links = {(1, 0): sparse.eye_array(3, dtype=int, format="csr")}
    channel = fn.to_sum_channel(fn.LinearNetwork(5, links, senders=[1], receiver=0))
    assert channel.transmit(sparse.coo_matrix([[0, 4, 0, 1]])).sums.tolist() == [0, 4, 0, 1]
    with pytest.raises(fn.InputError, match="bytes"):
        channel.transmit(b"1234")


@pytest.mark.parametrize(
    "build",
    [
        lambda: fn.line_network(5, 2, width=10**6),
        lambda: fn.sum_network(5, 10**10),
        lambda: fn.random_network(5, 4, 2, width=(1, 10**6)),
        lambda: fn.layered_network(5, [2], width=10**6),
        lambda: fn.line_network(5, 2).unfold(10**6),
        lambda: fn.random_precoding(fn.sum_network(5, 2), extension=10**6),
    ],
)
def test_a_size_that_would_not_fit_is_refused(build):
    with pytest.raises(fn.InputError, match="limit"):
        build()
