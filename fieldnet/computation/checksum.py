"""A linear checksum that adds up across senders."""

import numpy as np

from fieldnet.base.arrays import Array, Ints
from fieldnet.base.seeds import public_words
from fieldnet.fields.modular import Modulus, modulus, sliding_products
from fieldnet.fields.primes import add, total

SUMS_LABEL = (5,)  # the seed label of the checksum over a whole codeword


def symbols_to_hold(values: int, q: int) -> int:
    """Return the fewest symbols of F_q that have `values` patterns."""
    return next(n for n in range(values.bit_length() + 1) if q**n >= values)


def checksum_length(q: int, guesses: int) -> int:
    """Return the symbols with which any of `guesses` wrong words passes with chance below 2^-32."""
    return symbols_to_hold(guesses * 2**32 + 1, q)


def uniform_residues(key: int, label: tuple[int, ...], count: int, q: int) -> Ints:
    """Draw public elements of F_q by rejection, so that a large q has no bias."""
    words = public_words(key, label, 3 * count + 256) >> np.uint64(64 - (q - 1).bit_length())
    return words[words < np.uint64(q)][:count].astype(np.int64)


class Checksum:
    """A random Toeplitz hash of `size` values, plus a public offset for each sender.

    One wrong word passes with chance q^-length, so that any of `guesses` does with chance
    below 2^-32. The offsets make a sum that lacks a sender a wrong word too.
    """

    def __init__(
        self, key: int, label: tuple[int, ...], size: int, q: int, senders: int, guesses: int = 1
    ) -> None:
        self.length = checksum_length(q, guesses)
        drawn = uniform_residues(key, label, size + (senders + 1) * self.length - 1, q)
        self._q, self._mod, self._key = q, modulus(q), drawn[senders * self.length :]
        self._offsets = drawn[: senders * self.length].reshape(senders, -1)
        self._all_offsets = total(self._offsets, q)

    def of(self, sender: int, values: Ints) -> Ints:
        """Return one sender's check symbols for its own residues."""
        return add(sliding_products(self._key, values, self._mod), self._offsets[sender], self._q)

    def hashes(self, values: Array) -> Ints:
        """Return words × length hashes, with no offset. Each word's values are read in C order."""
        rows = values.reshape(len(values), len(self._key) - self.length + 1).astype(np.int64)
        found = [sliding_products(self._key, row, self._mod) for row in rows]
        return np.array(found, np.int64).reshape(len(rows), self.length)

    def of_many(self, senders: Ints, values: Array) -> Ints:
        """Return the check symbols of each word of `values`, sent by the sender of that row."""
        return add(self.hashes(values), self._offsets[senders], self._q)

    def passing(self, sums: Array, received: Array) -> Array:
        """Return which words of `sums` match their row of summed check symbols."""
        return (add(self.hashes(sums), self._all_offsets, self._q) == received).all(axis=1)

    def target(self, received: Ints) -> tuple[Ints, Ints, Modulus]:
        """Return the key, the hash that the true sums have, and the modulus, for a kernel."""
        return self._key, add(received, -self._all_offsets % self._q, self._q), self._mod

    def passes(self, sums: Ints, received: Ints) -> bool:
        """Return whether `sums` matches the sum of all the senders' check symbols."""
        hashed = sliding_products(self._key, sums, self._mod).tolist()
        pairs = zip(hashed, self._all_offsets.tolist())
        return [(h + offset) % self._q for h, offset in pairs] == received.tolist()
