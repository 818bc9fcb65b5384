"""A read-only mapping whose values are made only when they are looked up."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from fieldnet.base.display import brief

_MOST_SHOWN = 12


class Lazy(Mapping[Any, Any]):
    """Maps each key k of `places` to ``make(places[k])``."""

    def __init__(self, places: Mapping[Any, Any], make: Callable[[Any], Any]) -> None:
        self._places, self._make = places, make
        self._made: dict[Any, Any] = {}

    def __getitem__(self, key: Any) -> Any:
        if key not in self._made:
            self._made[key] = self._make(self._places[key])
        return self._made[key]

    def __contains__(self, key: Any) -> bool:
        return key in self._places

    def __iter__(self) -> Iterator[Any]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __getstate__(self) -> dict[str, Any]:
        # A galois array unpickles only in a process that has already made its field.
        return vars(self) | {"_made": {}}

    def __repr__(self) -> str:
        shown = [f"{key!r}: {brief(self[key])}" for key, _ in zip(self, range(_MOST_SHOWN))]
        return f"{{{', '.join(shown)}{', …' * (len(self) > _MOST_SHOWN)}}}"
