"""Matrices past the sizes at which products go to BLAS or to bytes, and elimination to products."""

import flint
import galois
import numpy as np
import pytest
from scipy import sparse

import fieldnet as fn
from fieldnet.fields import boundary
from fieldnet.fields.lookup import as_field
from tests.fields.oracles import binary_product, binary_reduce

PRIMES = [2, 3, 257, 2**22 - 3, 2**26 - 5, 2**31 - 1, 2**31 + 11, 2**40 - 87, 2**61 - 1, 2**63 - 25]


def exact(a, q):
    return flint.nmod_mat(*a.shape, a.ravel().tolist(), q)


def entries(matrix):
    return [[int(x) for x in row] for row in matrix.tolist()]


def awkward(field, rng):
    """Yield dense, sparse and low-rank matrices, and one whose first columns are empty."""
    for shape in [(70, 70), (20, 150), (90, 35)]:
        a = rng.integers(field.order, size=shape)
        yield a
        yield a * (rng.random(shape) < 0.04)
        yield field.product(a[:, :11], a[:11])
        yield a * (np.arange(shape[1]) > 25)


@pytest.mark.parametrize("q", PRIMES)
def test_products_agree_with_flint_up_to_the_largest_sums(q):
    rng, field = np.random.default_rng(0), as_field(q)
    for height, inner, width in [(9, 1100, 9), (40, 33, 1100), (150, 20, 30), (70, 0, 70)]:
        shapes = (height, inner), (inner, width), (height, width)
        for low in (0, max(q - 3, 1)):
            a, b, c = (rng.integers(low, q, size=shape) for shape in shapes)
            found = field.product(a, b, c)
            assert exact(found, q) == exact(a, q) * exact(b, q) + exact(c, q)
            assert found.min() >= 0 and found.max() < q


@pytest.mark.parametrize("q", [2, 257, 2**31 - 1, 2**63 - 25])
def test_elimination_agrees_with_flint(q):
    rng, field = np.random.default_rng(1), as_field(q)
    for a in awkward(field, rng):
        reduced, rank = exact(a, q).rref()
        assert fn.rank(a, q) == rank and field.row_reduce(a).tolist() == entries(reduced)
        if a.shape == (rank, rank):
            assert fn.inverse(a, q).tolist() == entries(exact(a, q).inv())
        elif a.shape[0] == a.shape[1]:
            with pytest.raises(fn.InputError, match=f"rank {rank} of"):
                fn.inverse(a, q)
        for width in (2, 100):
            b = field.product(a, rng.integers(q, size=(a.shape[1], width)))
            assert np.array_equal(field.product(a, field.solve(a, b)), b)
            b[:, -1] = rng.integers(q, size=len(b))
            solvable = exact(np.hstack([a, b[:, -1:]]), q).rank() == rank
            assert (field.solve(a, b) is not None) == solvable


@pytest.mark.parametrize("q, polynomial", [(8, None), (256, 0x11B), (2**11, None), (2**16, None)])
def test_binary_fields_agree_with_polynomial_arithmetic(q, polynomial):
    field = as_field(q, polynomial=polynomial)
    for a in awkward(field, np.random.default_rng(2)):
        assert np.array_equal(field.product(a, a.T), binary_product(a, a.T, field))
        assert field.rank(a) == len(binary_reduce(a, field))
        if a.shape == (field.rank(a),) * 2:
            assert np.array_equal(binary_product(a, field.inverse(a), field), np.eye(len(a)))


def test_the_polynomial_of_aes_is_honoured_by_every_call():
    aes = as_field(256, polynomial=0x11B).galois
    a = aes.Random((40, 40), seed=3)
    assert fn.product(aes([[0x57]]), [0x83]).tolist() == [0xC1]  # the example of FIPS 197
    assert fn.rank(a) == fn.rank(a.tolist(), aes) == 40
    square = fn.product(a, a)
    assert type(square) is aes and np.array_equal(square, (a[:, :, None] * a).sum(axis=1))
    assert np.array_equal(fn.solve(a, square), a)
    assert np.array_equal(fn.product(fn.inverse(a), square), a)
    for call in (fn.product, fn.solve):
        with pytest.raises(fn.InputError, match="one field"):
            call(a, as_field(256).array(np.zeros(40, np.int64)))


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix, sparse.dok_array])
def test_sparse_matrices_are_accepted_and_bytes_are_not(kind):
    a = kind(np.array([[1, 2], [0, 4]]))
    assert fn.rank(a, 5) == 2 and fn.product(a, a, 5).tolist() == [[1, 0], [0, 1]]
    assert fn.inverse(a, 5).tolist() == fn.solve(a, kind(np.eye(2)), 5).tolist() == [[1, 2], [0, 4]]
    for call in (lambda: fn.rank(b"ab", 256), lambda: fn.product(a, bytearray(2), 256)):
        with pytest.raises(fn.InputError, match="frombuffer"):
            call()
    with pytest.raises(fn.InputError, match="bytes"):
        fn.rank([b"12", b"34"], 256)


def test_arguments_are_left_as_they_were():
    a = np.random.default_rng(4).integers(2**61 - 1, size=(40, 40))
    before = a.copy()
    a.setflags(write=False)
    for q in (2**61 - 1, 2**63 - 25):
        fn.rank(a, q), fn.inverse(a, q), fn.product(a, a, q), fn.solve(a, a, q)
    assert np.array_equal(a, before)


@pytest.mark.parametrize("p", [2, 3, 41, 191, 2**31 - 1, 2**61 - 1])
def test_a_prime_s_class_is_the_one_that_galois_makes(p):
    assert boundary.galois_class(p).primitive_element == galois.primitive_root(p)
    assert boundary.galois_class(p) is galois.GF(p)
