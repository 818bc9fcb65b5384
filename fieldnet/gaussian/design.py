"""Choosing a lattice code's radix, its shaping and its rows, for the noise that it will meet."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from fieldnet.base.errors import InputError
from fieldnet.computation.checksum import symbols_to_hold
from fieldnet.fields.field import Field
from fieldnet.fields.prime_field import PrimeField
from fieldnet.fields.primes import next_prime
from fieldnet.gaussian.lattice import LARGEST_RADIX, LatticeCode, Shape
from fieldnet.gaussian.reliability import information, risks_of, row_doubts
from fieldnet.gaussian.shaping import (
    SHAPING_BITS,
    Region,
    cube,
    expected_cell,
    measured_cell,
    shaping_rows,
)
from fieldnet.polar.polar_code import list_size, rows_to_reveal

# From the signals' region and the block's length, the blurs that a use may meet: all equally
# likely, and in order.
Noise = Callable[[Region, int], tuple[float, ...]]

USUAL_BLOCK = 4096  # at which the radix and the shaping are chosen, for every length

# A quantiser's work in a use grows with the radix, and every link runs one. At this product of
# the two, a use takes some tens of microseconds to simulate.
MOST_SHAPING_WORK = 2**14

_SMALLEST_FIELD = 11  # by default, so that it holds a small sum
_SMALLEST_RADIX = 7  # a smaller one polarises more slowly
_LEAST_GAIN = 0.02  # bits a use, below which a rounder region is not worth its time


def radix_for(noise: Noise, shaping: bool | None) -> int:
    """Return the smallest prime that is fine enough not to limit the rate under this noise."""
    region = cube(USUAL_BLOCK)
    if shaping is not False:
        region = expected_cell(LARGEST_RADIX, USUAL_BLOCK, SHAPING_BITS[0])
    blurs = noise(region, USUAL_BLOCK)
    # Digits 2.2 blurs apart lose under a thousandth of a bit.
    finest = math.ceil(0.45 / max(blurs[len(blurs) // 10], 1e-9))
    return next_prime(min(LARGEST_RADIX, max(_SMALLEST_RADIX, finest)))


def field_for(noises: Iterable[Noise], shaping: bool | None) -> Field:
    """Return the default field, which limits the rate under none of these noises."""
    return PrimeField(max([_SMALLEST_FIELD, *(radix_for(noise, shaping) for noise in noises)]))


@dataclass(frozen=True, eq=False)
class Recipe:
    """All about a lattice code that does not depend on its length. :func:`recipe_for` makes one."""

    field: Field
    noise: Noise
    radix: int
    digits: int
    repacked: bool
    bits: float

    def design(self, uses: int, error: float, key: int) -> LatticeCode:
        """Return the code of highest rate whose blocks are wrong with chance `error` at most."""
        region, n = self._region(uses), uses // self.digits
        if region.bits:
            region = measured_cell(self.radix, n, self.bits, key)
        return self._code(uses, error, key, region)

    def symbols(self, uses: int, error: float) -> int:
        """Return about the symbols of `design`'s code, without running its quantiser."""
        return self._code(uses, error, 0, self._region(uses)).symbols

    def _region(self, uses: int) -> Region:
        n = uses // self.digits
        return expected_cell(self.radix, n, self.bits) if self.bits and n > 1 else cube(uses)

    def _code(self, uses: int, error: float, key: int, region: Region) -> LatticeCode:
        n, allowed, radix = uses // self.digits, error / self.digits, self.radix
        size, checks = list_size(max(n, 1), radix), symbols_to_hold(math.ceil(30 / allowed), radix)
        known, shaping = np.ones(n, bool), np.zeros(n, bool)
        if n > checks:
            doubts = row_doubts(radix, n, self.noise(region, uses))
            known = rows_to_reveal(risks_of(doubts, radix), allowed, size)
        if region.bits:
            shaping = shaping_rows(radix, n, self.bits)
            known |= (known & shaping).any()  # the receiver could not decode the shaping rows
        parts = uses, radix, self.digits, known, checks, size, key, shaping, region, self.repacked
        return LatticeCode(self.field, Shape(*parts))

    def limit(self) -> float:
        """Return the bits a use that this recipe would carry with a perfect polar code."""
        region = self._region(USUAL_BLOCK * self.digits)
        return information(self.radix, self.noise(region, USUAL_BLOCK)) - self.bits


def _digits(q: int, weight: int, radix: int) -> int:
    """Return the digits that hold a sum of `weight` symbols of F_q."""
    digits = symbols_to_hold(weight * (q - 1) + 1, radix)
    if radix**digits >= 2**63:
        raise InputError(
            f"q={q} is too large for a lattice code that adds {weight} symbol(s) at this SNR. "
            f"Use a prime below {2**63 // (radix * weight):,}"
        )
    return digits


def recipe_for(
    field: Field, noise: Noise, shaping: bool | None, *, weight: int | None, links: int
) -> Recipe:
    """Choose the radix and the shaping.

    Args:
        field: The field of the messages.
        noise: What the receiver meets.
        shaping: Whether to shape. With None, it is done if it gains and the work is bearable.
        weight: How many symbols the air adds up, or None if a signal is always alone.
        links: How many signals are made in all for one block time, which sets the work.
    """
    p, radix = field.characteristic, radix_for(noise, shaping)
    if weight is None:
        # A field that is about as fine as needed saves repacking.
        radix = p if field.degree == 1 and radix <= p <= min(2 * radix, LARGEST_RADIX) else radix
        plain = Recipe(field, noise, radix, 1, radix != field.order, 0.0)
    elif p <= LARGEST_RADIX:
        plain = Recipe(field, noise, p, 1, False, 0.0)
    else:
        plain = Recipe(field, noise, radix, _digits(p, weight, radix), False, 0.0)
    if shaping is False or (shaping is None and links * plain.radix > MOST_SHAPING_WORK):
        return plain
    shaped = max((replace(plain, bits=bits) for bits in SHAPING_BITS), key=Recipe.limit)
    return shaped if shaping or shaped.limit() > max(plain.limit(), 0) + _LEAST_GAIN else plain
