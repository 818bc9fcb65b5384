"""How many symbols a tree code needs, so that its search seldom reaches its cap.

Let the code spend at least the Rényi entropy H_θ on each sample, for some θ below 1. The true
path's cost then rises by d bits, from a given low point, with chance at most 2^(-(1-θ)d), and
the search makes about 2^(θd) nodes to get past such a rise. So the work has a Pareto tail, of
exponent ρ = (1-θ)/θ. At θ = ½ the exponent is 1; a short run or a lenient `failure` allows a θ
above that, which is nearer to the entropy, and a strict one needs a θ below it.

The exponent is a theorem. The constants in front are those of a Brownian path, which measured
failure rates stay below.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from fieldnet.base.arrays import Floats
from fieldnet.computation.checksum import checksum_length, symbols_to_hold
from fieldnet.computation.codecs.codec import Payload
from fieldnet.computation.tree.layout import VALUES_PER_SPREAD, deal
from fieldnet.computation.tree.search import node_bytes
from fieldnet.computation.tree.tables import Tables

MAX_MEMORY = 2**29  # bytes of nodes in one search; a step makes at most one node
MAX_BLOCK = 2**18  # values in one search

_EXACT_ORDERS = (0.05, 0.12, 0.2, 0.28, 0.36, 0.43, 0.5, 0.56, 0.63, 0.72)
_ORDERS = np.unique(np.round(np.r_[np.arange(0.05, 0.4, 0.01), np.arange(0.4, 0.72, 0.005)], 3))
_EXPONENTS = (1 - _ORDERS) / _ORDERS
# Near-uniform sums have all their Rényi entropies alike. They still need this many spare bits a
# sample, or that share of a lower entropy, for wrong paths to die out.
_LEAST_DRIFT = 0.03
_USUAL_STEPS = 40  # a value, which the rises of half the words may cost
_QUICK_STEPS = 32  # a value, which is the cap with list_decoding=False
_WIDEST_SCAN = 4096  # values that one step may look through
_PROBED_VALUES = 2048
_RISE_FACTOR = 1.0


@dataclass(frozen=True)
class Size:
    """The samples go in `blocks` runs. Each has `symbols` symbols, then a checksum for `guesses`.

    The search makes at most `steps` nodes, each with a hash of `depth` elements.
    """

    blocks: int
    symbols: int
    depth: int
    guesses: int
    steps: int

    def length(self, q: int) -> int:
        """Return the symbols in a codeword."""
        return self.blocks * (self.symbols + checksum_length(q, self.guesses * self.blocks))


class Risk:
    """The chance that the search of one run of `samples` samples passes a cap."""

    def __init__(self, tables: Tables, samples: int, q: int) -> None:
        self._tables, self._samples, self._bits = tables, samples, math.log2(q)
        exact = [tables.renyi(order) for order in _EXACT_ORDERS]
        least = tables.entropy + _LEAST_DRIFT * min(1.0, tables.entropy) + 1e-9
        self._rates = np.round(
            np.maximum(PchipInterpolator(_EXACT_ORDERS, exact)(_ORDERS), least), 9
        )
        self.values = samples * len(tables.columns)
        self._probed = min(samples, -(-_PROBED_VALUES // len(tables.columns)))
        self._needs = np.tile(tables.needs, self._probed)
        # A sum that is thinly spread, or that follows its context, leaves more guesses open.
        widths = np.array([VALUES_PER_SPREAD * column.spread for column in tables.columns])
        self.thinness = float(
            np.maximum(1, widths / 2 ** (tables.needs * tables.renyi(0.5))).mean()
        )
        self.fewest, self.most = (math.ceil(samples * r / self._bits) for r in self._rates[[-1, 0]])

    def _crowding(self, symbols: int, rates: Floats) -> tuple[Floats, Floats]:
        """Return the guesses open at a symbol's end, and the steps that one value takes."""
        seats = deal(self._needs, symbols * self._probed / self._samples)
        loads = np.bincount(seats, self._needs)[:128]
        excess = np.cumsum(rates[:, None] * loads - self._bits, axis=1)
        debts = excess - np.minimum(np.minimum.accumulate(excess, axis=1), 0)
        guesses = np.exp2(np.minimum(debts, 64)).mean(axis=1) * self.thinness
        return guesses, self.thinness + 2 * guesses * symbols / self.values

    def chances(self, symbols: int, steps: Floats, guesses: float) -> Floats:
        """Return the chance that the rises cost over each of `steps` steps, or over `guesses`."""
        rate = symbols * self._bits / self._samples
        if not (fit := self._rates <= rate).any():
            return np.ones(len(steps))
        orders, exponents, drift = _ORDERS[fit], _EXPONENTS[fit], rate - self._tables.entropy
        crowd, effort = self._crowding(symbols, self._rates[fit])
        # A wrong path lives for about `reach` samples, and a rise is entered from as many.
        reach = 1 + np.minimum(1 / (orders * math.log(2) * drift), self._samples)
        rises = 1 + self._samples * np.minimum(1, drift * (1 - orders) * math.log(2))
        unit = _RISE_FACTOR * reach**2 * effort * len(self._tables.columns)
        room = np.maximum(steps[:, None] - 2 * self.values * effort, 1e-9)
        stuck = rises * np.minimum(unit / room, 1) ** exponents
        unsure = np.minimum(reach * crowd / guesses, 1) ** exponents
        return np.minimum((stuck + unsure).min(axis=1), 1)


