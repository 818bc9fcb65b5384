import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldnet.fields.modular import modulus
from fieldnet.polar.beliefs import as_beliefs
from fieldnet.polar.evolution import source_risks
from fieldnet.polar.polar_code import PolarDecoder, rows_to_reveal
from fieldnet.polar.transform import (
    backward,
    backward_many,
    draw_multipliers,
    forward,
    forward_many,
)


def slow_forward(x, multipliers, q, level=0, start=0):
    if len(x) == 1:
        return x
    half = (len(x) + 1) // 2
    top, bottom = x[:half], x[half:]
    for i, value in enumerate(bottom):
        top[i] = (top[i] + int(multipliers[level, start + i]) * value) % q
    first = slow_forward(top, multipliers, q, level + 1, start)
    return first + slow_forward(bottom, multipliers, q, level + 1, start + half)


@given(st.sampled_from([2, 3, 11, 257]), st.integers(1, 70), st.integers(0, 99))
def test_the_transform_is_its_recursion_and_can_be_undone(q, n, key):
    x, multipliers = np.random.default_rng(key).integers(q, size=n), draw_multipliers(key, n, q)
    u = forward(x, multipliers, modulus(q))
    assert u.tolist() == slow_forward(x.tolist(), multipliers, q)
    assert np.array_equal(backward(u, multipliers, modulus(q)), x)


@pytest.mark.parametrize(("q", "n"), [(2, 9), (3, 6), (5, 5)])
@pytest.mark.parametrize("seed", range(4))
def test_a_full_list_holds_the_likeliest_word_and_only_words_that_fit(q, n, seed):
    rng, multipliers = np.random.default_rng(seed), draw_multipliers(seed, n, q)
    priors, rows = rng.dirichlet(np.ones(q), n), rng.integers(q, size=n)
    known = rng.permutation(n) >= 3
    fitting = [
        word
        for word in itertools.product(range(q), repeat=n)
        if np.array_equal(np.array(slow_forward(list(word), multipliers, q))[known], rows[known])
    ]
    decoder = PolarDecoder(q, multipliers, known, 256)
    found = {tuple(word) for word in decoder.candidates(as_beliefs(priors), rows * known)}
    assert max(fitting, key=lambda word: priors[range(n), word].prod()) in found
    assert found <= set(fitting)


FIELDS = [2, 3, 11, 17, 257]  # 16 lanes; 8 lanes, with one group of sums or two; one lane


def random_code(q, n, words, seed, free=0.5):
    rng, multipliers = np.random.default_rng(seed), draw_multipliers(seed, n, q)
    known = rng.random(n) >= free
    beliefs = as_beliefs(rng.dirichlet(np.full(q, 0.2 if q < 100 else 0.03), (words, n)))
    return multipliers, known, beliefs, rng.integers(q, size=(words, known.sum()))


@given(st.sampled_from(FIELDS), st.integers(1, 70), st.integers(0, 35), st.integers(0, 99))
def test_a_batch_is_transformed_as_each_word_is(q, n, words, key):
    x = np.random.default_rng(key).integers(q, size=(words, n))
    multipliers = draw_multipliers(key, n, q)
    u = forward_many(x, multipliers, q)
    assert u.tolist() == [slow_forward(word, multipliers, q) for word in x.tolist()]
    assert np.array_equal(backward_many(u, multipliers, q), x)
    keep = np.arange(n) % 3 > 0
    assert np.array_equal(forward_many(x, multipliers, q, keep), u[:, keep])


