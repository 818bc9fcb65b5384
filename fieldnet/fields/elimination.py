"""Gauss–Jordan elimination in any field, with nearly all of its work in matrix products.

Reduce the upper half of the rows, clear its pivot columns from the lower half, reduce that, and
clear its pivot columns from the upper half. Pivot columns are dropped as they are found, so a
square matrix costs n³/3 multiplications, as an LU factorisation does.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.fields.pivoting import eliminate

if TYPE_CHECKING:
    from fieldnet.fields.field import Field

# Below this many multiplications, the scalar kernel is done before two products have started.
_SCALAR_WORK = 40_000


class Echelon(NamedTuple):
    """A reduced row echelon form, without its zero rows and with the rest in any order.

    Attributes:
        pivots: The column of each row's leading 1.
        free: The other columns, in order.
        rest: The rows' entries in the `free` columns.
    """

    pivots: Ints
    free: Ints
    rest: Ints


def echelon(field: "Field", a: Ints) -> Echelon:
    """Return the reduced row echelon form of `a`."""
    height, width = a.shape
    if height < 2 or height * width * min(height, width) <= _SCALAR_WORK:
        return Echelon(*eliminate(np.array(a, np.int64, order="C"), field.mod))
    upper = echelon(field, a[: height // 2])
    lower = echelon(field, _cleared(field, a[height // 2 :], upper))
    return Echelon(
        pivots=np.concatenate([upper.pivots, upper.free[lower.pivots]]),
        free=upper.free[lower.free],
        rest=np.concatenate([_cleared(field, upper.rest, lower), lower.rest]),
    )


def _cleared(field: "Field", rows: Ints, form: Echelon) -> Ints:
    """Return the free columns of `rows`, once `form` has cleared their pivot columns."""
    rank = len(form.pivots)
    if not len(form.free):
        return rows[:, :0]
    leading = form.free[0] == rank  # the usual case, in which a slice saves a copy
    kept = rows[:, rank:] if leading else rows.take(form.free, axis=1)
    return field.product(field.negative(rows.take(form.pivots, axis=1)), form.rest, kept)


def row_reduce(field: "Field", a: Ints) -> Ints:
    """Return the reduced row echelon form of `a`, as a matrix of the same shape."""
    form = echelon(field, a)
    order = np.argsort(form.pivots)
    reduced = np.zeros(a.shape, np.int64)
    reduced[np.arange(len(order)), form.pivots[order]] = 1
    reduced[: len(order), form.free] = form.rest[order]
    return reduced


def inverse(field: "Field", a: Ints) -> Ints:
    """Return the inverse of a square matrix; a singular one raises ZeroDivisionError."""
    found = _solve_beside(field, a, np.eye(len(a), dtype=np.int64))
    if found is None:
        raise ZeroDivisionError
    return found


def solve(field: "Field", a: Ints, b: Ints) -> Ints | None:
    """Return the x with ``a @ x == b`` whose free unknowns are 0, or None if there is none."""
    height, width = a.shape
    if b.shape[1] <= min(height, width):
        return _solve_beside(field, a, b)
    # A wide b stays out of the elimination: an invertible part of `a` is applied to it once.
    if height == width:
        try:
            return field.product(field.inverse(a), b)
        except ZeroDivisionError:
            pass
    columns = echelon(field, a).pivots
    rows, others, _ = echelon(field, a[:, columns].T)
    found = field.product(field.inverse(a[np.ix_(rows, columns)]), b[rows])
    if not np.array_equal(field.product(a[np.ix_(others, columns)], found), b[others]):
        return None
    x = np.zeros((width, b.shape[1]), np.int64)
    x[columns] = found
    return x


def _solve_beside(field: "Field", a: Ints, b: Ints) -> Ints | None:
    """Solve by reducing `a` with `b` beside it."""
    unknowns = a.shape[1]
    form = echelon(field, np.hstack([a, b]))
    if (form.pivots >= unknowns).any():
        return None
    x = np.zeros((unknowns, b.shape[1]), np.int64)
    x[form.pivots] = form.rest[:, unknowns - len(form.pivots) :]
    return x
