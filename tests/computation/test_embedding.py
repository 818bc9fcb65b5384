"""The map g, and Lemma 2 in extension fields."""

import copy
import functools
import operator
import pickle

import galois
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fieldnet as fn
from fieldnet import strategies
from fieldnet.computation.field_embedding import FieldEmbedding
from tests.oracles import fair_bits

LARGEST = 2**63 - 25


def through(g, readings):
    terms = [g.embed(i, column) for i, column in enumerate(readings.T)]
    assert all(x.shape == (len(readings), g.sums) and type(x).order == g.q for x in terms)
    return g.recover(sum(np.array(x.tolist(), object).reshape(x.shape) for x in terms) % g.q)


@given(st.data(), st.integers(1, 4), st.sampled_from([101, 2**31 - 1, LARGEST]))
def test_sums_and_types_come_back(data, senders, q):
    source = fn.IndependentSources([[0.25] * 4] * senders)
    readings = data.draw(strategies.readings(senders, 0, 3))
    weights = data.draw(strategies.readings(senders, -5, 5, 3).filter(len))
    sums = through(FieldEmbedding(fn.Sum(weights), source, q), readings)
    assert np.array_equal(sums.reshape(len(readings), len(weights)), readings @ weights.T)
    counts = (readings[:, :, None] == np.arange(4)).sum(axis=1)
    assert np.array_equal(through(FieldEmbedding(fn.Histogram(), source, q), readings), counts)


def test_sums_may_fill_the_largest_field():
    weights = [2**62, -(LARGEST - 1 - 2**62)]
    g = FieldEmbedding(fn.Sum(weights), fair_bits(2))
    assert g.q == LARGEST
    assert through(g, np.array([[1, 0], [0, 1], [1, 1]])).tolist() == [*weights, sum(weights)]
    assert repr(pickle.loads(pickle.dumps(g))) == repr(copy.deepcopy(g)) == repr(g)


@pytest.mark.parametrize("make", [FieldEmbedding, fn.design_code])
def test_a_field_that_would_wrap_is_refused_with_the_reason(make):
    with pytest.raises(fn.InputError, match=r"too small.* is 11"):
        make(fn.Sum(), fair_bits(8), 7)
    with pytest.raises(fn.InputError, match=r"wrap modulo 2.* is 5"):
        make(fn.Sum(), fair_bits(3), 256)
    with pytest.raises(fn.InputError, match=r"works is 3$"):
        make(fn.ModuloSum(3), fair_bits(8), 5)


def test_a_symbol_that_no_readings_give_is_refused():
    g = FieldEmbedding(fn.Sum(), fair_bits(2), 101)
    with pytest.raises(fn.DecodingError, match="at most 2"):
        g.recover([[3]])
    with pytest.raises(fn.InputError, match="samples × 1"):
        g.recover([[1, 1]])


@pytest.mark.parametrize("function", [fn.Histogram(), fn.Median()])
def test_counts_of_more_senders_than_there_are_are_refused(function):
    g = FieldEmbedding(function, fn.IndependentSources([[0.2, 0.3, 0.5]] * 3))
    with pytest.raises(fn.DecodingError, match="row 1 of y add up to 4, and there are 3"):
        g.recover([[1, 2], [2, 2]])


def test_an_extension_field_carries_several_digits_a_symbol(tmp_path):
    aes = galois.GF(
        2**8, irreducible_poly=0x11B, compile="python-calculate", verify=False, primitive_element=3
    )
    source, parity = fn.dsbs(0.05), fn.ModuloSum(2)
    code, binary = (fn.design_code(parity, source, q, 777) for q in (aes, 2))
    assert (code.q, code.length) == (256, -(-binary.length // 8))
    readings = source.sample(777, 0)
    fn.save(code, tmp_path / "code")
    for same in (code, fn.load(tmp_path / "code"), pickle.loads(pickle.dumps(code))):
        y = functools.reduce(operator.add, (same.encode(i, s) for i, s in enumerate(readings.T)))
        assert type(y) is aes
        assert np.array_equal(code.decode(y), readings.sum(axis=1) % 2)
        assert np.array_equal(code.decode_many(y[None])[0], readings.sum(axis=1) % 2)


def test_a_huge_draw_is_refused_before_it_takes_the_memory():
    with pytest.raises(fn.InputError, match="samples=100,000,000,000"):
        fair_bits(3).sample(10**11, 0)


def test_an_estimate_from_too_few_rows_says_so():
    readings = np.random.default_rng(0).integers(50, size=(2000, 8))
    assert fn.estimate_entropy(fn.Histogram(), readings).saturated
    assert not fn.estimate_entropy(fn.Sum(), readings).saturated
