"""The decimals that floats print as, found for a whole array at once."""

import numpy as np

from fieldnet.base.arrays import Array, Floats, Ints

_EXACT_POWERS = 23  # 10^22 is the last power of ten that a float holds exactly
_SPLITTER = 2.0**27 + 1  # cuts a float into two halves whose products are exact
_MARGIN = 2.0**-30  # far above the rounding of an error term; nearer calls are left undecided


def _halves(values: Floats | float) -> tuple[Floats, Floats]:
    spread = np.multiply(values, _SPLITTER)
    upper = spread - (spread - values)
    return upper, values - upper


def _nearest_multiple(values: Floats, power: float) -> tuple[Ints, Floats]:
    """Return the integers nearest to ``values * power``, and their distances from it."""
    product = values * power
    upper, lower = _halves(values)
    power_upper, power_lower = _halves(power)
    # Dekker's product: what rounding took off.
    lost = upper * power_upper - product + upper * power_lower + lower * power_upper
    lost += lower * power_lower
    whole = np.rint(product)
    rest = product - whole + lost
    carry = np.rint(rest)
    return whole.astype(np.int64) + carry.astype(np.int64), np.abs(rest - carry)


def shortest_decimals(floats: Array) -> tuple[Ints, Array]:
    """Return `digits` and `places` with ``str(floats[i]) == digits[i] / 10**places[i]``.

    `floats` is flat and finite, of at most 64 bits. A float prints as the decimal with the fewest
    places that lies within half its spacing. `places` is -1 where that was left undecided: for
    the very large, the very small and the rare close call.
    """
    digits = np.zeros(len(floats), np.int64)
    places = np.full(len(floats), -1, np.int16)
    with np.errstate(over="ignore"):
        reach = np.spacing(np.abs(floats)).astype(np.float64) / 2
    open_ = np.flatnonzero(reach <= 0.5)
    for place in range(_EXACT_POWERS):
        if not open_.size:
            break
        values = floats[open_].astype(np.float64)
        nearest, distance = _nearest_multiple(values, 10.0**place)
        allowed = reach[open_] * 10.0**place
        outside = distance > allowed * (1 + _MARGIN)
        # Below a power of two the spacing is half as wide.
        allowed[np.abs(np.frexp(values)[0]) == 0.5] /= 2
        inside = (distance <= allowed * (1 - _MARGIN)) & (distance < 0.5 - _MARGIN)
        digits[open_[inside]] = nearest[inside]
        places[open_[inside]] = place
        open_ = open_[outside]
    return digits, places
