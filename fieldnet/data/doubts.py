"""How the readers say that they had to guess."""

import sys
import warnings
from collections.abc import Iterable

from fieldnet.base.errors import FieldnetWarning


def warn_of(doubts: Iterable[str]) -> None:
    """Issue a :class:`FieldnetWarning` for each doubt, at the line that called into the package."""
    level = 1
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("fieldnet."):
        frame = frame.f_back
        level += 1
    for doubt in doubts:
        warnings.warn(doubt, FieldnetWarning, stacklevel=level)


def some(names: Iterable[str], most: int = 8) -> str:
    """Join the first few names, and count the rest."""
    names = list(names)
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
