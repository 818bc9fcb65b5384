"""From what a user calls q to a `Field`."""

import functools
import itertools
from typing import Any

import flint

from fieldnet.base import checks
from fieldnet.base.errors import InputError
from fieldnet.fields import boundary
from fieldnet.fields.extension_field import LARGEST_EXTENSION, BinaryField, ExtensionField
from fieldnet.fields.field import Field
from fieldnet.fields.logarithms import conway_polynomial, is_irreducible
from fieldnet.fields.prime_field import PrimeField
from fieldnet.fields.primes import LARGEST_PRIME, is_prime


def as_field(q: Any, name: str = "q", polynomial: int | None = None) -> Field:
    """Return the field for an order, a galois class or a `Field`.

    An order means galois's default polynomial, unless `polynomial` numbers another.

    >>> as_field(256).polynomial, as_field(256, polynomial=0x11B).polynomial
    (285, 283)
    """
    if polynomial is not None:
        polynomial = checks.whole(polynomial, f"the polynomial of {name}")
    if isinstance(q, Field):
        field = q
    elif boundary.is_galois_class(q):
        field = _field(*boundary.identity(q), name, q)
    else:
        field = _field(checks.whole(q, name, least=None), polynomial, name, None)
    if polynomial not in (None, field.polynomial):
        raise InputError(
            f"{name} is {boundary.describe(field.order, field.polynomial)}, which does not have "
            f"the polynomial {polynomial}. Leave the polynomial out"
        )
    return field


def field_of(q: Any, *arrays: Any, name: str = "q") -> Field:
    """Return the field `q`, or if that is None, the field of the first galois array.

    An order leaves the polynomial open, so galois arrays of that order settle it.
    """
    kinds = [kind for array in arrays for kind in boundary.classes_in(array)]
    if q is None and not kinds:
        raise InputError(
            f"{name} is needed, because no argument is a galois array. "
            "Give the field's order or its galois class"
        )
    if q is None:
        return as_field(kinds[0], name)
    field = as_field(q, name)
    is_order = not isinstance(q, Field | type)
    if is_order and kinds and kinds[0].order == field.order:
        return as_field(kinds[0], name)
    return field


@functools.lru_cache(maxsize=256)
def _field(order: int, polynomial: int | None, name: str, given: Any) -> Field:
    if order > LARGEST_PRIME:
        raise InputError(f"{name} must be below 2^63; got {order}. Use {LARGEST_PRIME} or less")
    if not _is_order(order):
        raise InputError(
            f"{name} must be a prime, or a power of a prime up to {LARGEST_EXTENSION:,}; "
            f"got {order}. The nearest {_nearest(order)}"
        )
    if is_prime(order):
        return PrimeField(order, given)
    p, m = map(int, flint.fmpz(order).factor()[0])
    if polynomial is None:
        polynomial = conway_polynomial(p, m)
    elif polynomial // order != 1 or not is_irreducible(polynomial, p):
        raise InputError(
            f"the polynomial of {name} must be monic and irreducible over F_{p}, of degree {m}; "
            f"got {polynomial}. The default is {conway_polynomial(p, m)}"
        )
    return (BinaryField if p == 2 else ExtensionField)(p, m, polynomial, given)


def _is_order(n: int) -> bool:
    return is_prime(n) or (2 <= n <= LARGEST_EXTENSION and len(flint.fmpz(n).factor()) == 1)


def _nearest(n: int) -> str:
    if n < 2:
        return "is 2"
    below = next(filter(_is_order, itertools.count(n, -1)))
    above = next(filter(_is_order, itertools.count(n)))
    return f"are {below} and {above}"
