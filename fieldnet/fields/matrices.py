"""Exact rank, inverse, solve and product over F_q, for every prime below 2^63."""

from typing import Any

import numpy as np

from fieldnet.base.arrays import FieldArray, Ints
from fieldnet.base.errors import InputError
from fieldnet.fields import plain
from fieldnet.fields.primes import field_array, prime, symbols


def rank(a: Any, q: int) -> int:
    """Return the rank of the matrix `a` over F_q.

    >>> rank([[1, 2], [2, 1]], 3)
    1
    """
    q = prime(q)
    return plain.rank(symbols(a, q, "a", 2), q)


def inverse(a: Any, q: int) -> FieldArray:
    """Return the inverse of the square matrix `a` over F_q.

    >>> inverse([[1, 2], [3, 4]], 5).tolist()
    [[3, 1], [4, 2]]
    """
    q = prime(q)
    a = symbols(a, q, "a", 2)
    if a.shape[0] != a.shape[1]:
        raise InputError(f"a must be square to have an inverse; got shape {a.shape}. Use solve")
    try:
        return field_array(plain.inverse(a, q), q)
    except ZeroDivisionError:
        raise InputError(
            f"a must have full rank to have an inverse; it is singular over F_{q}, "
            f"with rank {plain.rank(a, q)} of {len(a)}"
        ) from None


def solve(a: Any, b: Any, q: int) -> FieldArray:
    """Return an x with ``a @ x == b`` over F_q; free unknowns are 0.

    `a` is m × n, and `b` is a vector of m entries or an m × k matrix.

    >>> solve([[1, 2], [3, 4]], [0, 1], 5).tolist()
    [1, 2]
    """
    q = prime(q)
    a = symbols(a, q, "a", 2)
    right, tail = _right_operand(b, q, a.shape[0], a.shape)
    unknowns = a.shape[1]
    x = np.zeros((unknowns, right.shape[1]), np.int64)
    for row in plain.row_reduce(np.hstack([a, right]), q):
        if row[:unknowns].any():
            x[np.argmax(row != 0)] = row[unknowns:]
        elif row.any():
            raise InputError(f"a @ x = b has no solution over F_{q}: b is outside the span of a")
    return field_array(x.reshape(unknowns, *tail), q)


def product(a: Any, b: Any, q: int) -> FieldArray:
    """Return ``a @ b`` over F_q, for a matrix `a` and a matrix or vector `b`.

    >>> product([[1, 2], [3, 4]], [1, 2], 5).tolist()
    [0, 1]
    """
    q = prime(q)
    a = symbols(a, q, "a", 2)
    right, tail = _right_operand(b, q, a.shape[1], a.shape)
    return field_array(plain.product(a, right, q).reshape(len(a), *tail), q)


def _right_operand(
    b: Any, q: int, rows: int, shape: tuple[int, ...]
) -> tuple[Ints, tuple[int, ...]]:
    b = symbols(b, q, "b")
    if b.ndim not in (1, 2) or len(b) != rows:
        raise InputError(f"b must have {rows} rows to match a of shape {shape}; got {b.shape}")
    return (b if b.ndim == 2 else b[:, None]), b.shape[1:]
