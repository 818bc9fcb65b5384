import copy
import pickle
import subprocess
import sys

import galois
import numpy as np
import pytest

import fieldnet as fn
from fieldnet.fields.logarithms import conway_polynomial
from fieldnet.fields.lookup import as_field
from fieldnet.fields.modular import dense_product
from fieldnet.fields.primes import prime

AES = 0x11B
FIELDS = [(2, None), (4, None), (9, 10), (125, None), (256, AES), (3**7, None), (2**16, None)]


@pytest.fixture(params=FIELDS, ids=str)
def field(request):
    """A field whose galois class calculates in Python, which spares compiling it."""
    order, polynomial = request.param
    field = as_field(order, polynomial=polynomial)
    field.galois.compile("python-calculate")
    yield field
    field.galois.compile("auto")


def same(ours, theirs):
    return ours.dtype == np.int64 and ours.tolist() == theirs.tolist()


def test_arithmetic_agrees_with_galois(field):
    rng = np.random.default_rng(0)
    a, b = rng.integers(field.order, size=(2, 7, 7)) * (rng.random((2, 7, 7)) < 0.8)
    x, y = field.galois(a), field.galois(b)
    assert same(field.add(a, b), x + y)
    assert same(field.subtract(a, b), x - y)
    assert not field.add(a, field.negative(a)).any()
    assert same(field.total(a), x.sum(axis=0))
    assert same(field.product(a, b, a), x @ y + x)
    assert same(dense_product(a, b, field.mod), x @ y)
    assert same(field.row_reduce(a[:5]), x[:5].row_reduce())
    assert same(field.digits(a), x.vector()[..., ::-1])
    assert same(field.from_digits(field.digits(a)), a)


def test_every_default_polynomial_is_the_one_galois_takes():
    for p in galois.primes(2**10):
        for m in range(2, 21):
            if p**m <= 2**20:
                degrees, digits = galois._databases.ConwayPolyDatabase().fetch(p, m)
                expected = sum(c * p**d for d, c in zip(degrees, digits, strict=True))
                assert conway_polynomial(p, m) == expected


def test_results_are_of_the_class_that_galois_gives():
    assert type(fn.inverse([[3]], 16)) is galois.GF(16)
    ours = as_field(256, polynomial=AES).galois
    assert ours is galois.GF(256, irreducible_poly=AES)
    assert fn.inverse(ours([[0x53]])).tolist() == [[0xCA]]  # the example of FIPS 197
    assert type(fn.product(ours([[1]]), [1], 256)) is ours
    unusual = galois.GF(7, primitive_element=5, compile="python-calculate")
    assert type(fn.solve([[2]], unusual([1]))) is unusual
    assert as_field(7).galois.ufunc_mode == "jit-lookup"


def test_arrays_of_two_fields_are_refused():
    aes, usual = as_field(256, polynomial=AES).galois, as_field(256).galois
    for other in (usual([1]), [usual(1)], as_field(5).galois([1])):
        with pytest.raises(fn.InputError, match="b must be over F_256 with the polynomial 283"):
            fn.product(aes([[1]]), other)
    with pytest.raises(fn.InputError, match=r"polynomial 285; got .* polynomial 283"):
        fn.rank(aes([[1]]), usual)
    with pytest.raises(fn.InputError, match="q is needed"):
        fn.rank([[1]])
    with pytest.raises(fn.InputError, match=r"0\.\.3; got -1"):
        fn.rank(np.array([[-1]]), 4)


@pytest.mark.parametrize(("q", "polynomial"), [(256, 0x101), (256, 7), (9, 20), (7, 9), (4, -7)])
def test_a_polynomial_that_makes_no_field_is_refused(q, polynomial):
    with pytest.raises(fn.InputError, match="polynomial"):
        as_field(q, polynomial=polynomial)


def test_a_prime_may_be_a_galois_class():
    assert prime(as_field(7).galois) == 7
    with pytest.raises(fn.InputError, match="3 and 5"):
        prime(as_field(4).galois)


def test_fields_pickle_and_work_without_galois():
    fields = [as_field(as_field(256, polynomial=AES).galois), as_field(9), as_field(7)]
    assert copy.deepcopy(fields) == fields
    assert as_field(256) != fields[0]
    script = (
        "import pickle, sys, numpy; fields = pickle.load(sys.stdin.buffer); "
        "print([f.negative(numpy.array(1)).item() for f in fields], 'galois' in sys.modules)"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(fields), capture_output=True
    )
    assert run.stdout.strip() == b"[1, 2, 6] False", run.stderr
