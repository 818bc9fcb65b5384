"""Writing a number that is given in one base in another, for links on which nothing is added."""

import functools
import math

import numpy as np
from flint import fmpz

from fieldnet.base.arrays import Ints


def digits_held(count: int, base: int, other: int) -> int:
    """Return how many digits in the `other` base always fit into `count` digits in `base`."""
    if base == other:
        return count
    return max(0, math.floor(count * math.log2(base) / math.log2(other) - 1e-6))


def digits_needed(count: int, base: int, other: int) -> int:
    """Return how many digits in the `other` base always hold `count` digits in `base`."""
    if base == other or not count:
        return count
    return math.ceil(count * math.log2(base) / math.log2(other) + 1e-6)


@functools.cache
def _places(base: int) -> Ints:
    """Return the weights of as many digits as fit into one 63-bit limb."""
    return np.array([base**i for i in range(63) if base ** (i + 1) < 2**63], np.int64)


def _number(digits: Ints, base: int) -> fmpz:
    places = _places(base)
    padded = np.pad(digits, (0, -len(digits) % len(places)))
    limbs = list(map(fmpz, (padded.reshape(-1, len(places)) @ places).tolist())) or [fmpz(0)]
    weight = fmpz(base) ** len(places)
    while len(limbs) > 1:
        limbs += [fmpz(0)] * (len(limbs) % 2)
        limbs = [low + high * weight for low, high in zip(limbs[::2], limbs[1::2])]
        weight *= weight
    return limbs[0]


def _digits(number: fmpz, base: int, count: int) -> Ints:
    places = _places(base)
    weights, needed = [fmpz(base) ** len(places)], -(-count // len(places))
    while 2 ** (len(weights) - 1) < needed:
        weights.append(weights[-1] ** 2)
    limbs = [number % weights.pop()]
    for weight in reversed(weights):
        limbs = [part for limb in limbs for part in divmod(limb, weight)[::-1]]
    words = np.array(list(map(int, limbs[:needed])), np.int64)
    return (words[:, None] // places % base).ravel()[:count]


def repack(digits: Ints, base: int, other: int, count: int) -> Ints:
    """Return the lowest `count` digits, in the `other` base, of the number with these digits.

    >>> repack(np.array([1, 0, 1, 1]), 2, 10, 3).tolist()
    [3, 1, 0]
    """
    if base == other:
        return np.pad(digits[:count], (0, max(0, count - len(digits))))
    return _digits(_number(digits, base), other, count)
