"""Arithmetic in a finite field, on plain arrays of its elements 0 to order - 1."""

from abc import ABC, abstractmethod
from typing import Any

from fieldnet.base.arrays import FieldArray, Ints


class Field(ABC):
    """A finite field. Fields compare by value, and pickle.

    Attributes:
        order: The number of elements, q.
        characteristic: The prime p.
        degree: The m of q = p^m.
        polynomial: The irreducible polynomial, as galois numbers it; None in a prime field.
    """

    order: int
    characteristic: int
    degree: int
    polynomial: int | None

    @property
    @abstractmethod
    def mod(self) -> Any:
        """What a kernel hands to ``muladd``, ``negative`` and ``reciprocal``."""

    @abstractmethod
    def symbols(self, values: Any, name: str, ndim: int | None = None) -> Ints:
        """Return a user's `values` as a plain array of elements, or refuse them."""

    @abstractmethod
    def array(self, values: Ints) -> FieldArray:
        """Return elements as a galois array."""

    @abstractmethod
    def add(self, a: Ints, b: Ints) -> Ints:
        """Return ``a + b``, entry by entry."""

    @abstractmethod
    def negative(self, a: Ints) -> Ints:
        """Return ``-a``, entry by entry."""

    @abstractmethod
    def total(self, rows: Ints) -> Ints:
        """Return the sum of the rows of a matrix."""

    @abstractmethod
    def product(self, a: Ints, b: Ints) -> Ints:
        """Return the matrix product ``a @ b``."""

    @abstractmethod
    def rank(self, a: Ints) -> int:
        """Return the rank of `a`."""

    @abstractmethod
    def inverse(self, a: Ints) -> Ints:
        """Return the inverse of a square matrix; a singular one raises ZeroDivisionError."""

    @abstractmethod
    def row_reduce(self, a: Ints) -> Ints:
        """Return the reduced row echelon form of `a`."""

    def __str__(self) -> str:
        return f"F_{self.order}"
