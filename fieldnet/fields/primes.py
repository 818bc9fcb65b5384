"""Primes, and residues modulo one."""

import functools
from typing import Any

import flint
import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import FieldArray, Ints
from fieldnet.base.errors import InputError
from fieldnet.fields import boundary

LARGEST_PRIME = 2**63 - 25


def is_prime(n: int) -> bool:
    """Return whether `n` is prime."""
    return n >= 2 and bool(flint.fmpz(n).is_prime())


def next_prime(n: int) -> int:
    """Return the smallest prime that is at least `n`."""
    n = max(n, 2)
    while not is_prime(n):
        n += 1
    return n


def prime(q: Any, name: str = "q") -> int:
    """Return `q` as a Python integer, if it is a supported prime or the galois class of one."""
    if boundary.is_galois_class(q):
        q = q.order
    q = checks.whole(q, name, least=None)
    if q > LARGEST_PRIME:
        raise InputError(f"{name} must be a prime below 2^63; got {q}. Use {LARGEST_PRIME} or less")
    if not is_prime(q):
        below = next((n for n in range(q, 1, -1) if is_prime(n)), None)
        nearest = f"primes are {below} and {next_prime(q)}" if below else "prime is 2"
        raise InputError(
            f"{name} must be a prime, because integer sums add up only in a prime field; "
            f"got {q}. The nearest {nearest}"
        )
    return int(q)


def symbols(values: Any, q: int, name: str, ndim: int | None = None) -> Ints:
    """Return `values` as a plain array of elements of F_q."""
    return boundary.symbols(values, q, None, name, ndim)


def field_array(values: Ints, q: int) -> FieldArray:
    """Return residues modulo `q` as a galois array."""
    return boundary.wrapper(boundary.galois_class(q))(values)


def add(a: Ints, b: Ints, q: int) -> Ints:
    """Return ``(a + b) % q`` for residues, without overflow."""
    difference = a - (q - b)
    return np.where(difference < 0, difference + q, difference)


def total(rows: Ints, q: int) -> Ints:
    """Return the sum of the rows of a matrix of residues, modulo `q`."""
    if len(rows) * q < 2**63:
        return rows.sum(axis=0) % q
    return functools.reduce(lambda a, b: add(a, b, q), rows, np.zeros(rows.shape[1:], np.int64))
