"""From what a user calls q to a `Field`."""

from typing import Any

from fieldnet.fields.field import Field
from fieldnet.fields.prime_field import PrimeField
from fieldnet.fields.primes import prime


def as_field(q: Any, name: str = "q", polynomial: int | None = None) -> Field:
    """Return the field for an order, a galois class or a `Field`."""
    if isinstance(q, Field):
        return q
    return PrimeField(prime(getattr(q, "order", q), name))
