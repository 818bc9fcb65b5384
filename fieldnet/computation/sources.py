"""Models of the senders' readings. Samples are independent in time."""

import functools
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import Floats, Ints, frozen
from fieldnet.base.display import Summarised
from fieldnet.base.errors import InputError
from fieldnet.base.seeds import Rng, generator

MAX_OUTCOMES = 1_000_000
_MOST_PRINTED = 200


class Source(Summarised, ABC):
    """The base of the source models. Sender i reads a value in ``0..alphabets[i]-1``."""

    _shown = ("senders", "values")

    @property
    @abstractmethod
    def alphabets(self) -> tuple[int, ...]:
        """The number of values that each sender can read."""

    @property
    def senders(self) -> int:
        """The number of senders, K."""
        return len(self.alphabets)

    @property
    def values(self) -> int:
        """The size of the largest alphabet, p."""
        return max(self.alphabets)

    def sample(self, samples: int, rng: Rng) -> Ints:
        """Draw a samples × K table of readings."""
        samples = checks.whole(samples, "samples")
        what = f"a table of samples={samples:,} from {self.senders:,} senders"
        checks.entries(samples * self.senders, what, "Draw it in pieces from one Generator")
        return self._sample(samples, generator(rng))

    def _as_code(self, table: Floats) -> str:
        """Return the call that rebuilds a small source, and a summary of a large one."""
        if table.size > _MOST_PRINTED:
            return Summarised.__repr__(self)
        return f"fn.{type(self).__name__}({table.tolist()})"

    @abstractmethod
    def _sample(self, samples: int, rng: np.random.Generator) -> Ints: ...


def _pick(pmf: Floats, uniform: Floats) -> Ints:
    cumulative = np.cumsum(pmf)
    return np.searchsorted(cumulative, uniform * cumulative[-1], side="right")


class IndependentSources(Source):
    """Independent senders; ``pmfs[i, v]`` is the chance that sender i reads v.

    >>> IndependentSources([[0.5, 0.5]] * 3).senders
    3
    """

    def __init__(self, pmfs: Any) -> None:
        shape = checks.reals(pmfs, "pmfs").shape
        if len(shape) != 2:
            raise InputError(f"pmfs must be K × p, one row for each sender; got shape {shape}")
        self._pmfs = frozen(checks.probabilities(pmfs, "each row of pmfs", axis=1))

    def __repr__(self) -> str:
        return self._as_code(self._pmfs)

    def __reduce__(self) -> Any:
        return type(self), (self._pmfs,)

    @property
    def pmfs(self) -> Floats:
        """The K × p probabilities."""
        return self._pmfs

    @property
    def alphabets(self) -> tuple[int, ...]:
        """The number of values that each sender can read."""
        return (self._pmfs.shape[1],) * len(self._pmfs)

    def _sample(self, samples: int, rng: np.random.Generator) -> Ints:
        table = np.empty((samples, len(self._pmfs)), np.int64)
        for column, pmf in zip(table.T, self._pmfs):
            column[:] = _pick(pmf, rng.random(samples))
        return table


class JointSource(Source):
    """Dependent senders; ``pmf[s_1, ..., s_K]`` is the chance of those readings."""

    def __init__(self, pmf: Any) -> None:
        self._pmf = frozen(checks.probabilities(pmf, "pmf"))

    def __repr__(self) -> str:
        return self._as_code(self._pmf)

    def __reduce__(self) -> Any:
        return type(self), (self._pmf,)

    @property
    def pmf(self) -> Floats:
        """The K-dimensional table."""
        return self._pmf

    @property
    def alphabets(self) -> tuple[int, ...]:
        """The number of values that each sender can read."""
        return self._pmf.shape

    def _sample(self, samples: int, rng: np.random.Generator) -> Ints:
        outcomes = _pick(self._pmf.ravel(), rng.random(samples))
        return np.column_stack(np.unravel_index(outcomes, self._pmf.shape))


def dsbs(alpha: float) -> JointSource:
    """Return the doubly symmetric binary source: two fair bits that differ with chance `alpha`."""
    alpha = checks.real(alpha, "alpha", 0, 1)
    return JointSource(np.array([[1 - alpha, alpha], [alpha, 1 - alpha]]) / 2)


def as_joint(source: Source) -> JointSource:
    """Return any small source as a table."""
    if isinstance(source, JointSource):
        return source
    assert isinstance(source, IndependentSources)
    if source.senders > 30 or math.prod(source.alphabets) > MAX_OUTCOMES:
        raise InputError(
            f"source has {source.values}^{source.senders} outcomes, and this needs them as a "
            f"table of up to {MAX_OUTCOMES:,}. Use fewer senders or values"
        )
    return JointSource(functools.reduce(np.multiply.outer, source.pmfs))


def check_source(source: Any, senders: int | None = None) -> None:
    """Refuse anything but a source, for `senders` senders if that is given."""
    checks.instance(source, "source", Source, "an IndependentSources or a JointSource")
    if senders not in (None, source.senders):
        raise InputError(
            f"source must describe the network's {senders} senders; it has {source.senders}"
        )
