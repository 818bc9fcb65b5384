"""Compiled running totals of rows, for terms that arrive one at a time."""

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.base.kernels import inline_kernel
from fieldnet.fields.modular import Modulus, muladd

_SMALL = 2**17  # below this, an int64 holds 2^29 products


@inline_kernel
def _can_wait(mod: Modulus) -> bool:
    """Return whether `mod` is a small prime's, whose totals need no reducing on the way."""
    return len(mod) == 3 and mod[0] < _SMALL


@inline_kernel
def add_multiple(total: Ints, row: Ints, factor: int, mod: Modulus) -> None:
    """Add ``factor * row`` to a total, which holds field elements only after `finish_total`."""
    if _can_wait(mod):
        for i in range(len(total)):
            total[i] += (row[i] & 0xFFFFFFFF) * (factor & 0xFFFFFFFF)
    else:
        for i in range(len(total)):
            total[i] = muladd(row[i], factor, total[i], mod)


@inline_kernel
def finish_total(total: Ints, mod: Modulus) -> None:
    """Make a total's entries field elements."""
    if _can_wait(mod):
        for i in range(len(total)):
            total[i] = np.uint64(total[i]) % np.uint64(mod[0])
