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
_SCALAR_WORK = 20_000
# Up to this many long rows are reduced on their first columns, and the rest follow by a product.
_STRIP = 16
# With this many columns more than rows, a random matrix over F_2 has full rank 255 times in 256.
_SPARE_COLUMNS = 8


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
    if height <= _STRIP and (form := _strip(field, a)) is not None:
        return form
    upper = echelon(field, a[: height // 2])
    return _joined(field, upper, echelon(field, _cleared(field, a[height // 2 :], upper)))


def _beside_identity(field: "Field", a: Ints) -> Echelon:
    """Return the form of `a` with I beside it. A column of I joins only when its row does."""
    height, half = len(a), len(a) // 2
    if height <= _STRIP:
        return echelon(field, np.hstack([a, np.eye(height, dtype=np.int64)]))
    pivots, free, rest = upper = _beside_identity(field, a[:half])
    lower = _beside_identity(field, _cleared(field, _widened(a[half:], half), upper))
    free = np.concatenate([free, a.shape[1] + np.arange(half, height)])
    return _joined(field, Echelon(pivots, free, _widened(rest, height - half)), lower)


def _widened(a: Ints, zeros: int) -> Ints:
    return np.concatenate([a, np.zeros((len(a), zeros), np.int64)], axis=1)


def _joined(field: "Field", upper: Echelon, lower: Echelon) -> Echelon:
    """Return the form of all rows, where `lower` is on the free columns of `upper`."""
    return Echelon(
        pivots=np.concatenate([upper.pivots, upper.free[lower.pivots]]),
        free=upper.free[lower.free],
        rest=np.concatenate([_cleared(field, upper.rest, lower), lower.rest]),
    )


def _strip(field: "Field", a: Ints) -> Echelon | None:
    """Reduce a few long rows, if their first columns have full rank."""
    height, width = a.shape
    first = height + _SPARE_COLUMNS
    beside = np.eye(height, first + height, first, np.int64)
    beside[:, :first] = a[:, :first]
    pivots, free, rest = eliminate(beside, field.mod)
    if pivots[-1] >= first:
        return None
    later = field.product(rest[:, _SPARE_COLUMNS:], a[:, first:])
    free = np.concatenate([free[:_SPARE_COLUMNS], np.arange(first, width)])
    return Echelon(pivots, free, np.concatenate([rest[:, :_SPARE_COLUMNS], later], axis=1))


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
    form = _beside_identity(field, a)
    if (form.pivots >= len(a)).any():
        raise ZeroDivisionError
    return form.rest[np.argsort(form.pivots)]


def solve(field: "Field", a: Ints, b: Ints) -> Ints | None:
    """Return the x with ``a @ x == b`` whose free unknowns are 0, or None if there is none."""
    height, width = a.shape
    if 2 * b.shape[1] <= min(height, width):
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
