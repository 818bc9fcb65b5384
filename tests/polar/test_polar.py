import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldnet.fields.modular import modulus
from fieldnet.polar.beliefs import as_beliefs
from fieldnet.polar.polar_code import PolarDecoder
from fieldnet.polar.transform import backward, draw_multipliers, forward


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
