"""Numbers such as −9999 that loggers write for "no reading"."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from fieldnet.base.arrays import Array
from fieldnet.data.tables.digits import Block

Codes = list[tuple[int, float]]  # a column and a value

_NINES = [float("9" * whole + "." + "9" * part) for whole in range(3, 11) for part in range(5)]
_REPEATS = [-float(f"{d * n}.{d * m}") for d in "678" for n in range(3, 7) for m in range(3)]
# The ends of 16- and 32-bit integers, also in tenths and hundredths, and loggers' own codes.
_ENDS = [32767, 32768, 3276.7, 3276.8, 327.67, 327.68, 65535, 6553.5, 655.35, 2**31 - 1, 2**31]
_CODES = [*_NINES, *_ENDS, 2**32 - 1, 6999, 7999, 7777, 8888, 9998, 99998]
_PLAIN = np.array(
    [*_CODES, *(-code for code in _CODES), *_REPEATS, -99, -99.9, -99.99, -127, -273.15]
)
# These are often readings too, so they must lie further out.
_DOUBTFUL = np.array([99, 99.9, 99.99, 255, -200, -1000, -10000])
_DECLARED = re.compile(
    r"(?i)\W*_?(?:(?:missing|fill|no[ _]?data)[ _]?(?:value|code|flag)|nodata)s?[ :=]+(-?[\d.]+)"
)
_SMALL = 1000
_ODDS = 100
_SPIKE = 1000  # times further out that a positive value must lie than a negative one
_FEW = 10
_HUGE = 1e20  # fill values of floating-point formats start here


def declared_codes(comments: Iterable[str]) -> list[str]:
    """Return the numbers that comments such as ``# missing value: -1`` declare."""
    return [found[1] for comment in comments if (found := _DECLARED.fullmatch(comment.strip()))]


def _is_candidate(values: Array) -> Array:
    return np.isin(values, _PLAIN) | np.isin(values, _DOUBTFUL) | (np.abs(values) >= _HUGE)


def _is_far(code: float, low: float, high: float) -> bool:
    """Return whether `code` lies far outside the readings from `low` to `high`."""
    doubtful = code in _DOUBTFUL
    if doubtful and low == high:  # a switch reads 0 or 255
        return False
    if code > 0:
        return code > (8 if doubtful else 2) * max(high, -low) and code - high > high - low
    apart = low >= 0 or low - code > (high - low) / 2
    return apart and code < (4 if doubtful else 2) * min(low, 0)


def _is_chance(code: float, low: float, high: float, count: int, lowest: float) -> bool:
    """Return whether `count` readings are too few to rule out that a small code is one more.

    `lowest` is the table's lowest reading. One more reading lies g ranges beyond the others
    with a chance of about (1 + g) ** (1 - count).
    """
    if count >= _FEW or abs(code) > _SMALL or code < 0 <= lowest:
        return False
    if 4 * lowest < code < 0:
        return True
    beyond, spread = max(low - code, code - high), high - low
    near = abs(code) < 10 * max(high, -low)
    return near and (count == 1 or beyond < spread * (_ODDS ** (1 / (count - 1)) - 1))


def _outliers(blocks: list[Block], extremes: Array) -> Iterator[tuple[int, float, float]]:
    """Yield each column whose value in `extremes` is large, with it and its ratio to all others."""
    at = np.flatnonzero(np.isfinite(extremes) & (np.abs(extremes) >= _SMALL))
    sizes = np.zeros(len(at))
    counts = np.zeros(len(at), np.int64)
    for block in blocks:
        if not len(at):
            return
        values = block.floats()[:, at]
        rest = (values != extremes[at]) & ~_is_candidate(values) & ~np.isnan(values)
        sizes = np.maximum(sizes, np.where(rest, np.abs(values), 0).max(axis=0))
        counts += np.count_nonzero(rest & (values != 0), axis=0)
        still = 10 * sizes < np.abs(extremes[at])
        at, sizes, counts = at[still], sizes[still], counts[still]
    for j, size in zip(at[counts > 2].tolist(), sizes[counts > 2]):
        yield j, float(extremes[j]), float(abs(extremes[j]) / size)


def _unlisted(blocks: list[Block], low: Array, high: Array) -> tuple[Codes, Codes]:
    """Return the extremes that are no known code but round and far out, and those only far out."""
    found: Codes = []
    unsure: Codes = []
    for j, value, ratio in _outliers(blocks, np.where(-low > high, low, high)):
        far = ratio / (1 if value < 0 else _SPIKE)
        if far > _ODDS and float(f"{value:.2g}") == value:
            found.append((j, value))
        elif far > 1:
            unsure.append((j, value))
    stuck = np.flatnonzero((low == high) & np.isin(low, [value for _, value in found]))
    found += [(j, float(low[j])) for j in stuck.tolist()]
    return found, unsure


def find_sentinels(blocks: list[Block], width: int) -> tuple[Codes, Codes]:
    """Return the sentinels, and the values that could be sentinels or readings."""
    low = np.full(width, np.inf)
    high = np.full(width, -np.inf)
    counts = np.zeros(width, np.int64)
    seen: set[tuple[float, float]] = set()
    for block in blocks:
        values = block.floats()
        marked = _is_candidate(values)
        seen.update(zip(np.nonzero(marked)[1].tolist(), values[marked].tolist()))
        values[marked] = np.nan
        counts += np.count_nonzero(~np.isnan(values), axis=0)
        low = np.fmin(low, np.fmin.reduce(values))
        high = np.fmax(high, np.fmax.reduce(values))
    pairs = [(int(j), code) for j, code in sorted(seen)]
    lowest = low.min()
    found, unsure = _unlisted(blocks, low, high)
    for j, code in pairs:
        if counts[j] and _is_far(code, low[j], high[j]):
            by_chance = _is_chance(code, low[j], high[j], counts[j], lowest)
            (unsure if by_chance else found).append((j, code))
    # A sensor that never worked has only the other columns to be judged by.
    dead = [(j, code) for j, code in pairs if low[j] > high[j]]
    if counts.sum() > 1:
        far = [(j, c) for j, c in dead if c not in _DOUBTFUL and _is_far(c, lowest, high.max())]
        found += dead if found or far else []
    return found, unsure