def slow_decode(beliefs, rows, known, multipliers, level=0, start=0):
    """Successive cancellation in float64. Return the word, and its closest call as a ratio."""
    n, q = beliefs.shape
    if not known.any():
        ranked = np.sort(beliefs, axis=1)
        return beliefs.argmax(axis=1), (ranked[:, -1] / ranked[:, -2]).min()
    if n == 1:
        return rows, np.inf
    half, values = (n + 1) // 2, np.arange(q)
    a, b, factors = beliefs[:half], beliefs[half:], multipliers[level, start : start + n // 2]
    worse = a.copy()
    for i, factor in enumerate(factors):
        worse[i] = a[i][(values[:, None] - factor * values) % q] @ b[i]
    u, first = slow_decode(worse, rows[:half], known[:half], multipliers, level + 1, start)
    better = b * np.take_along_axis(
        a[: n // 2], (u[: n // 2, None] - np.outer(factors, values)) % q, 1
    )
    better /= better.sum(axis=1, keepdims=True)
    v, second = slow_decode(better, rows[half:], known[half:], multipliers, level + 1, start + half)
    return np.r_[(u[: n // 2] - factors * v) % q, u[n // 2 :], v], min(first, second)


@pytest.mark.parametrize("q", FIELDS)
@pytest.mark.parametrize("n", [1, 7, 16, 37])
def test_plain_decoding_is_successive_cancellation(q, n):
    multipliers, _, beliefs, _ = random_code(q, n, 19, n)
    known = np.array([i.bit_count() < n.bit_length() - 2 for i in range(n)])
    # The rows are those of likely words, as chances under 1e-13 are not carried exactly.
    x = (beliefs * np.random.default_rng(n).uniform(0.3, 1, beliefs.shape)).argmax(axis=2)
    rows = np.array([slow_forward(word, multipliers, q) for word in x.tolist()])
    words, _ = PolarDecoder(q, multipliers, known, 1).decode_many(beliefs, rows[:, known])
    compared = 0
    for word, chances, row in zip(words, beliefs, rows):
        expected, closest = slow_decode(chances.astype(float), row, known, multipliers)
        if closest > (1.1 if q == 2 else 1.0001):  # binary beliefs are rounded
            assert word.tolist() == expected.tolist()
            compared += 1
    assert compared >= 5


@given(st.sampled_from(FIELDS), st.integers(1, 60), st.integers(1, 30), st.integers(0, 999))
def test_every_candidate_has_its_own_words_rows_and_they_are_few(q, n, words, seed):
    size, words = (4, 1 + words // 10) if q > 31 else (64, words)
    multipliers, known, beliefs, rows = random_code(q, n, words, seed)
    seen = np.zeros(words, int)

    def refuse(which, candidates):
        assert np.array_equal(forward_many(candidates, multipliers, q, known), rows[which])
        assert len(np.unique(np.c_[which, candidates], axis=0)) == len(which)
        np.add.at(seen, which, 1)
        return np.zeros(len(which), bool)

    decoder = PolarDecoder(q, multipliers, known, size)
    found, passed = decoder.decode_many(beliefs, rows, refuse)
    assert not passed.any()
    assert 0 < seen.min() <= seen.max() < 2 * size
    assert np.array_equal(found, decoder.decode_many(beliefs, rows)[0])


@pytest.mark.parametrize("q", [2, 3, 11])
def test_lists_rescue_words_that_plain_decoding_loses(q):
    pmf = np.r_[0.9, np.full(q - 1, 0.1 / (q - 1))]
    multipliers = draw_multipliers(0, 300, q)
    known = rows_to_reveal(source_risks(pmf[None], 300, 0), 0.02, 256)
    x = np.random.default_rng(0).choice(q, (100, 300), p=pmf)
    rows, contexts = forward_many(x, multipliers, q, known), np.zeros((1, 300), int)
    decoder = pickle.loads(pickle.dumps(PolarDecoder(q, multipliers, known, 256)))

    def decode(accept):
        return decoder.decode_many(as_beliefs(pmf[None]), rows, accept, contexts)

    found, passed = decode(lambda which, candidates: (candidates == x[which]).all(axis=1))
    assert np.array_equal(found[passed], x[passed])
    assert (decode(None)[0] == x).all(axis=1).sum() < 90 < 98 <= passed.sum()


@pytest.mark.parametrize("q", [2, 11])
def test_a_table_of_contexts_stands_for_beliefs_in_any_thread(q):
    multipliers, known, table, _ = random_code(q, 200, 1, 0)
    contexts = np.random.default_rng(0).integers(200, size=(40, 200))
    decoder = PolarDecoder(q, multipliers, known, 1)
    expected = decoder.decode_many(table[0][contexts])[0]
    with ThreadPoolExecutor(4) as pool:
        runs = pool.map(lambda _: decoder.decode_many(table[0], contexts=contexts)[0], range(16))
        assert all(np.array_equal(run, expected) for run in runs)


@pytest.mark.parametrize("q", [2, 11, 257])
def test_beliefs_that_say_nothing_or_contradict_still_give_fitting_words(q):
    multipliers, known, beliefs, rows = random_code(q, 40, 3, 0)
    beliefs[0], beliefs[1], beliefs[2] = 0, np.nan, np.eye(q)[1]
    for chances, row in zip(beliefs, rows):
        full = np.zeros(40, int)
        full[known] = row
        found = np.array(list(PolarDecoder(q, multipliers, known, 4).candidates(chances, full)))
        assert (forward_many(found, multipliers, q, known) == row).all()


def test_input_that_a_kernel_could_not_trust_is_refused():
    multipliers, known, beliefs, rows = random_code(11, 20, 2, 0)
    decode = PolarDecoder(11, multipliers, known, 1).decode_many
    for bad in [
        lambda: decode(beliefs[:, 1:], rows),
        lambda: decode(beliefs[:, :, 1:], rows),
        lambda: decode(beliefs, rows[:, 1:]),
        lambda: decode(beliefs[0], rows, contexts=np.full((2, 20), 20)),
        lambda: PolarDecoder(11, multipliers, known[1:], 1),
    ]:
        with pytest.raises(ValueError, match="not fit"):
            bad()
    with pytest.raises(ValueError, match="must lie in"):
        decode(beliefs, rows + 11)
