"""A nested lattice code: Construction A over a polar code, with cubic shaping.

A codeword is a vector of phases, in turns. Phases add modulo 1 exactly as messages add in F_q,
so the sum of several codewords is the codeword of the sum. The receiver sees the phases through
noise of a known standard deviation, the *blur*.

A prime above 257 would make the decoder too slow. Its symbols go as several digits in a smaller
radix r, one sub-block for each: sub-block j carries the codeword of the whole integer over
r^(j+1), from which the receiver removes the digits that it already has.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from fieldnet.base.arrays import Array, Floats, Ints
from fieldnet.base.errors import InputError
from fieldnet.base.kernels import kernel
from fieldnet.base.seeds import public_integers
from fieldnet.computation.checksum import symbols_to_hold
from fieldnet.fields.modular import modulus, sliding_products
from fieldnet.fields.primes import next_prime
from fieldnet.polar.beliefs import FLOOR
from fieldnet.polar.evolution import population_size, row_risks
from fieldnet.polar.polar_code import PolarDecoder, list_size, rows_to_reveal
from fieldnet.polar.transform import backward, draw_multipliers, forward

LARGEST_RADIX = 257
LONGEST_BLOCK = 2**18


def blur_of(senders: int, snr: Any) -> Any:
    """Return the noise left after MMSE scaling, in turns, for `senders` arriving at `snr` each.

    Part of it is the senders' own uniform signals. The Gaussian that stands for it has the same
    first Fourier coefficient, which unlike the variance leaves no information at zero SNR.
    """
    own = 1 / (1 + senders * snr)
    variance = senders * (own * (1 - own) / 12 - np.log(np.sinc(own)) / (2 * np.pi**2))
    return np.sqrt(np.minimum(variance, 0.25))


def radix_for(blur: float) -> int:
    """Return the smallest prime that is fine enough not to limit the rate at this blur."""
    return next_prime(min(LARGEST_RADIX, max(3, math.ceil(0.5 / blur))))


@kernel
def likelihoods(phases: Floats, radix: int, blurs: Floats) -> Array:
    """Return the beliefs about each digit, whose phase is digit / radix, under wrapped noise."""
    beliefs, weights = np.empty((len(phases), radix), np.float32), np.empty(radix)
    for i in range(len(phases)):
        total, scale = 1e-300, -0.5 / max(blurs[i], 1e-4) ** 2
        for s in range(radix):
            gap = abs(phases[i] - s / radix - np.rint(phases[i] - s / radix))
            near, far = scale * gap * gap, scale * (1 - gap) ** 2
            weights[s] = np.exp(near) if near > -60 else 1e-27
            weights[s] += np.exp(far) + np.exp(scale * (1 + gap) ** 2) if far > -30 else 0.0
            total += weights[s]
        for s in range(radix):
            beliefs[i, s] = max(weights[s] / total, FLOOR)
    return beliefs


@functools.lru_cache(maxsize=256)
def gaussian_risks(radix: int, n: int, blurs: tuple[float, ...]) -> Floats:
    """Return each row's risk when each use has one of `blurs`, all equally likely."""
    count = population_size(n, radix)
    noise = ndtri((np.argsort(public_integers(0, (8,), count, 2**62)) + 0.5) / count)
    drawn = np.array(blurs)[np.argsort(public_integers(0, (9,), count, 2**62)) % len(blurs)]
    return row_risks(likelihoods(drawn * noise, radix, drawn), n, 0)


@dataclass(frozen=True, eq=False)
class Shape:
    """All that the design decides: `known` marks the rows fixed at 0 in each sub-block."""

    uses: int
    radix: int
    digits: int
    known: Array
    checks: int
    list_size: int
    key: int


def design_lattice(
    q: int, senders: int, uses: int, blurs: tuple[float, ...], error: float, key: int
) -> "LatticeCode":
    """Return the code of highest rate whose blocks are wrong with chance `error` at most."""
    radix, digits = layout(q, senders, min(blurs))
    n, allowed = uses // digits, error / digits
    size, checks = list_size(max(n, 1), radix), symbols_to_hold(math.ceil(30 / allowed), radix)
    known = np.ones(n, bool)
    if n > checks:
        known = rows_to_reveal(gaussian_risks(radix, n, blurs), allowed, size)
    return LatticeCode(q, Shape(uses, radix, digits, known, checks, size, key))


class LatticeCode:
    """Carries `symbols` sums of elements of F_q in `uses` real channel uses."""

    def __init__(self, q: int, shape: Shape) -> None:
        self.q, self.shape, self.uses = q, shape, shape.uses
        self.radix, self.digits, self._n = shape.radix, shape.digits, len(shape.known)
        self._free = np.flatnonzero(~shape.known)
        self.symbols = max(0, len(self._free) - shape.checks)
        if self.symbols:
            self._multipliers = draw_multipliers(shape.key, self._n, self.radix)
            self._check_key = public_integers(shape.key, (10,), len(self._free) - 1, self.radix)
            self._decoder = PolarDecoder(
                self.radix, self._multipliers, shape.known, shape.list_size
            )

    def _codeword(self, message: Ints, m: int) -> Ints:
        """Return the codeword of `message` over the integers modulo m."""
        rows, mod, residues = np.zeros(self._n, np.int64), modulus(m), message % m
        rows[self._free] = np.r_[residues, sliding_products(self._check_key, residues, mod)]
        return backward(rows, self._multipliers, mod)

    def encode(self, message: Ints) -> Floats:
        """Return `uses` phases for up to `symbols` symbols."""
        message, phases = np.pad(message, (0, self.symbols - len(message))), np.zeros(self.uses)
        for j in range(self.digits):
            m = self.radix ** (j + 1)
            phases[j * self._n : (j + 1) * self._n] = self._codeword(message, m) / m
        return phases

    def decode(self, phases: Floats, blurs: float | Floats) -> Ints:
        """Return the likeliest message that passes the code's short check. It may be wrong."""
        message, mod = np.zeros(self.symbols, np.int64), modulus(self.radix)
        blurs, zeros = np.full(phases.shape, blurs), np.zeros(self._n, np.int64)
        for j in range(self.digits):
            m, span = self.radix ** (j + 1), slice(j * self._n, (j + 1) * self._n)
            part = phases[span] - self._codeword(message, m) / m if j else phases[span]
            priors, first = likelihoods(part, self.radix, blurs[span]), None
            for word in self._decoder.candidates(priors, zeros):
                rows = forward(word, self._multipliers, mod)[self._free]
                digit, check = rows[: self.symbols], rows[self.symbols :]
                first = digit if first is None else first
                if np.array_equal(sliding_products(self._check_key, digit, mod), check):
                    break
            else:
                digit = first
            message += digit * (m // self.radix)
        return message % self.q


def layout(q: int, senders: int, blur: float) -> tuple[int, int]:
    """Return the radix, and the digits that hold a sum of `senders` symbols of F_q."""
    if q <= LARGEST_RADIX:
        return q, 1
    radix = radix_for(blur)
    digits = symbols_to_hold(senders * (q - 1) + 1, radix)
    if radix**digits >= 2**63:
        raise InputError(
            f"q={q} is too large for a lattice code with {senders} sender(s) at this SNR. "
            f"Use a prime below {2**63 // (radix * senders):,}"
        )
    return radix, digits
