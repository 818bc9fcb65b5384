"""What stored data must obey, and the plain forms of keys, fractions and matrices."""

from fractions import Fraction
from typing import Any

import numpy as np

from fieldnet.base.arrays import Ints, offsets


def require(condition: Any, what: str) -> None:
    """Refuse stored data that breaks a rule. Compiled code trusts every index that it is given."""
    if not condition:
        raise ValueError(what)


def in_range(array: Ints, stop: int) -> bool:
    """Return whether every entry is an integer from 0 to `stop` - 1."""
    return array.dtype.kind == "i" and bool(((array >= 0) & (array < stop)).all())


def as_key(item: Any) -> Any:
    return tuple(map(as_key, item)) if isinstance(item, list) else item


def joined(matrices: Any) -> dict[str, Any]:
    flat = [np.zeros(0, np.int64), *(matrix.ravel() for matrix in matrices)]
    return {"shapes": [matrix.shape for matrix in matrices], "entries": np.concatenate(flat)}


def split(data: dict[str, Any]) -> list[Ints]:
    ends = offsets([np.prod(shape, dtype=np.int64) for shape in data["shapes"]])
    return [data["entries"][a:b].reshape(s) for a, b, s in zip(ends, ends[1:], data["shapes"])]


def fraction(text: str) -> Fraction:
    return Fraction(*map(int, text.split("/")))
