"""Noisy labels at the cost of their information, I(W; S | what the receiver has).

A label W drawn afresh for each reading would cost its whole entropy, noise included. Instead the
sender *chooses* a block of labels that looks so drawn, from a public code (Korada and Urbanke).
The rows of W's polar transform that the readings say nothing about are fixed in public, and the
polar decoder finds the rest. Of those it sends only the ones that the receiver cannot infer.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import entr

from fieldnet.base.arrays import Array, Floats, Ints
from fieldnet.base.errors import DecodingError
from fieldnet.base.seeds import public_integers, public_words
from fieldnet.computation.checksum import Checksum
from fieldnet.computation.models import Model
from fieldnet.fields.primes import next_prime
from fieldnet.gaussian.lattice import LARGEST_RADIX
from fieldnet.gaussian.reliability import risks_of, source_doubts
from fieldnet.gaussian.repacking import digits_needed, repack
from fieldnet.jobs.stages import FAILURE, Stage, Try
from fieldnet.polar.beliefs import as_beliefs
from fieldnet.polar.polar_code import PolarDecoder, list_size, rows_to_reveal
from fieldnet.polar.transform import backward_many, draw_multipliers, forward_many

# A quantiser falls some hundredths of a bit short of the limit, and needs a block to work on.
_LEAST_NOISE, _FEWEST_SAMPLES = 0.04, 64
_TRIAL_SAMPLES = 2**16
_SECOND_TRY = 0.04  # the share of the rows that is added after a failure; then all are


def noise_bits(matrix: Floats, pmf: Floats) -> float:
    """Return H(W | S)."""
    return float(pmf @ entr(matrix).sum(axis=1)) / math.log(2)


def worth_choosing(matrix: Floats, pmf: Floats, size: int) -> bool:
    """Return whether `size` labels cost less if they are chosen from a code than if drawn."""
    fits = size >= _FEWEST_SAMPLES and matrix.shape[1] <= LARGEST_RADIX
    return fits and noise_bits(matrix, pmf) >= _LEAST_NOISE


def drawn(matrix: Floats, readings: Ints, uniform: Floats) -> Ints:
    """Return a label for each reading, with the chances in its row of `matrix`."""
    labels = np.empty(len(readings), np.int64)
    for reading in np.unique(readings).tolist():
        rows, edges = readings == reading, np.cumsum(matrix[reading])
        labels[rows] = np.searchsorted(edges[:-1], uniform[rows] * edges[-1], side="right")
    return labels


class LabelCode:
    """Chooses `size` labels at a time, as a word over the prime field of order `radix`.

    Attributes:
        fixed: Marks the rows of the transform that are public, with the values `public`.
        matrix: The P(W = w | S = s) that it really gives, measured on public trial readings.
        strays: The share of values that are no label, where the radix has room for such.
    """

    def __init__(self, matrix: Floats, pmf: Floats, size: int, key: int) -> None:
        self.size, self.key, self._labels = size, key, matrix.shape[1]
        self.radix = radix = next_prime(self._labels)
        padded = np.pad(matrix, ((0, 0), (0, radix - self._labels)))
        self._beliefs, self.multipliers = as_beliefs(padded), draw_multipliers(key, size, radix)
        order = np.argsort(-source_doubts(pmf[:, None] * padded, size), kind="stable")
        self.fixed = np.zeros(size, bool)
        self.fixed[order[: int(size * noise_bits(matrix, pmf) / math.log2(radix))]] = True
        self.public = public_integers(key, (13,), size, radix)
        self._quantiser = PolarDecoder(radix, self.multipliers, self.fixed, 1)
        self.matrix, self.strays = self._measured(matrix, pmf)

    def words(self, readings: Ints) -> Ints:
        """Return the word for each row of `readings`."""
        rows = np.tile(self.public[self.fixed], (len(readings), 1))
        words = self._quantiser.decode_many(self._beliefs, rows, contexts=readings)[0]
        return words.astype(np.int64)

    def labels(self, words: Ints) -> Ints:
        """Return the labels that words stand for."""
        return np.minimum(words, self._labels - 1)

    def _measured(self, matrix: Floats, pmf: Floats) -> tuple[Floats, float]:
        count = max(8, _TRIAL_SAMPLES // self.size) * self.size
        uniform = public_words(self.key, (14,), count) / 2.0**64
        readings = drawn(pmf[None], np.zeros(count, np.int64), uniform)
        words = self.words(readings.reshape(-1, self.size)).ravel()
        cells = np.bincount(readings * self._labels + self.labels(words), minlength=matrix.size)
        seen = cells.reshape(matrix.shape) + matrix + 0.5 / self._labels  # the unseen may yet come
        strays = (np.sum(words >= self._labels) + 0.5) / count
        return seen / seen.sum(axis=1, keepdims=True), float(strays)


class Described(Stage):
    """One sender's chosen labels, for a receiver whose beliefs about them are `model`."""

    def __init__(self, sender: int, code: LabelCode, model: Model, q: int) -> None:
        self.senders, self.model, self._code, self._q = (sender,), model, code, q
        radix, size, joint = code.radix, code.size, model.joint
        spare = radix - joint.shape[1]
        strays = joint.sum(axis=1, keepdims=True) * np.full(spare, code.strays / max(1, spare))
        weights = np.hstack([joint, strays])
        self._beliefs, self._list = as_beliefs(weights), list_size(size, radix)
        self._checksum = Checksum(code.key, (15,), size, radix, 1, 4 * self._list)
        risks = np.where(code.fixed, 2, risks_of(source_doubts(weights, size), radix))
        first = int(rows_to_reveal(np.minimum(risks, 1), FAILURE, self._list).sum())
        # The rows from the least to the most reliable, and how many of them each try has told.
        self._order, public = np.argsort(-risks, kind="stable"), int(code.fixed.sum())
        second = min(size, first + math.ceil(_SECOND_TRY * size))
        self._told = [public, *sorted({first, second, size})]
        self.length = digits_needed(self._checksum.length + first - public, radix, q)

    def tries(self, readings: Ints) -> Iterator[Try]:
        code, tail = self._code, self._checksum.length
        word = code.words(readings[list(self.senders)])
        rows = forward_many(word, code.multipliers, code.radix)[0].astype(np.int64)
        heard: list[Ints] = []  # the receiver's: the check, and then the rows so far
        for start, stop in zip(self._told, self._told[1:]):
            digits = rows[self._order[start:stop]]
            if not heard:
                digits = np.r_[self._checksum.of(0, word[0]), digits]
            symbols = digits_needed(len(digits), code.radix, self._q)
            sent = repack(digits, code.radix, self._q, symbols)
            yield sent[None], partial(self._decode, heard, stop - start + tail * (not heard))

    def _decode(self, heard: list[Ints], count: int, y: Ints, context: Ints) -> Ints:
        code = self._code
        heard.append(repack(y, self._q, code.radix, count))
        check, told = np.split(np.concatenate(heard), [self._checksum.length])
        places = self._order[self._told[0] :][: len(told)]
        known, rows = code.fixed.copy(), code.public.copy()
        known[places], rows[places] = True, told
        if known.all():
            word = backward_many(rows[None], code.multipliers, code.radix)[0]
            return code.labels(word.astype(np.int64))

        def accept(_: Ints, words: Array) -> Array:
            return self._checksum.passing(words, check[None])

        decoder = PolarDecoder(code.radix, code.multipliers, known, self._list)
        given = rows[None, known]
        words, passed = decoder.decode_many(self._beliefs, given, accept, contexts=context[None])
        if not passed[0]:
            raise DecodingError("the labels failed their check")
        return code.labels(words[0].astype(np.int64))
