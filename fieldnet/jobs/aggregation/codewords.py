"""Codewords: some rows of a partial result, as an array of bits.

No codeword is the start of another, so a message needs no header to say where each one ends.
"""

import functools
import itertools
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from constriction import stream

from fieldnet.base.arrays import Array, Ints

# What a compressed codeword costs beyond its information: a flag, and closing the range coder.
FLAG_BITS, CLOSING_BITS = 1, 1.5

_WORDS_AT_ONCE = 32  # each such batch wastes under one bit
_WIDEST_DRAW = 16  # bits; the range coder's probabilities have 24
_UNIFORM = stream.model.Uniform()


def to_bits(number: int, length: int) -> Array:
    """Return the `length` bits of `number`, the highest first."""
    octets = np.frombuffer(number.to_bytes((length + 7) // 8), np.uint8)
    return np.unpackbits(octets)[-length % 8 :]


def to_number(bits: Array) -> int:
    """Undo `to_bits`."""
    return int.from_bytes(np.packbits(bits).tobytes()) >> (-len(bits) % 8)


class Radix:
    """Digits of one size, written as a few long numbers.

    Any digits have their bits, or if `full`, it is the other way round: any bits have digits.
    """

    def __init__(self, size: int, *, full: bool = False) -> None:
        per_word = next(k for k in range(int(63.1 / math.log2(size)), 0, -1) if size**k <= 2**63)
        self._size, self._base = size, size**per_word
        self._powers = size ** np.arange(per_word, dtype=np.int64)
        self._batch = per_word * _WORDS_AT_ONCE
        self._full = full
        self._batch_bits = self._bits_of(self._batch)
        self.bits = self._batch_bits / self._batch  # of one digit, with what is wasted

    def _bits_of(self, count: int) -> int:
        patterns = self._size**count
        return patterns.bit_length() - 1 if self._full else (patterns - 1).bit_length()

    def length(self, count: int) -> int:
        """Return the bits of `count` digits."""
        return count // self._batch * self._batch_bits + self._bits_of(count % self._batch)

    def digits_for(self, length: int) -> int:
        """Return the fewest digits that have `length` bits or more."""
        whole, rest = divmod(length, self._batch_bits)
        least = max(0, math.floor(rest / math.log2(self._size)) - 1)
        return whole * self._batch + next(
            n for n in itertools.count(least) if self._bits_of(n) >= rest
        )

    def _batches(self, count: int) -> list[tuple[int, int]]:
        """Return the digits and the bits of each batch."""
        whole, rest = divmod(count, self._batch)
        last = [(rest, self._bits_of(rest))] if rest else []
        return [(self._batch, self._batch_bits)] * whole + last

    def write(self, digits: Ints) -> Array:
        """Return the bits of `digits`."""
        if self._size == 2 or not len(digits):
            return digits.astype(np.uint8)
        padded = np.concatenate([digits, np.zeros(-len(digits) % len(self._powers), np.int64)])
        words, parts = (padded.reshape(-1, len(self._powers)) @ self._powers).tolist(), []
        for i, (_, length) in enumerate(self._batches(len(digits))):
            number = 0
            for word in reversed(words[i * _WORDS_AT_ONCE : (i + 1) * _WORDS_AT_ONCE]):
                number = number * self._base + word
            parts.append(to_bits(number, length))
        return np.concatenate(parts)

    def read(self, bits: Array, count: int) -> tuple[Array, Array]:
        """Return `count` digits, and the bits that follow them."""
        if self._size == 2:
            return bits[:count], bits[count:]
        words = []
        for digits, length in self._batches(count):
            number, bits = to_number(bits[:length]), bits[length:]
            for _ in range(0, digits, len(self._powers)):
                number, word = divmod(number, self._base)
                words.append(word)
        spread = np.array(words, np.int64)[:, None] // self._powers % self._size
        return spread.ravel()[:count], bits


_radix = functools.lru_cache(1024)(Radix)


class Code(ABC):
    """One end of a stream of codewords. A partial result is components × rows of digits."""

    @abstractmethod
    def encode(self, partial: Ints) -> Array:
        """Return the codeword of the next rows."""

    @abstractmethod
    def decode(self, bits: Array, rows: int) -> Ints:
        """Return the next `rows` rows, from bits that start with their codeword."""


class Plain(Code):
    """No compression: component c takes log(sizes[c]) bits a row."""

    def __init__(self, sizes: Ints) -> None:
        self.sizes = sizes
        self.groups = {
            size: np.flatnonzero(sizes == size) for size in sorted(set(sizes.tolist()) - {1})
        }
        self._radices = [(_radix(size), group) for size, group in self.groups.items()]
        self.bits = sum(len(group) * radix.bits for radix, group in self._radices)
        self._one_radix = next((r for r, group in self._radices if len(group) == len(sizes)), None)

    def length(self, rows: int) -> int:
        """Return the bits of a codeword, which `bits` times the rows gives to one for each size."""
        return sum(radix.length(len(group) * rows) for radix, group in self._radices)

    def encode(self, partial: Ints) -> Array:
        if self._one_radix:
            return self._one_radix.write(partial.ravel())
        parts = [np.zeros(0, np.uint8)]
        for radix, group in self._radices:
            parts.append(radix.write(partial[group].ravel()))
        return np.concatenate(parts)

    def decode(self, bits: Array, rows: int) -> Ints:
        if self._one_radix:
            digits = self._one_radix.read(bits, len(self.sizes) * rows)[0]
            return digits.astype(np.int64, copy=False).reshape(-1, rows)
        partial = np.zeros((len(self.sizes), rows), np.int64)
        for radix, group in self._radices:
            digits, bits = radix.read(bits, len(group) * rows)
            partial[group] = digits.reshape(-1, rows)
        return partial


def _closed(encoder: Any) -> Array:
    """Return the fewest bits that decode rightly whatever follows them.

    The library pads to whole words of 32 bits, which would swamp a short codeword.
    """
    written, (lower, width) = encoder.pos()
    words = encoder.get_compressed()[: written + 1].astype(">u4")
    inside = int.from_bytes(words.tobytes()) << 32
    start = inside - (inside - lower) % 2**64
    spare = width.bit_length() - 1
    if -start % 2**spare + 2**spare > width:
        spare -= 1
    return to_bits(-(-start >> spare), 32 * written + 64 - spare)


def _opened(bits: Array) -> Any:
    octets = np.packbits(bits).tobytes()
    words = np.frombuffer(octets + bytes(8 + -len(octets) % 4), ">u4")
    return stream.queue.RangeDecoder(words.astype(np.uint32))


def categorical(weights: Array) -> Any:
    """Return the range coder's model for these weights. It gives every symbol some chance."""
    return stream.model.Categorical(weights, perfect=False)


def _draws(widths: Ints) -> list[tuple[int, Array, Array]]:
    """Split fields of bits for the range coder: each draw's shift, who has it, and its sizes."""
    draws = []
    for shift in range(0, int(widths.max()), _WIDEST_DRAW):
        wide = widths > shift
        sizes = 1 << np.minimum(widths[wide] - shift, _WIDEST_DRAW)
        draws.append((shift, wide, sizes.astype(np.int32)))
    return draws


def write_low_bits(encoder: Any, values: Ints, widths: Ints) -> None:
    """Write the lowest ``widths[i]`` bits of each value, uncompressed."""
    for shift, wide, sizes in _draws(widths):
        encoder.encode((values[wide] >> shift & sizes - 1).astype(np.int32), _UNIFORM, sizes)


def read_low_bits(decoder: Any, widths: Ints) -> Ints:
    """Undo `write_low_bits`."""
    values = np.zeros(len(widths), np.int64)
    for shift, wide, sizes in _draws(widths):
        values[wide] |= decoder.decode(_UNIFORM, sizes).astype(np.int64) << shift
    return values


class Compressed(Code):
    """A range code behind a flag, which falls back on `plain` where that is shorter."""

    _FLAGS = np.array([[0], [1]], np.uint8)

    def __init__(self, plain: Plain) -> None:
        self.plain = plain

    @abstractmethod
    def _write(self, encoder: Any, partial: Ints) -> None: ...

    @abstractmethod
    def _read(self, decoder: Any, rows: int) -> Ints: ...

    def _witness(self, partial: Ints) -> None:
        """Take note of rows that came uncompressed."""

    def encode(self, partial: Ints) -> Array:
        encoder = stream.queue.RangeEncoder()
        self._write(encoder, partial)
        bits = _closed(encoder)
        if len(bits) + 2 * FLAG_BITS <= self.plain.bits * partial.shape[1]:
            return np.concatenate([self._FLAGS[1], bits])
        return np.concatenate([self._FLAGS[0], self.plain.encode(partial)])

    def decode(self, bits: Array, rows: int) -> Ints:
        if bits[0]:
            return self._read(_opened(bits[1:]), rows)
        partial = self.plain.decode(bits[1:], rows)
        self._witness(partial)
        return partial
