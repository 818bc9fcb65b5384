"""How the readers say that they had to guess."""

from collections.abc import Iterable

from fieldnet.base.errors import warn


def warn_of(doubts: Iterable[str]) -> None:
    """Issue a :class:`FieldnetWarning` for each doubt, at the line that called into the package."""
    for doubt in doubts:
        warn(doubt)


def some(names: Iterable[str], most: int = 8) -> str:
    """Join the first few names, and count the rest."""
    names = list(names)
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def case_clashes(names: Iterable[object]) -> str:
    """List the names that differ only in letter case; "" if there are none."""
    spellings: dict[str, list[str]] = {}
    for name in names:
        if isinstance(name, str):
            spellings.setdefault(name.casefold(), []).append(repr(name))
    return some(" and ".join(group) for group in spellings.values() if len(group) > 1)
