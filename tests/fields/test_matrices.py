from concurrent.futures import ThreadPoolExecutor

import galois
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fieldnet as fn
from fieldnet import strategies
from fieldnet.fields.modular import dense_product, modulus
from tests import oracles


@given(st.data(), strategies.fields(), st.integers(1, 6))
def test_rank_product_and_solve_agree_with_python_integers(data, q, rows):
    a = data.draw(strategies.symbols(q, rows, 6))
    x = data.draw(strategies.symbols(q, a.shape[1], 3))
    b = oracles.plain(a) @ oracles.plain(x) % q
    assert fn.rank(a, q) == oracles.rank(a, q)
    assert fn.product(a, x, q).tolist() == b.tolist()
    assert (oracles.plain(a) @ oracles.plain(fn.solve(a, b, q)) % q).tolist() == b.tolist()


@pytest.mark.parametrize("q", [257, 2**61 - 1])
def test_inverse_agrees_with_galois(q):
    a = galois.GF(q).Random((6, 6), seed=1)
    assert np.array_equal(fn.inverse(a, np.int64(q)), np.linalg.inv(a))


@given(st.data(), st.integers(2, 2**63 - 1))
def test_the_compiled_product_holds_for_any_modulus(data, m):
    a, b = (data.draw(st.sampled_from([m - 1, m // 2]) | st.integers(0, m - 1)) for _ in "ab")
    found = dense_product(np.array([[m - 1, a]]), np.array([[1], [b]]), modulus(m))
    assert found[0, 0] == (m - 1 + a * b) % m


@pytest.mark.parametrize(
    ("q", "words"),
    [
        (6, "5 and 7"),
        (255, "251 and 256"),
        (2**21, "2097143 and 2097169"),
        (1, "is 2"),
        (2**64 + 13, "below 2"),
        (2.5, "integer"),
    ],
)
def test_a_bad_field_names_a_good_one(q, words):
    with pytest.raises(ValueError, match=words):
        fn.rank([[1]], q)


def test_singular_and_mismatched_matrices_are_refused():
    with pytest.raises(fn.InputError, match="rank 1 of 2"):
        fn.inverse([[1, 2], [2, 4]], 5)
    with pytest.raises(fn.InputError, match="no solution"):
        fn.solve([[1], [1]], [0, 1], 5)
    with pytest.raises(fn.InputError, match="2 rows"):
        fn.product([[1, 2]], [1, 2, 3], 5)


def test_two_fields_in_two_threads():
    def work(q):
        x = np.random.default_rng(q).integers(q, size=(3, 2000))
        return fn.to_sum_channel(fn.line_network(q, 3)).transmit(x).output.tolist(), oracles.total(
            x, q
        )

    with ThreadPoolExecutor(2) as pool:
        for found, expected in pool.map(work, [5, 257] * 4):
            assert found == expected


@pytest.mark.parametrize("q", [2, 3, 257, 2**31 - 1])
def test_larger_matrices_are_inverted_or_found_singular(q):
    rng = np.random.default_rng(0)
    for density in (1, 1, 1, 0.2, 0.1, 0.05):
        a = rng.integers(q, size=(40, 40)) * (rng.random((40, 40)) < density)
        if oracles.rank(a, q) == 40:
            assert np.array_equal(
                oracles.plain(a) @ oracles.plain(fn.inverse(a, q)) % q, np.eye(40)
            )
        else:
            with pytest.raises(fn.InputError, match="singular"):
                fn.inverse(a, q)


@pytest.mark.parametrize("q", [2, 251, 256, 257, 2**16, 65537, 2**31 - 1, 2**61 - 1])
def test_a_result_has_the_type_that_galois_would_give_it(q):
    result = fn.product([[1, 0], [0, 1]], [q - 1, 1], q)
    assert result.dtype == type(result)([0]).dtype and result.tolist() == [q - 1, 1]
    assert fn.product([[0, 1], [1, 0]], result).tolist() == [1, q - 1]
    assert q > 256 or result.tobytes() == bytes([q - 1, 1])
