"""Linear algebra on plain arrays of residues, with no checks."""

from typing import Any

import flint
import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.fields.inversion import SMALL, invert
from fieldnet.fields.modular import dense_product, modulus


def _to_flint(a: Ints, q: int) -> Any:
    # FLINT reads Python integers several times faster into an integer matrix than a modular one.
    return flint.nmod_mat(flint.fmpz_mat(*a.shape, a.ravel().tolist()), q)


def _from_flint(m: Any) -> Ints:
    shape = m.nrows(), m.ncols()
    return np.fromiter(map(int, m.entries()), np.int64, shape[0] * shape[1]).reshape(shape)


def rank(a: Ints, q: int) -> int:
    """Return the rank of `a`."""
    return int(_to_flint(a, q).rank()) if a.size else 0


def inverse(a: Ints, q: int) -> Ints:
    """Return the inverse of a square matrix; a singular one raises ZeroDivisionError."""
    if q >= SMALL or len(a) < 32:  # a small matrix is not worth compiling for
        return _from_flint(_to_flint(a, q).inv()) if a.size else a
    if not invert(work := a.astype(np.uint32, order="C"), modulus(q)):
        raise ZeroDivisionError
    return work.astype(np.int64)


def row_reduce(a: Ints, q: int) -> Ints:
    """Return the reduced row echelon form of `a`."""
    return _from_flint(_to_flint(a, q).rref()[0]) if a.size else a


def product(a: Ints, b: Ints, q: int) -> Ints:
    """Return ``a @ b``, by BLAS where every partial sum fits a float exactly."""
    if a.shape[1] * (q - 1) ** 2 < 2**53:
        return (a.astype(np.float64) @ b.astype(np.float64)).astype(np.int64) % q
    return dense_product(np.ascontiguousarray(a), np.ascontiguousarray(b), modulus(q))
