"""Primes, for those who choose a field."""

from typing import Any

import flint

from fieldnet.base import checks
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
