"""Between the file's units and the integers that the network carries."""

import math
from argparse import Namespace
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import Ints
from fieldnet.base.errors import InputError
from fieldnet.computation.functions import MAX_BINS
from fieldnet.data.tables.numbers import parse_number, written
from fieldnet.data.tables.readings import Readings

BY_HISTOGRAM = ("histogram", "min", "max", "median", "mode")


@dataclass(frozen=True, eq=False)
class Scale:
    """Integers from `low` to `high`, of which n stands for ``origin + n * step`` or a category."""

    values: Ints
    low: int
    high: int
    origin: Fraction
    step: Fraction
    categories: tuple[str, ...] | None
    binned: bool = False

    def bin_names(self) -> list[str]:
        """Return the heading of each count of a histogram."""
        if self.categories:
            return list(self.categories)
        centres = [self.origin + n * self.step for n in range(self.high + 1)]
        if not self.binned:
            return list(map(written, centres))
        halves = [(float(c - self.step / 2), float(c + self.step / 2)) for c in centres]
        names = [f"[{low:.6g}, {high:.6g})" for low, high in halves]
        return [*names[:-1], names[-1][:-1] + "]"]

    def restore(self, function: str, value: Any) -> Any:
        """Return one exact result in the file's units."""
        if function == "histogram":
            return None if value[0] is None else value[: self.high + 1].tolist()
        if value is None:
            return None
        if self.categories:
            return self.categories[value]
        return value * self.step**2 if function == "variance" else self.origin + value * self.step


def _range(args: Namespace, readings: Readings) -> tuple[int, int]:
    seen = np.ma.compressed(readings.values)
    low, high = (int(seen.min()), int(seen.max())) if seen.size else (0, 0)
    if args.range is None:
        return low, high
    ends = [parse_number(word.strip(), ".") for word in args.range.split(",")]
    given = [end / readings.step for end in ends if end is not None]
    if len(given) != 2 or given[0] > low or given[1] < high or max(map(abs, given)) > 2**62:
        needed = ",".join(written(end * readings.step) for end in (low, high))
        raise InputError(f"--range must be LOW,HIGH and cover {needed}; got {args.range!r}")
    return math.floor(given[0]), math.ceil(given[1])


def scale_for(args: Namespace, readings: Readings) -> Scale:
    """Return the integers to send for the function that was asked for."""
    function, values, step = args.function, readings.values, readings.step
    if readings.categories and (function not in ("histogram", "mode") or args.bins is not None):
        raise InputError(
            f"the readings are text, such as {readings.categories[0][:40]!r}, which only histogram "
            "and mode take, without --bins. Choose one, or name columns of numbers with --columns"
        )
    low, high = _range(args, readings)
    if function not in BY_HISTOGRAM:
        if args.bins is not None:
            raise InputError(f"--bins does not apply to the {function}. Use --resolution to round")
        return Scale(values, low, high, Fraction(0), step, None)
    if args.bins is None:
        return Scale(values - low, 0, high - low, low * step, step, readings.categories)
    bins, width = checks.whole(args.bins, "--bins", 1, MAX_BINS), max(high - low, 1)
    offsets = np.ma.filled(values, low).astype(object) - low
    grouped = np.minimum(offsets * bins // width, bins - 1).astype(np.int64)
    size = width * step / bins
    masked = np.ma.masked_array(grouped, np.ma.getmask(values))
    return Scale(masked, 0, bins - 1, low * step + size / 2, size, None, binned=True)
