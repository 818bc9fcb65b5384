"""A rateless tree code: layers of linear words that reveal a run of sums a few digits at a time.

A word is Σ c_t·s_t modulo radix^digits. The coefficients are such that its low digits depend
only on the early samples, so a decoder can test a guess after every sample. The senders' words
add up to the word of the sum, and any number of layers can be laid over one run.
"""

import math
from dataclasses import dataclass

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.base.kernels import kernel
from fieldnet.base.seeds import public_integers
from fieldnet.fields.modular import Modulus, modulus, muladd
from fieldnet.fields.primes import LARGEST_PRIME, next_prime


@dataclass(frozen=True)
class Layer:
    """`words` words, whose digits are spread evenly over the samples ``start..stop-1``.

    The run has `length` samples. A few before `start` enter the words too.
    """

    radix: int
    digits: int
    words: int
    start: int
    stop: int
    length: int
    label: tuple[int, ...]

    @property
    def modulus(self) -> int:
        """The number of values that a word takes."""
        return int(self.radix**self.digits)

    def table(self, key: int, reach: int) -> Ints:
        """Return one row a sample: (word, known, ends, coefficients in `reach` words).

        Once sample t is fixed, its word is known modulo `known`. `ends` marks a word's last.
        """
        span, t = self.stop - self.start, np.arange(max(-self.start, -24), self.stop - self.start)
        word = np.maximum(t, 0) * self.words // span
        first, stop = -(-word * span // self.words), -(-(word + 1) * span // self.words)
        before, known = (
            self.radix ** (np.maximum(t + i - first, 0) * self.digits // (stop - first))
            for i in (0, 1)
        )
        drawn = public_integers(key, self.label, len(t) * reach, self.modulus)
        coefficients = drawn.reshape(len(t), reach)
        # A sample that reveals digits has a 1 there, so that they are simply its own low digits.
        own = coefficients[:, 0] // known * known + np.where(known > before, before, 0)
        table = np.zeros((self.length, 3 + reach), np.int64)
        table[:, 1] = 1
        table[self.start + t] = np.column_stack(
            [word, known, t + 1 == stop, own, coefficients[:, 1:]]
        )
        return table


def word_shape(q: int, senders: int, first: bool) -> tuple[int, int]:
    """Return the (radix, digits) of a word that the field adds without harm.

    Later layers use radix 2 over a first in radix 3: errors that the first lets through are
    multiples of its radix, to which more of the same would be partly blind.
    """
    radix, digits = 3 if first else 2, 0
    while senders * (radix ** (digits + 1) - 1) < q:
        digits += 1
    return (radix, digits) if q > 1031 and digits else (q, 1)


def word_share(q: int, senders: int) -> float:
    """Return the share of a large symbol that a word fills; the rest is headroom for the sum."""
    radix, digits = word_shape(q, senders, True)
    return round(digits * math.log(radix) / math.log(q), 9) if radix != q else 0.0


def roomy_fields(senders: int, spans: tuple[int, ...]) -> list[int]:
    """Return large primes that are just filled by a word, or by whole packed sums."""
    sizes = [senders * 3**digits for digits in range(18, 40)]
    for unit in {max(spans, default=2), math.prod(spans[:63])}:
        sizes += [unit**count for count in range(1, 63 // max(1, unit.bit_length() - 1) + 1)]
    return [next_prime(size) for size in sizes if 2**30 < size <= LARGEST_PRIME]


def words_reached(q: int, senders: int) -> int:
    """Return how many words a sample enters, so that a wrong guess cannot soon be forgotten."""
    radix, digits = word_shape(q, senders, True)
    return 1 + math.ceil(28 / (digits * math.log2(radix)))


@kernel
def _encode(terms: Ints, table: Ints, words: int, mod: Modulus) -> Ints:
    out = np.zeros((len(terms), words), np.int64)
    for row in range(len(terms)):
        for t in range(len(table)):
            value, word = terms[row, t] % mod[0], table[t, 0]
            for j in range(min(table.shape[1] - 3, words - word)):
                out[row, word + j] = muladd(table[t, 3 + j], value, out[row, word + j], mod)
    return out


def encode_layer(layer: Layer, table: Ints, terms: Ints) -> Ints:
    """Return each sender's words, from its row of `terms`."""
    return _encode(np.ascontiguousarray(terms), table, layer.words, modulus(layer.modulus))
