"""The integers modulo a prime below 2^63."""

from dataclasses import dataclass
from typing import Any

from fieldnet.base.arrays import FieldArray, Ints
from fieldnet.fields import plain, primes
from fieldnet.fields.field import Field
from fieldnet.fields.modular import Modulus, modulus


@dataclass(frozen=True)
class PrimeField(Field):
    """F_p."""

    order: int

    degree = 1
    polynomial = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "characteristic", self.order)

    @property
    def mod(self) -> Modulus:
        return modulus(self.order)

    def symbols(self, values: Any, name: str, ndim: int | None = None) -> Ints:
        return primes.symbols(values, self.order, name, ndim)

    def array(self, values: Ints) -> FieldArray:
        return primes.field_array(values, self.order)

    def add(self, a: Ints, b: Ints) -> Ints:
        return primes.add(a, b, self.order)

    def negative(self, a: Ints) -> Ints:
        return -a % self.order

    def total(self, rows: Ints) -> Ints:
        return primes.total(rows, self.order)

    def product(self, a: Ints, b: Ints) -> Ints:
        return plain.product(a, b, self.order)

    def rank(self, a: Ints) -> int:
        return plain.rank(a, self.order)

    def inverse(self, a: Ints) -> Ints:
        return plain.inverse(a, self.order)

    def row_reduce(self, a: Ints) -> Ints:
        return plain.row_reduce(a, self.order)
