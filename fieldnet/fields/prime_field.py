"""The integers modulo a prime below 2^63."""

import dataclasses
import functools
from typing import Any

from fieldnet.base.arrays import Ints
from fieldnet.fields import boundary, plain, primes
from fieldnet.fields.field import Field
from fieldnet.fields.modular import Modulus, modulus


@dataclasses.dataclass(frozen=True)
class PrimeField(Field):
    """F_p. `given` is the user's galois class, if there was one."""

    order: int
    given: Any = dataclasses.field(default=None, compare=False, repr=False)

    degree = 1
    polynomial = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "characteristic", self.order)

    def __reduce__(self) -> Any:
        return type(self), (self.order,)

    @functools.cached_property
    def mod(self) -> Modulus:
        return modulus(self.order)

    @functools.cached_property
    def galois(self) -> Any:
        return self.given or boundary.galois_class(self.order)

    def add(self, a: Ints, b: Ints) -> Ints:
        return primes.add(a, b, self.order)

    def negative(self, a: Ints) -> Ints:
        return -a % self.order

    def total(self, rows: Ints) -> Ints:
        return primes.total(rows, self.order)

    def product(self, a: Ints, b: Ints, plus: Ints | None = None) -> Ints:
        found = plain.product(a, b, self.order)
        return found if plus is None else self.add(found, plus)

    def rank(self, a: Ints) -> int:
        return plain.rank(a, self.order)

    def inverse(self, a: Ints) -> Ints:
        return plain.inverse(a, self.order)

    def row_reduce(self, a: Ints) -> Ints:
        return plain.row_reduce(a, self.order)
