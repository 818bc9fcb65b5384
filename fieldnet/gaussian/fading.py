"""Theorem 8: compute-and-forward under complex Rayleigh fading, with power control."""

import math

import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import Array, Ints
from fieldnet.base.display import Summarised
from fieldnet.base.errors import InputError
from fieldnet.base.seeds import Rng, draw_key, generator
from fieldnet.fields.prime_field import PrimeField
from fieldnet.fields.primes import prime
from fieldnet.gaussian.air import demodulate, limited, modulate
from fieldnet.gaussian.lattice import LONGEST_BLOCK, blur_of, design_lattice, radix_for
from fieldnet.network_codes.sum_channel import Transmission, check_inputs
from fieldnet.networks.gaussian import power_of

_LEVELS = 512  # quantiles of the fading, which stand for it in the design


def mean_inversion(senders: int) -> float:
    """Return E[min|h|² / |h₁|²] = ln K / (K - 1), the mean power of inverting to the weakest."""
    return math.log(senders) / (senders - 1) if senders > 1 else 1.0


def _complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / math.sqrt(2)


class FadingChannel(Summarised):
    """A modulo-q sum channel over one hop whose complex gains are drawn afresh in every use.

    All nodes know the gains. Each sender inverts its own down to the weakest, as the paper does,
    and keeps its mean power over a block within P. A block decoded wrongly gives wrong sums.

    Args:
        senders: The number of senders, K.
        snr_db: The power limit over the unit noise.
        q: A prime; by default one that suits the SNR.
        block: The complex channel uses in a lattice block.
        block_error: The chance that a block is decoded wrongly.
        rng: A seed or a generator, for the code, the gains and the noise.
    """

    _shown = ("senders", "q", "block", "rate")

    def __init__(
        self,
        senders: int,
        *,
        snr_db: float,
        q: int | None = None,
        block: int = 4096,
        block_error: float = 0.01,
        rng: Rng = 0,
    ) -> None:
        self._senders = count = checks.whole(senders, "senders", least=1)
        self._block = checks.whole(block, "block", 8, LONGEST_BLOCK // 2)
        self._power, self._rng = power_of(snr_db), generator(rng)
        # A sender's power in one use has a relative variance of about 1.4 / (mean² K) - 1.
        spread = math.sqrt((1.4 / (mean_inversion(count) ** 2 * count) - 1) / self._block)
        self._gain = self._power / mean_inversion(count) / (1 + 2 * spread)
        weakest = -np.log((np.arange(_LEVELS) + 0.5) / _LEVELS) / count
        blurs = tuple(blur_of(count, weakest * self._gain).tolist())
        q = max(11, radix_for(blurs[_LEVELS // 10])) if q is None else prime(q)
        error = checks.real(block_error, "block_error", 1e-12, 0.5)
        self._code = design_lattice(q, count, 2 * self._block, blurs, error, draw_key(self._rng))
        if not self._code.symbols:
            raise InputError(
                f"snr_db={snr_db} supports no rate for {count} senders in a block of {block} "
                "uses. Raise it, or use a longer block"
            )

    @property
    def senders(self) -> int:
        """The number of senders."""
        return self._senders

    @property
    def q(self) -> int:
        """The size of the field."""
        return self._code.q

    @property
    def block(self) -> int:
        """The complex channel uses in one lattice block."""
        return self._block

    @property
    def symbols_per_block(self) -> int:
        """The sums that one block carries."""
        return self._code.symbols

    @property
    def rate(self) -> float:
        """The sums carried per complex channel use."""
        return self.symbols_per_block / self.block

    def _block_of(self, messages: Ints, rng: np.random.Generator) -> tuple[Ints, Array, Array]:
        gains = _complex_normal(rng, self.senders, self.block)
        snr = np.min(np.abs(gains) ** 2, axis=0) * self._gain
        dithers = rng.random((self.senders, 2 * self.block))
        inputs = np.empty_like(gains)
        for i, (message, dither) in enumerate(zip(messages, dithers)):
            # Neighbouring real symbols make one complex one, each with half its power.
            unit = modulate(self._code.encode(message), dither, 0.5).view(complex)
            inverted = unit * np.sqrt(snr) / gains[i]
            inputs[i] = limited(inverted.view(float), self._power / 2).view(complex)
        heard = (gains * inputs).sum(axis=0) + _complex_normal(rng, self.block)
        snr = np.repeat(snr, 2)
        phases = demodulate(heard.view(float) * math.sqrt(2), dithers, snr)
        return self._code.decode(phases, blur_of(self.senders, snr)), inputs, heard

    def transmit(self, x: object, trace: bool = False, *, rng: Rng | None = None) -> Transmission:
        """Send `x`, a K × n array over F_q. With `trace`, keep senders 1 to K and receiver 0."""
        rows = check_inputs(x, PrimeField(self.q), self.senders)
        random = self._rng if rng is None else generator(rng)
        size, length = self.symbols_per_block, rows.shape[1]
        sums, sent, heard = [np.zeros(0, np.int64)], [np.zeros((len(rows), 0))], [np.zeros(0)]
        for start in range(0, length, size):
            decoded, inputs, signal = self._block_of(rows[:, start : start + size], random)
            sums.append(decoded)
            if trace:
                sent.append(inputs)
                heard.append(signal)
        out, uses = np.concatenate(sums)[:length], (len(sums) - 1) * self.block
        if not trace:
            return Transmission(out, PrimeField(self.q), uses)
        links = {(i + 1, 0): row for i, row in enumerate(np.hstack(sent))}
        return Transmission(out, PrimeField(self.q), uses, links, {0: np.concatenate(heard)})
