"""What the receiver has learned of one sum: a forecast, and what its samples cost."""

import numpy as np

from fieldnet.base.arrays import Array, Floats, Ints
from fieldnet.computation.learning import forecast

BLOCK = 20  # samples, whose mean cost is taken as the cost thereabouts

_WARM_UP = 48  # samples, after which a forecast has forgotten how it began
_LONGEST = 512  # a longer known stretch is fitted in parts, so that the parts can be sampled
_MOST_PARTS = 32
_REFIT_GROWTH = 3
_CHANGE = 0.25  # bits a sample, which is half of what a segment has to spare
# A sum is steady if, after this many samples, place explains under this share of its costs' spread.
_PROOF, _STEADY = 2000, 0.25
_FLATTERY = 3  # a forecast does better on the sums it was fitted to, by about this many samples
_BITS_OVER_ERROR = 2.44  # log2(2e): a Laplace error of mean size b costs this more than log2 b


def _stretches(known: Array) -> list[slice]:
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [
        slice(at, min(at + _LONGEST, stop))
        for start, stop in edges
        for at in range(start, stop - BLOCK, _LONGEST)
    ]


class History:
    """One sum. `values` and `known` are those of the piece at hand; the forecast outlives it.

    Attributes:
        typical: The mean cost of a sample, in bits.
        swing: The standard deviation of that cost from place to place, chance aside.
        doubt: How much too low `typical` may be by chance.
    """

    def __init__(self) -> None:
        self.model = np.zeros(0)
        self.typical = self.swing = self.doubt = self._persistence = 0.0
        self._earlier = self._fitted = 0
        self.values, self.known = np.zeros(0, np.int64), np.zeros(0, bool)

    def turn_to(self, values: Ints, known: Array) -> None:
        """Begin a new piece, whose arrays the caller fills as sums arrive."""
        self.review(afresh=True)
        self._earlier += len(self.values)
        self.values, self.known = values, known

    def review(self, afresh: bool = False) -> None:
        """Fit the forecast again if the known sums have tripled; then, or `afresh`, price them.

        A price far from the last shows that the sums have changed their ways, and need a new fit.
        """
        count = self._earlier + int(np.count_nonzero(self.known))
        refit = count >= _REFIT_GROWTH * self._fitted
        if not (refit or afresh) or not (parts := _stretches(self.known)):
            return
        runs = [self.values[part] for part in parts[:: -(-len(parts) // _MOST_PARTS)]]
        if not refit:
            before = self.typical
            self._price(runs)
            refit = abs(self.typical - before) > _CHANGE + self.swing
        if refit:
            self.model, self._fitted = forecast.fit(runs), count
            self._price(runs)

    def _price(self, runs: list[Ints]) -> None:
        error = self.model[forecast.TYPICAL]
        costs = [forecast.follow(run[:1], run[1:], error, self.model)[1] for run in runs]
        blocks = np.vstack([each[len(each) % BLOCK :].reshape(-1, BLOCK) for each in costs])
        by_chance, in_all = blocks.var(axis=1, ddof=1).mean() / BLOCK, blocks.mean(axis=1).var()
        self.typical, self.swing = float(blocks.mean()), float(np.sqrt(max(0, in_all - by_chance)))
        self.typical *= 1 + _FLATTERY / blocks.size
        self.doubt = 2 * float(np.sqrt(by_chance / len(blocks)))
        self._persistence = self.swing**2 / (in_all + 1e-12)

    @property
    def steady(self) -> bool:
        """Whether earlier pieces have shown that samples cost about the same everywhere."""
        return self._earlier >= _PROOF and self._persistence < _STEADY

    def expected(self, recent: Floats) -> float:
        """Return the bits that a sample should cost after samples of these costs."""
        if not len(last := recent[-BLOCK:]):
            return self.typical + self.swing / 2
        return float(self.typical + self._persistence * (last.mean() - self.typical))

    def follow(self, start: int, values: Ints) -> tuple[Floats, Floats]:
        """Return the forecast's state before sample `start`, and the costs of `values` from there.

        The sample before `start` must be known.
        """
        known = self.known[max(0, start - _WARM_UP) : start][::-1]
        before = self.values[start - (len(known) if known.all() else known.argmin()) : start]
        error = 2 ** (self.typical - _BITS_OVER_ERROR)
        state, costs = forecast.follow(before, values, error, self.model)
        return state, costs
