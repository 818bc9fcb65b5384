"""How the tree code makes symbols of values.

The values are dealt out to the symbols in order. Within a symbol they take mixed-radix weights,
with radices narrower than the values' range, so that digits overlap and the total wraps modulo q.
A weight also has a random multiple of the next digit's, so that a wrong value garbles the digits
above it. Last, each symbol adds a random linear hash of all the values of earlier symbols.

The weights follow from basic floating-point operations alone, which every platform rounds alike.
"""

import numpy as np

from fieldnet.base.arrays import Array, Floats, Ints
from fieldnet.base.kernels import kernel
from fieldnet.base.seeds import public_words
from fieldnet.computation.checksum import uniform_residues
from fieldnet.fields.lookup import as_field
from fieldnet.fields.modular import Modulus, muladd

# A bell curve of standard deviation σ has the entropy of this many times σ equal values.
VALUES_PER_SPREAD = 4.13
# The random parts of the weights spread a symbol's total over about this share of q.
_GARBLE = 0.2
# A garble times a value's spread stays below this, so that the decoder's totals fit 63 bits.
_LARGEST_GARBLE = 2.0**44


def deal(needs: Floats, symbols: float) -> Ints:
    """Return the symbol of each value, so that all symbols hold about the same total need."""
    ends = np.cumsum(needs)
    return ((ends - needs / 2) * (symbols / ends[-1])).astype(np.int64)


@kernel
def _radices(starts: Ints, rooms: Floats, spreads: Floats, q: int) -> Ints:
    """Give each value about its room. The last of a symbol takes what is left, and has radix 0.

    A symbol that is overfull leaves several guesses open. That is put off to its last values,
    and the first value of the next symbol gets a wider radix, which prunes them at once.
    """
    radices, limits, debt = np.zeros(len(rooms), np.int64), np.empty(len(rooms)), 1.0
    for j in range(len(starts) - 1):
        wanted, limit = 1.0, q / 2
        for t in range(starts[j + 1] - 1, starts[j] - 1, -1):
            limits[t] = limit
            limit = min(limit, q / max(rooms[t], VALUES_PER_SPREAD * spreads[t]))
            wanted *= rooms[t]
        target, place = max(debt, q / wanted), 1
        for t in range(starts[j], starts[j + 1] - 1):
            target *= rooms[t]
            radix = min(min(target, limits[t]) / place + 0.5, q / place, 2.0**30)
            radices[t] = max(1, int(radix))
            radices[t] = min(radices[t], q // place)
            place *= radices[t]
        debt = max(1.0, debt * wanted / q)
    return radices


@kernel
def _weigh(
    starts: Ints, radices: Ints, spreads: Floats, draws: Floats, mod: Modulus
) -> tuple[Ints, Ints, Floats]:
    """Return each value's garble, its weight modulo q, and its integer weight over q."""
    q, count = mod[0], len(radices)
    garbles, weights, shares = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count)
    for j in range(len(starts) - 1):
        place, crowd = 1, np.sqrt(starts[j + 1] - starts[j])
        for t in range(starts[j], starts[j + 1]):
            above = place * radices[t]
            if above:
                most = min(_GARBLE * q / crowd / above, _LARGEST_GARBLE) / spreads[t]
                garbles[t] = int(np.floor(draws[t] * min(most, q / 2 / above) + 0.5))
            if radices[t] == 1:  # no digit of its own: any weight but 0, and of either sign
                garbles[t] = (garbles[t] or (1 if draws[t] > 0 else -1)) - 1
            weights[t] = muladd(garbles[t] % q, above % q, place % q, mod)
            shares[t] = (place + float(garbles[t]) * above) / q
            place = above
    return garbles, weights, shares


@kernel
def _encode(values: Ints, starts: Ints, weights: Ints, mixers: Ints, mod: Modulus) -> Ints:
    out, depth = np.empty((len(values), len(starts) - 1), np.int64), mixers.shape[1]
    for row in range(len(values)):
        state = np.zeros(depth, np.int64)
        for j in range(len(starts) - 1):
            symbol = state[j % depth]
            for t in range(starts[j], starts[j + 1]):
                symbol = muladd(weights[t], values[row, t], symbol, mod)
                for i in range(depth):
                    state[i] = muladd(mixers[t, i], values[row, t], state[i], mod)
            out[row, j] = symbol
    return out


class Layout:
    """The weights of a run of values.

    Args:
        starts: The first value of each symbol, and then the count of values. A symbol may be empty.
        rooms: For each value, 2 to the power of its share of the bits.
        spreads: For each value, its standard deviation.
        depth: The hash of the earlier values is this many elements of F_q, used in turn.
        q: The prime.
        key: The seed of the public coefficients.
    """

    def __init__(
        self, starts: Ints, rooms: Floats, spreads: Floats, depth: int, q: int, key: int
    ) -> None:
        self.starts, self.symbols, self.key, count = starts, len(starts) - 1, key, len(rooms)
        self.mod, self.rooms = as_field(q).mod, rooms
        self.radices = _radices(starts, rooms, spreads, q)
        draws = (public_words(key, (20,), count) >> np.uint64(11)) / 2.0**52 - 1
        self.garbles, self.weights, self.shares = _weigh(
            starts, self.radices, spreads, draws, self.mod
        )
        self.mixers = uniform_residues(key, (21,), count * depth, q).reshape(count, depth)

    def hashes(self, residues: Ints, stops: Ints, first: int) -> Ints:
        """Return, for each row, an element of the hash of the values before each stop.

        The elements are taken in turn, from number `first`.
        """
        starts, no_weights = np.r_[0, stops, stops[-1]], np.zeros_like(self.weights)
        mixers = np.roll(self.mixers, 1 - first, axis=1)  # since the first symbol is thrown away
        return np.asarray(_encode(residues, starts, no_weights, mixers, self.mod)[:, 1:])

    def encode(self, residues: Array) -> Ints:
        """Return rows × symbols, from rows × values in F_q."""
        values = np.ascontiguousarray(residues, np.int64)
        return _encode(values, self.starts, self.weights, self.mixers, self.mod)
