"""Elimination on small matrices of residues, by FLINT, which needs nothing compiled."""

from typing import Any

import flint
import numpy as np

from fieldnet.base.arrays import Ints

# With more entries than this, converting a matrix takes longer than eliminating it here.
MOST_ENTRIES = 1024


def _to_flint(a: Ints, q: int) -> Any:
    # FLINT reads Python integers several times faster into an integer matrix than a modular one.
    return flint.nmod_mat(flint.fmpz_mat(*a.shape, a.ravel().tolist()), q)


def _from_flint(m: Any) -> Ints:
    shape = m.nrows(), m.ncols()
    return np.fromiter(map(int, m.entries()), np.int64, shape[0] * shape[1]).reshape(shape)


def rank(a: Ints, q: int) -> int:
    """Return the rank of `a`."""
    return int(_to_flint(a, q).rank())


def inverse(a: Ints, q: int) -> Ints:
    """Return the inverse of a square matrix; a singular one raises ZeroDivisionError."""
    return _from_flint(_to_flint(a, q).inv())


def row_reduce(a: Ints, q: int) -> Ints:
    """Return the reduced row echelon form of `a`."""
    return _from_flint(_to_flint(a, q).rref()[0])
