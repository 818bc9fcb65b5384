"""The random coefficients of coded packets."""

import functools

import numpy as np

from fieldnet.base.arrays import Array
from fieldnet.base.seeds import Rng, draw_key

# One call of the generator costs as much as a small packet, so it draws for many.
_POOL = 1024


class Coefficients:
    """A stream of uniform elements; ``rng=None`` stands for fresh randomness."""

    def __init__(self, rng: Rng | None) -> None:
        plain = rng is None or (type(rng) is int and rng >= 0)
        self._seed = rng if plain else draw_key(rng)
        self._pool = np.empty(0, np.uint16)

    @functools.cached_property
    def _rng(self) -> np.random.Generator:
        """Made at first use, because most decoders never recode."""
        return np.random.default_rng(self._seed)

    def draw(self, rows: int, columns: int, q: int, least: int = 0) -> Array:
        """Return a matrix of elements from `least` up. `q` and `least` must never change."""
        count = rows * columns
        if count > len(self._pool):
            more = self._rng.integers(least, q, -(-count // _POOL) * _POOL, np.uint16)
            self._pool = np.concatenate([self._pool, more])
        drawn, self._pool = self._pool[:count], self._pool[count:]
        return drawn.reshape(rows, columns)
