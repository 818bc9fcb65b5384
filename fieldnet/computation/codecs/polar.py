"""Polar source codes for sums, over F_q itself or by bit planes.

Every sender sends the same rows of the same linear transform, so the rows add up to those of
the sum. The samples are cut into blocks. Within a block the sums are decoded in turn, each
given the earlier ones, and on bit planes each sum from its lowest plane up.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fieldnet.base.arrays import Array, Floats, Ints
from fieldnet.base.errors import DecodingError
from fieldnet.base.seeds import public_integers
from fieldnet.computation.codecs import stacking
from fieldnet.computation.models import Model
from fieldnet.fields.modular import modulus, sliding_products
from fieldnet.polar.beliefs import as_beliefs
from fieldnet.polar.polar_code import PolarDecoder
from fieldnet.polar.transform import draw_multipliers, forward

_UNBOUNDED = modulus(2**62)  # no row of a bit-plane code comes near it


@dataclass(frozen=True, eq=False)
class Blueprint:
    """All that the design decides.

    Attributes:
        radix: The field of the polar code: q, or 2 for bit planes.
        heights: For each sum and each row of a block, how many low digits are sent.
        checks: Extra rows for each block of each sum, which pick the winner from a list.
        list_size: The longest list that the decoder tries.
        words, limbs: For bit planes, the shape of the stack; else 0.
    """

    radix: int
    heights: Ints
    checks: int
    list_size: int
    words: int = 0
    limbs: int = 0

    def sent_rows(self) -> list[tuple[Ints, Ints]]:
        """Return, for each sum, which rows are sent and their heights; the checks come last."""
        result = []
        for height in self.heights:
            height = np.r_[height, np.full(self.checks, height.max())]
            result.append((np.flatnonzero(height), height[height > 0]))
        return result


def digit_tables(joint: Floats, radix: int) -> list[Floats]:
    """Return, for each digit of a value, P(context, the lower digits, this digit)."""
    digits = next(d for d in range(1, 64) if radix**d >= joint.shape[1])
    folded, tables = np.pad(joint, ((0, 0), (0, radix**digits - joint.shape[1]))), []
    for _ in range(digits):
        split = folded.reshape(len(joint), radix, -1)
        tables.append(split.transpose(0, 2, 1).reshape(-1, radix))
        folded = np.cumsum(split, axis=1)[:, -1]
    return tables[::-1]


class SyndromeCode:
    """Encodes and decodes by a blueprint."""

    def __init__(
        self,
        blueprint: Blueprint,
        models: list[Model],
        q: int,
        senders: int,
        samples: int,
        key: int,
    ) -> None:
        self.blueprint, self._models, self._samples = blueprint, models, samples
        radix, self._block = blueprint.radix, blueprint.heights.shape[1]
        self._blocks, self._planes = -(-samples // self._block), radix != q
        self._mod = _UNBOUNDED if self._planes else modulus(q)
        self._multipliers = draw_multipliers(key, self._block, radix)
        self._check_key = public_integers(key, (4,), self._block + blueprint.checks - 1, radix)
        self._sent = blueprint.sent_rows()
        self._priors = [[as_beliefs(t) for t in digit_tables(m.joint, radix)] for m in models]
        self._decoders = [
            [
                PolarDecoder(radix, self._multipliers, height > digit, blueprint.list_size)
                for digit in range(len(priors))
            ]
            for height, priors in zip(blueprint.heights, self._priors)
        ]
        heights = [height for _, height in self._sent] * self._blocks
        self.length = sum(map(len, heights))
        if self._planes:
            self._bits = stacking.limb_bits(q, senders)
            self._seats, self.fullest = stacking.place(heights, blueprint.words)
            self.length = blueprint.words * blueprint.limbs

    def _check_rows(self, values: Ints) -> Ints:
        return sliding_products(self._check_key, values, self._mod)

    def _rows(self, values: Ints) -> Ints:
        return np.concatenate(
            [forward(values, self._multipliers, self._mod), self._check_rows(values)]
        )

    def encode(self, terms: Ints) -> Ints:
        """Return one sender's symbols, from its L × samples terms."""
        padded = np.zeros((len(terms), self._blocks * self._block), np.int64)
        padded[:, : self._samples] = terms
        parts = [
            self._rows(np.ascontiguousarray(values))[sent]
            for block in np.split(padded, self._blocks, axis=1)
            for values, (sent, _) in zip(block, self._sent)
        ]
        if not self._planes:
            return np.concatenate(parts)
        limbs = np.zeros((self.blueprint.words, self.blueprint.limbs), np.int64)
        for rows, seat in zip(parts, self._seats):
            stacking.add_rows(limbs, self._bits, *seat, rows)
        return limbs.ravel()

    def decode(self, y: Ints, given: Ints, accept: Callable[[Ints], bool]) -> Ints:
        """Return the L × samples sums that `accept` passes, after the rows of `given`."""
        sums = np.zeros((len(given) + len(self._models), self._blocks * self._block), np.int64)
        sums[: len(given), : self._samples] = given
        if self._planes:
            shape = self.blueprint.words, self.blueprint.limbs
            limbs = stacking.carried(y.reshape(shape), self._bits)
        read = 0
        for unit in range(self._blocks * len(self._models)):
            block, index = divmod(unit, len(self._models))
            start, (sent, height) = block * self._block, self._sent[index]
            part = sums[: len(given) + index + 1, start : start + self._block]
            rows = np.zeros(self._block + self.blueprint.checks, np.int64)
            if self._planes:
                rows[sent] = stacking.read_rows(limbs, self._bits, *self._seats[unit], height)
            else:
                rows[sent], read = y[read : read + len(sent)], read + len(sent)
            context = self._models[index].context(part[:-1])
            part[-1] = self._solve(index, context, rows, self._samples - start, accept)
            if self._planes:
                whole = self._rows(part[-1].copy())[sent]
                stacking.add_rows(limbs, self._bits, *self._seats[unit], -whole)
        result = sums[len(given) :, : self._samples]
        if self.blueprint.checks and not accept(result):
            raise DecodingError(_FAILED)
        return result

    def _solve(
        self, index: int, context: Ints, rows: Ints, real: int, accept: Callable[[Ints], bool]
    ) -> Ints:
        """Decode one block of one sum, of which the first `real` values are not padding."""
        n, top = self._block, self.blueprint.heights[index].max()
        values = np.zeros(n, np.int64)
        for digit, (table, decoder) in enumerate(zip(self._priors[index], self._decoders[index])):
            priors: Array = table.take((context << digit) + values, axis=0)
            if real < n:
                priors[real:] = as_beliefs(np.eye(1, table.shape[1]))
            known = rows
            if self._planes:
                known = ((rows - self._rows(values) if digit else rows) >> digit) & 1
            for word in decoder.candidates(priors, known[:n]):
                if not self.blueprint.checks:
                    right = accept(word[None])  # the only block, so the final check can judge
                else:
                    found = self._check_rows(word) % self.blueprint.radix
                    right = digit >= top or np.array_equal(found, known[n:])
                if right:
                    values += word << digit
                    break
            else:
                raise DecodingError(_FAILED)
        return values


_FAILED = (
    "no likely readings pass the check: they are unusual for the source model, a symbol is "
    "corrupted or a sender is missing. Send them again with failure=0, or use compute"
)
