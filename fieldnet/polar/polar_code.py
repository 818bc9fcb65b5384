"""A polar code: which rows to reveal, and the search for the word behind them."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fieldnet.base.arrays import Array, Floats, Ints
from fieldnet.fields.modular import modulus
from fieldnet.polar.decoder import decode, make_plan


def list_size(n: int, q: int) -> int:
    """Return the longest list worth trying: a power of 4 whose beliefs fit in about 80 MB."""
    return next((size for size in (1024, 256, 64) if size * n * q <= 20_000_000), 16)


def rows_to_reveal(risks: Floats, failure: float, size: int) -> Array:
    """Mark the fewest rows that leave a list of `size` a chance `failure` of losing the word.

    Plain decoding fails about Σ risk of the time. A list repairs an error unless the row was
    badly wrong, and its failures track Σ risk² instead. The constants are fitted from above to
    runs with q from 2 to 257 and lengths from 24 to 16,384; ``make bench`` measures the outcome.
    """
    order = np.argsort(risks, kind="stable")
    ranked = risks[order]
    share = ranked * max(15 / math.sqrt(size), 80 / size) + 0.25 / size
    losses = ranked * share if size > 1 else ranked
    revealed = np.ones(len(risks), bool)
    revealed[order[(np.cumsum(losses) <= 0.7 * failure) & (ranked < 0.3)]] = False
    return revealed


class PolarDecoder:
    """Finds the words of length n over F_q whose transform has given values in the `known` rows."""

    def __init__(self, q: int, multipliers: Array, known: Array, size: int) -> None:
        self._mod, self._multipliers, self._plan = modulus(q), multipliers, make_plan(known)
        self._known = known
        self._sizes = [s for s in (1, 4, 16, 64, 256, 1024) if s <= size and not known.all()] or [1]

    def candidates(self, priors: Array, rows: Ints) -> Iterator[Ints]:
        """Yield the plain decoder's word, then ever longer lists: under ``2 * size`` words."""
        for size in self._sizes:
            for word in decode(priors, rows, self._plan, self._multipliers, self._mod, size):
                yield word.astype(np.int64)

    def decode_many(
        self,
        beliefs: Array,
        rows: Array | None = None,
        accept: Callable[[Ints, Array], Array] | None = None,
    ) -> tuple[Array, Array]:
        """Return words × n values, and which of those words were accepted.

        Args:
            beliefs: words × n × q chances of each value.
            rows: For each word, the values of the known rows alone; by default zeros.
            accept: From word numbers and a candidate for each, which candidates are right.
                Without it there are no lists, and the decoder is a quantiser.
        """
        words, passed = np.zeros(beliefs.shape[:2], np.int16), np.zeros(len(beliefs), bool)
        for i, priors in enumerate(beliefs):
            full = np.zeros(len(self._known), np.int64)
            full[self._known] = 0 if rows is None else rows[i]
            for rank, word in enumerate(self.candidates(priors, full)):
                passed[i] = accept is None or accept(np.array([i]), word[None])[0]
                if passed[i] or not rank:
                    words[i] = word
                if passed[i]:
                    break
        return words, passed
