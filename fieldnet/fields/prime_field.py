"""The integers modulo a prime below 2^63."""

import dataclasses
import functools
from typing import Any

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.fields import boundary, residues, small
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
        return residues.add(np.asarray(a, np.int64), np.asarray(b, np.int64), self.order)

    def negative(self, a: Ints) -> Ints:
        flipped = -np.asarray(a, np.int64)
        return flipped + (flipped >> 63 & self.order)

    def total(self, rows: Ints) -> Ints:
        if len(rows) * self.order < 2**63:
            return rows.sum(axis=0) % self.order
        return functools.reduce(self.add, rows, np.zeros(rows.shape[1:], np.int64))

    def product(self, a: Ints, b: Ints, plus: Ints | None = None) -> Ints:
        return residues.product(a, b, plus, self.mod)

    def rank(self, a: Ints) -> int:
        return small.rank(a, self.order) if _is_small(a) else super().rank(a)

    def inverse(self, a: Ints) -> Ints:
        return small.inverse(a, self.order) if _is_small(a) else super().inverse(a)

    def row_reduce(self, a: Ints) -> Ints:
        return small.row_reduce(a, self.order) if _is_small(a) else super().row_reduce(a)


def _is_small(a: Ints) -> bool:
    return 0 < a.size <= small.MOST_ENTRIES
