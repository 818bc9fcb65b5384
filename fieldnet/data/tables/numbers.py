"""Numbers as people write them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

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


def usual_form(cell: str) -> str:
    """Rewrite full-width digits, a dash or brackets for a minus, and Fortran's exponent."""
    cell = unicodedata.normalize("NFKC", cell) if re.search("[０-９]", cell) else cell
    if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-|[–‐‑]([\d.,]+)", cell):
        return "-" + negative[negative.lastindex or 0]
    return re.sub(r"(?<=\d)[dD](?=[-+]\d\d$)", "e", cell)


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
    number = parse_decimal(cell, decimal)
    return None if number is None else Fraction(number)


def parse_decimal(cell: str, decimal: str) -> Decimal | None:
    """Do as :func:`parse_number`, but keep the digits as they are written."""
    if not is_number(cell):
        return None
    other = "," if decimal == "." else "."
    whole, _, rest = cell.partition(decimal)
    if other in rest or decimal in rest:
        return None
    if other in whole and not re.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}(\{other}\d{{3}})+", whole):
        return None
    plain = re.sub(r"[ '’\xa0\u202f]", "", cell.replace(other, "")).replace(decimal, ".")
    return Decimal(plain.replace("−", "-"))


def decimal_places(denominator: int) -> int | None:
    """Return the decimal places that a fraction needs, or None if its decimal never ends."""
    return next((n for n in range(denominator.bit_length()) if 10**n % denominator == 0), None)


def written(value: Fraction | int) -> str:
    """Return a value in full if its decimal ends, and else as the nearest float."""
    top, bottom = value.as_integer_ratio()
    places = decimal_places(bottom)
    if places is None:
        return repr(top / bottom)
    digits = str(abs(top) * 10**places // bottom).zfill(places + 1)
    return "-" * (top < 0) + (f"{digits[:-places]}.{digits[-places:]}" if places else digits)
