"""Compression with no source: both ends of a stream learn from the rows that it has carried."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from constriction import stream

from fieldnet.base.arrays import Array, Ints
from fieldnet.jobs.aggregation.codewords import Plain
from fieldnet.jobs.aggregation.range_coding import Model, categorical, read_low_bits, write_low_bits

_LEVEL, _STEP = range(2)  # a digit is predicted by the stream's first row, or by the row before
_SMALL_ALPHABET = 64  # up to here, each residual is a token of its own
_MEMORY = 20_000  # digits, after which a count has faded to 1/e
_LONGEST_BLOCK = 4096  # digits between two updates of the model
_PRIOR = 3.0  # digits' worth of belief that all tokens are alike


@functools.lru_cache(256)
def _tokens(size: int) -> tuple[Ints, Ints]:
    """Return each token's least residual and its further bits: four tokens to an octave."""
    floors, widths, floor = [], [], 0
    while floor < size:
        floors.append(floor)
        widths.append(0 if size <= _SMALL_ALPHABET else max(0, floor.bit_length() - 3))
        floor += 1 << widths[-1]
    return np.array(floors, np.int64), np.array(widths, np.int64)


class _Learner:
    """The model of the components that have one size. It changes only between blocks of rows."""

    def __init__(self, size: int, components: int) -> None:
        self._size, self._components = size, components
        self._floors, self._widths = _tokens(size)
        self._counts = np.zeros((2, len(self._floors)))
        self._spent = np.zeros(2)  # the bits that each predictor would have taken lately
        self._first = self._last = np.zeros((components, 1), np.int64)
        self._seen = 0

    def _blocks(self, rows: int) -> Iterator[slice]:
        """Yield blocks that grow with what has been seen."""
        start = 0
        while start < rows:
            length = max(1, min(self._seen // 2, _LONGEST_BLOCK // self._components))
            yield slice(start, min(rows, start + length))
            start += length

    def _weights(self) -> Array:
        return self._counts + _PRIOR / len(self._floors)

    def _residuals(self, digits: Ints) -> Ints:
        """Return each predictor's errors, in the order 0, -1, 1, -2, ... modulo the size."""
        before = np.concatenate([self._last, digits[:, :-1]], axis=1)
        errors = np.array([digits - self._first, digits - before]).reshape(2, -1) % self._size
        return np.where(errors <= (self._size - 1) // 2, 2 * errors, 2 * (self._size - errors) - 1)

    def _restored(self, residuals: Ints, predictor: int) -> Ints:
        errors = np.where(residuals & 1, -1 - (residuals >> 1), residuals >> 1)
        errors = errors.reshape(self._components, -1)
        if self._size > 2**62 // _LONGEST_BLOCK:
            errors = errors.astype(object)
        digits = self._first + errors if predictor == _LEVEL else self._last + errors.cumsum(axis=1)
        return (digits % self._size).astype(np.int64)

    def _tokens_of(self, residuals: Ints) -> Ints:
        if self._size <= _SMALL_ALPHABET:
            return residuals
        return np.searchsorted(self._floors, residuals, side="right") - 1

    def _learn(self, digits: Ints, tokens: Ints) -> None:
        if self._seen:
            weights, fading = self._weights(), math.exp(-digits.size / _MEMORY)
            fresh = np.array([np.bincount(row, minlength=len(self._floors)) for row in tokens])
            lengths = self._widths - np.log2(weights / weights.sum(axis=1, keepdims=True))
            self._spent = fading * self._spent + (fresh * lengths).sum(axis=1)
            self._counts = fading * self._counts + fresh
        else:
            self._first = digits.copy()
        self._last, self._seen = digits[:, -1:].copy(), self._seen + digits.shape[1]

    def _choice(self) -> tuple[int, Any]:
        predictor = _STEP if self._spent[_STEP] < self._spent[_LEVEL] else _LEVEL
        return predictor, categorical(self._weights()[predictor])

    def write(self, encoder: Any, digits: Ints) -> None:
        for block in self._blocks(digits.shape[1]):
            predictor, model = self._choice()
            residuals = self._residuals(digits[:, block])
            tokens = self._tokens_of(residuals)
            encoder.encode(tokens[predictor].astype(np.int32), model)
            write_low_bits(encoder, residuals[predictor], self._widths[tokens[predictor]])
            self._learn(digits[:, block], tokens)

    def read(self, decoder: Any, rows: int) -> Ints:
        digits = np.empty((self._components, rows), np.int64)
        for block in self._blocks(rows):
            predictor, model = self._choice()
            tokens = decoder.decode(model, digits[:, block].size)
            residuals = self._floors[tokens] + read_low_bits(decoder, self._widths[tokens])
            digits[:, block] = self._restored(residuals, predictor)
            self._learn(digits[:, block], self._tokens_of(self._residuals(digits[:, block])))
        return digits


class Adaptive(Model):
    """Codes each digit's distance from a prediction, with the frequencies seen so far."""

    def __init__(self, plain: Plain) -> None:
        super().__init__(plain)
        self._learners = [(_Learner(size, len(at)), at) for size, at in plain.groups.items()]

    def write(self, encoder: Any, partial: Ints) -> None:
        for learner, group in self._learners:
            learner.write(encoder, partial[group])

    def read(self, decoder: Any, rows: int) -> Ints:
        partial = np.zeros((len(self.plain.sizes), rows), np.int64)
        for learner, group in self._learners:
            partial[group] = learner.read(decoder, rows)
        return partial

    def witness(self, partial: Ints) -> None:
        self.write(stream.queue.RangeEncoder(), partial)
