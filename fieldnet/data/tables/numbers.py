"""Numbers as people write them, turned into integers without passing through floats."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.base.errors import InputError
from fieldnet.networks.graphs import exact_number

NUMBER = re.compile(
    r"[-+−]?(?:\d{1,3}(?:[ '’.,\xa0\u202f]\d{3})++(?:[.,]\d*)?|\d+(?:[.,]\d*)?|[.,]\d+)"
    r"(?:[eE][-+−]?\d{1,3})?",
    re.ASCII,
)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_MOST_DIGITS = 400


def is_number(cell: str) -> bool:
    """Return whether `cell` is a number under some convention."""
    return len(cell) <= _MOST_DIGITS and bool(NUMBER.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> dict[str, str]:
    """Return each decimal mark that the numbers show, with an example.

    The key "?" stands for a number such as 1,234, whose comma may be either kind.
    """
    found: dict[str, str] = {}
    for cell in cells:
        marks = [c for c in cell if c in ".,"]
        if _GROUPED.fullmatch(cell):
            found.update({"?": cell} if "," in cell else {})
        elif len(marks) > 1 and len(set(marks)) == 1:  # only thousands repeat
            found.setdefault("." if marks[0] == "," else ",", cell)
        elif marks:
            found.setdefault(marks[-1], cell)
    return found


def parse_number(cell: str, decimal: str) -> Fraction | None:
    """Return the value of `cell`, or None if it is no number with this decimal mark."""
    if not is_number(cell):
        return None
    other = "," if decimal == "." else "."
    whole, _, rest = cell.partition(decimal)
    if other in rest or decimal in rest:
        return None
    if other in whole and not re.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}(\{other}\d{{3}})+", whole):
        return None
    plain = re.sub(r"[ '’\xa0\u202f]", "", cell.replace(other, "")).replace(decimal, ".")
    return Fraction(Decimal(plain.replace("−", "-")))


def positive_step(resolution: Any) -> Fraction:
    """Return a resolution as a fraction."""
    step = parse_number(resolution, ".") if isinstance(resolution, str) else None
    step = exact_number(resolution, "resolution") if step is None else step
    if step <= 0:
        raise InputError(f"resolution must be above 0; got {resolution}")
    return step


def _places(denominator: int) -> int | None:
    """Return the decimal places that a fraction needs, or None if its decimal never ends."""
    return next((n for n in range(denominator.bit_length()) if 10**n % denominator == 0), None)


def in_steps(values: list[Fraction], resolution: Any, name: str) -> tuple[Ints, Fraction]:
    """Return `values` as whole numbers of a step: the resolution, or their last decimal place."""
    if resolution is not None:
        step = positive_step(resolution)
    else:
        common = math.lcm(*{value.denominator for value in values})
        places = _places(common)
        step = Fraction(1, common if places is None else 10**places)
    counts = [round(value / step) for value in values]
    if (largest := max(map(abs, counts), default=0)) >= 2**62:
        raise InputError(
            f"{name}: in steps of {Decimal(step.numerator) / step.denominator}, a reading has "
            f"{len(str(largest))} digits, and the largest field holds 18. Round them with "
            "--resolution"
        )
    return np.array(counts, np.int64), step


def scale_readings(readings: Any, resolution: Any = None) -> tuple[Ints, Fraction]:
    """Return decimal readings as integers, and the step that one unit stands for.

    A float means the decimal that it prints as. Without `resolution` nothing is lost; with it,
    each reading goes to the nearest multiple, a tie to the even one. NaN and None are masked.

    >>> scaled, step = scale_readings([[0.1, 2.25], [-3, "1e-2"]])
    >>> scaled.tolist(), step
    ([[10, 225], [-300, 1]], Fraction(1, 100))
    """
    is_array = isinstance(readings, np.ndarray)
    table = np.ma.asarray(readings if is_array else np.array(readings, dtype=object))
    values, gaps = [], np.ma.getmaskarray(table).ravel().copy()
    for i, item in enumerate(table.data.flat):
        gaps[i] |= item is None or (isinstance(item, float | np.floating) and item != item)
        parsed = parse_number(item.strip(), ".") if isinstance(item, str) else None
        if parsed is None:
            parsed = Fraction(0) if gaps[i] else exact_number(item, "each of readings")
        values.append(parsed)
    counts, step = in_steps(values, resolution, "readings")
    scaled = np.ma.masked_array(counts, gaps) if gaps.any() else counts
    return scaled.reshape(table.shape), step


def written(value: Fraction | int) -> str:
    """Return a value in full if its decimal ends, and else as the nearest float."""
    top, bottom = value.as_integer_ratio()
    places = _places(bottom)
    if places is None:
        return repr(top / bottom)
    digits = str(abs(top) * 10**places // bottom).zfill(places + 1)
    return "-" * (top < 0) + (f"{digits[:-places]}.{digits[-places:]}" if places else digits)
