"""Choosing a lattice code's radix, its shaping and its rows, for the noise that it will meet."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from fieldnet.base.errors import InputError
from fieldnet.computation.checksum import symbols_to_hold
from fieldnet.fields.field import Field
from fieldnet.fields.prime_field import PrimeField
from fieldnet.fields.primes import next_prime
from fieldnet.gaussian.lattice import LARGEST_RADIX, LatticeCode, Shape
from fieldnet.gaussian.reliability import information, risks_of, row_doubts
from fieldnet.gaussian.repacking import digits_held
from fieldnet.gaussian.shaping import (
    SHAPING_BITS,
    Region,
    cube,
    expected_cell,
    extra_margin,
    measured_spread,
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
_COARSE = 0.12  # blurs this close, as a ratio, lose about as much to a short block


def _fine_enough(blurs: Any) -> int:
    # Digits 2.2 blurs apart lose under a thousandth of a bit.
    finest = math.ceil(0.45 / max(blurs[len(blurs) // 10], 1e-9))
    return next_prime(min(LARGEST_RADIX, max(_SMALLEST_RADIX, finest)))


def radix_for(noise: Noise, shaping: bool | None) -> int:
    """Return the smallest prime that is fine enough not to limit the rate under this noise."""
    region = cube(USUAL_BLOCK)
    if shaping is not False:
        region = expected_cell(LARGEST_RADIX, USUAL_BLOCK, SHAPING_BITS[0])
    return _fine_enough(noise(region, USUAL_BLOCK))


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

    def _region(self, uses: int) -> Region:
        n = uses // self.digits
        region = expected_cell(self.radix, n, self.bits) if self.bits and n > 1 else cube(uses)
        blurs, usual = self.noise(region, uses), 1 / region.headroom - 1
        # A coarse radix shrugs off an error far below its spacing, however low the noise.
        clarity = region.spread / max(blurs[len(blurs) // 2], 0.1 / self.radix)
        return replace(region, headroom=1 / (1 + usual * extra_margin(usual / 2, clarity, uses)))

    def _checks(self, error: float) -> int:
        """Return the digits by which the decoder picks from its list, of about 30 words."""
        return symbols_to_hold(math.ceil(30 * self.digits / error), self.radix)

    def _allowed(self, error: float) -> float:
        """Return the chance of error to design one sub-block for.

        In a radix finer than the noise, the wrong digits next to the truth stay likelier than the
        rest, and the risks come out low: about by half, at six times the radix that is needed.
        """
        return error / self.digits * self._stand_in[0] / self.radix

    def design(self, uses: int, error: float, key: int) -> LatticeCode:
        """Return the code of highest rate whose blocks are wrong with chance `error` at most."""
        n, radix, region = uses // self.digits, self.radix, self._region(uses)
        size, checks = list_size(max(n, 1), radix), self._checks(error)
        known, shaping = np.ones(n, bool), np.zeros(n, bool)
        if region.bits:
            region = replace(region, spread=measured_spread(radix, n, self.bits, key))
            shaping = shaping_rows(radix, n, self.bits)
        if n > checks:
            doubts = row_doubts(radix, n, self.noise(region, uses))
            known = rows_to_reveal(risks_of(doubts, radix), self._allowed(error), size)
            known |= (known & shaping).any()  # the receiver could not decode the shaping rows
        parts = uses, radix, self.digits, known, checks, size, key, shaping, region, self.repacked
        return LatticeCode(self.field, Shape(*parts))

    @cached_property
    def _stand_in(self) -> tuple[int, tuple[float, ...]]:
        """A radix and blurs that are quick to work with, and lose as much to a short block."""
        blurs = np.array(self.noise(self._region(USUAL_BLOCK * self.digits), USUAL_BLOCK))
        coarse = np.exp(np.round(np.log(np.maximum(blurs, 1e-4)) / _COARSE) * _COARSE)
        return min(self.radix, _fine_enough(coarse)), tuple(coarse.tolist())

    def limit(self, uses: int = USUAL_BLOCK) -> float:
        """Return the bits a use that this recipe would carry with a perfect polar code."""
        return information(self._stand_in[0], self.noise(self._region(uses), uses)) - self.bits

    def symbols(self, uses: int, error: float) -> int:
        """Return about the symbols of `design`'s code, in a millisecond or so."""
        if (n := uses // self.digits) < 2:
            return 0
        lost = _loss(*self._stand_in, n, self._allowed(error), list_size(n, self.radix))
        digits = (n * self.limit(uses) - lost) / math.log2(self.radix) - self._checks(error)
        length = max(0, math.floor(digits))
        if self.repacked:
            return digits_held(length, self.radix, self.field.order)
        return length // self.field.degree


@lru_cache(maxsize=4096)
def _loss(radix: int, blurs: tuple[float, ...], n: int, error: float, size: int) -> float:
    """Return the bits by which a polar code of length `n` falls short of a perfect one."""
    risks = risks_of(row_doubts(radix, n, blurs, rough=True), radix)
    free = int((~rows_to_reveal(risks, error, size)).sum())
    return n * information(radix, blurs) - free * math.log2(radix)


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