def _fewest_symbols(risk: Risk, failure: float, steps: int, guesses: int) -> int | None:
    caps = np.array([steps, max(_USUAL_STEPS * risk.values, steps // 64)], float)

    def enough(symbols: int) -> bool:
        worst, usual = risk.chances(symbols, caps, guesses)
        return bool(worst <= failure and usual <= 0.5)

    counts = range(risk.fewest, max(risk.most, 2 * risk.fewest) + 2)
    found = bisect_left(counts, True, key=enough)
    best = counts[found] if found < len(counts) else None
    # With a whole number of values in each, no symbol is overfull: that may do with fewer.
    fullest = risk.values // risk.fewest
    even = [-(-risk.values // each) for each in range(fullest, max(0, fullest - 2), -1)]
    return next((n for n in even if n < (best or math.inf) and enough(n)), best)


def _sizes(payload: Payload, tables: Tables, blocks: int) -> list[Size]:
    """Return the shortest size for each length of checksum that is worth trying."""
    q, samples = payload.q, -(-payload.samples // blocks)
    lost = samples * sum(column.lost for column in tables.columns)
    risk, failure = Risk(tables, samples, q), payload.failure / blocks - lost
    if failure <= 0 or risk.thinness > _WIDEST_SCAN:
        return []
    steps = MAX_MEMORY // node_bytes(1)
    if not payload.list_decoding:
        steps = min(steps, _QUICK_STEPS * max(risk.values, 1024))
    # A wrong path whose hash is that of the true one would never die. That gets a 20th of the risk.
    depth = symbols_to_hold(math.ceil(20 * steps / max(failure, 1e-100)), q)
    steps = min(steps, MAX_MEMORY // node_bytes(depth))
    counts = {checksum_length(q, blocks * min(2**bits, steps)) for bits in (10, 14, 18, 23)}
    sizes = []
    for checks in sorted(counts):
        guesses = min(steps, (q**checks - 1) // 2**32 // blocks)
        if symbols := _fewest_symbols(risk, 0.95 * failure, steps, guesses):
            sizes.append(Size(blocks, symbols, depth, guesses, steps))
    return sizes


def shortest_size(payload: Payload, tables: Tables) -> Size | None:
    """Return the shortest size that meets the payload's `failure`, or None if there is none."""
    sums = len(tables.columns)
    longest = (MAX_BLOCK >> shift for shift in (0, 2, 4))
    counts = {-(-payload.samples // (most // sums)) for most in longest if most >= sums}
    sizes = [size for blocks in sorted(counts) for size in _sizes(payload, tables, blocks)]
    return min(sizes, key=lambda size: size.length(payload.q), default=None)
