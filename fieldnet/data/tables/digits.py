"""Cells of numbers as exact digits and decimal places, a block at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_05UP, Context, Decimal

import numpy as np

from fieldnet.base.arrays import Array, Ints
from fieldnet.data.scaling import compact

GAP = -128  # in `places`, where there is no reading
MOST_DIGITS = 18

_MOST_PLACES = 120
_STICKY = Context(MOST_DIGITS, ROUND_05UP)  # so that rounding again gives what rounding once would


@dataclass(eq=False)
class Block:
    """Rows × columns of numbers, each ``digits / 10**places``, with no needless zeros."""

    digits: Array
    places: Array

    def floats(self) -> Array:
        """Return the numbers as floats, with NaN for a gap."""
        scale = 10.0 ** np.abs(self.places.astype(np.int16))
        values = np.where(self.places > 0, self.digits / scale, self.digits * scale)
        return np.where(self.places == GAP, np.nan, values)

    def blank(self, where: Array) -> None:
        """Make gaps of some of the numbers."""
        self.digits[where] = 0
        self.places[where] = GAP


def split_decimal(number: Decimal) -> tuple[int, int, bool]:
    """Return a number's digits and places, and whether they are exact."""
    short = _STICKY.normalize(number)
    places = -int(short.as_tuple().exponent)
    kept = max(-_MOST_PLACES, min(places, _MOST_PLACES))
    return int(_STICKY.scaleb(short, places)), kept, short == number and kept == places


def _plain(codes: Array, starts: Ints, sizes: Ints, mark: str) -> tuple[Ints, Array, Array]:
    """Parse cells such as -12.5 side by side, and say which cells were of that form."""
    negative = codes[starts] == ord("-")
    digits = np.zeros(len(starts), np.int64)
    count = np.zeros(len(starts), np.int8)
    marks = np.zeros(len(starts), np.int8)
    places = np.zeros(len(starts), np.int8)
    for offset in range(min(int(sizes.max()), MOST_DIGITS + 2)):
        code = codes.take(starts + offset, mode="clip")
        inside = sizes > offset
        value = code - np.uint8(ord("0"))
        is_digit = inside & (value < 10)
        digits = np.where(is_digit, digits * 10 + value, digits)
        count += is_digit
        places += is_digit & (marks > 0)
        marks += inside & (code == ord(mark))
    plain = (count + marks + negative == sizes) & (marks < 2) & (count > 0) & (count <= MOST_DIGITS)
    return np.where(negative, -digits, digits), places, plain


def parse_block(
    text: str, mark: str, parse_other: Callable[[str], tuple[int, int]]
) -> tuple[Array, Array]:
    """Return the digits and places of cells joined by zero characters.

    `parse_other` is given each distinct cell that is not a plain decimal.
    """
    data = text.encode() + b"\0"
    codes = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(codes == 0)
    starts = np.concatenate([[0], ends[:-1] + 1])
    digits, places, plain = _plain(codes, starts, ends - starts, mark)
    padded = np.flatnonzero(plain & (places > 0))
    while (padded := padded[(digits[padded] % 10 == 0) & (places[padded] > 0)]).size:
        digits[padded] //= 10
        places[padded] -= 1
    places[ends == starts] = GAP
    if (odd := np.flatnonzero(~plain & (ends > starts))).size:
        cells = [data[a:b] for a, b in zip(starts[odd].tolist(), ends[odd].tolist())]
        parsed = {cell: parse_other(cell.decode()) for cell in dict.fromkeys(cells)}
        digits[odd], places[odd] = np.array([parsed[cell] for cell in cells], np.int64).T
    return compact(digits), places
