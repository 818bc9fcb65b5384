"""Numbers such as −9999 that loggers write for "no reading"."""

import numpy as np

from fieldnet.base.arrays import Array
from fieldnet.data.tables.digits import Block

_NINES = [float("9" * whole + "." + "9" * part) for whole in range(3, 11) for part in range(5)]
# The ends of 16- and 32-bit integers, also in tenths and hundredths, and loggers' own codes.
_ENDS = [32767, 32768, 3276.7, 3276.8, 327.67, 327.68, 65535, 6553.5, 655.35, 2**31 - 1, 2**31]
_CODES = [*_NINES, *_ENDS, 2**32 - 1, 6999, 7999, 7777, 8888, 9998, 99998]
_PLAIN = np.array([*_CODES, *(-code for code in _CODES), -99, -99.9, -99.99, -127, -888, -777])
# These are often readings too, so they must lie further out.
_DOUBTFUL = np.array([99, 99.9, 99.99, 255, -200, -1000, -10000])
_SMALL = 900
_FEW = 10
_HUGE = 1e20  # fill values of floating-point formats start here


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


def find_sentinels(blocks: list[Block], width: int) -> dict[int, list[float]]:
    """Return the sentinels in each column that has some."""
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
    found = []
    for j, code in pairs:
        # A few readings say little of how far below 0 a column may go; the table says more.
        lowest = low.min() if -_SMALL < code < 0 and counts[j] < _FEW else low[j]
        if counts[j] and _is_far(code, lowest, high[j]):
            found.append((j, code))
    # A sensor that never worked has only the other columns to be judged by.
    dead = [(j, code) for j, code in pairs if low[j] > high[j]]
    if counts.sum() > 1:
        far = [(j, c) for j, c in dead if c not in _DOUBTFUL and _is_far(c, low.min(), high.max())]
        found += dead if found or far else []
    sentinels: dict[int, list[float]] = {}
    for j, code in found:
        sentinels.setdefault(j, []).append(code)
    return sentinels
