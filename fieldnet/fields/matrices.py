"""Exact rank, inverse, solve and product over a finite field.

`q` is the field's order or its galois class. It may be left out if an argument is a galois array.
"""

from typing import Any

from fieldnet.base.arrays import FieldArray, Ints
from fieldnet.base.errors import InputError
from fieldnet.fields.field import Field
from fieldnet.fields.lookup import field_of


def rank(a: Any, q: Any = None) -> int:
    """Return the rank of the matrix `a` over F_q; a galois array needs no `q`.

    >>> rank([[1, 2], [2, 1]], 3)
    1
    """
    field = field_of(q, a)
    return field.rank(field.symbols(a, "a", 2, copy=False))


def inverse(a: Any, q: Any = None) -> FieldArray:
    """Return the inverse of the square matrix `a` over F_q; a galois array needs no `q`.

    >>> inverse([[1, 2], [3, 4]], 5).tolist()
    [[3, 1], [4, 2]]
    """
    field = field_of(q, a)
    a = field.symbols(a, "a", 2, copy=False)
    if a.shape[0] != a.shape[1]:
        raise InputError(f"a must be square to have an inverse; got shape {a.shape}. Use solve")
    try:
        return field.array(field.inverse(a))
    except ZeroDivisionError:
        raise InputError(
            f"a must have full rank to have an inverse; it is singular over {field}, "
            f"with rank {field.rank(a)} of {len(a)}"
        ) from None


def solve(a: Any, b: Any, q: Any = None) -> FieldArray:
    """Return an x with ``a @ x == b`` over F_q; free unknowns are 0.

    `a` is m × n, and `b` is a vector of m entries or an m × k matrix. If either is a galois
    array, `q` may be left out.

    >>> solve([[1, 2], [3, 4]], [0, 1], 5).tolist()
    [1, 2]
    """
    field = field_of(q, a, b)
    a = field.symbols(a, "a", 2, copy=False)
    right, tail = _right_operand(b, field, a.shape[0], a.shape)
    x = field.solve(a, right)
    if x is None:
        raise InputError(f"a @ x = b has no solution over {field}: b is outside the span of a")
    return field.array(x.reshape(a.shape[1], *tail))


def product(a: Any, b: Any, q: Any = None) -> FieldArray:
    """Return ``a @ b`` over F_q, for a matrix `a` and a matrix or vector `b`.

    If either is a galois array, `q` may be left out.

    >>> product([[1, 2], [3, 4]], [1, 2], 5).tolist()
    [0, 1]
    >>> product([[2]], [128], 256).tolist()
    [29]
    """
    field = field_of(q, a, b)
    a = field.symbols(a, "a", 2, copy=False)
    right, tail = _right_operand(b, field, a.shape[1], a.shape)
    return field.array(field.product(a, right).reshape(len(a), *tail))


def _right_operand(
    b: Any, field: Field, rows: int, shape: tuple[int, ...]
) -> tuple[Ints, tuple[int, ...]]:
    b = field.symbols(b, "b", copy=False)
    if b.ndim not in (1, 2) or len(b) != rows:
        raise InputError(f"b must have {rows} rows to match a of shape {shape}; got {b.shape}")
    return (b if b.ndim == 2 else b[:, None]), b.shape[1:]
