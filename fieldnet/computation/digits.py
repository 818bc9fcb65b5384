"""Symbols of GF(p^m) as m digits of F_p. The field adds digit by digit, so Lemma 2 works in F_p."""

import numpy as np

from fieldnet.base.arrays import Array
from fieldnet.fields.field import Field


def symbols_for(digits: int, field: Field) -> int:
    """Return the symbols that hold this many digits."""
    return -(-digits // field.degree)


def to_symbols(digits: Array, field: Field) -> Array:
    """Join the digits on the last axis, m to a symbol and lowest first; zeros fill the last."""
    if field.degree == 1:
        return digits
    count = digits.shape[-1]
    symbols = np.zeros((*digits.shape[:-1], symbols_for(count, field)), np.int64)
    for place in range(field.degree):
        part = digits[..., place :: field.degree].astype(np.int64)
        symbols[..., : part.shape[-1]] += part * field.characteristic**place
    return symbols


def to_digits(symbols: Array, field: Field, count: int) -> Array:
    """Undo `to_symbols`, for `count` digits."""
    if field.degree == 1:
        return symbols
    digits = field.digits(symbols.astype(np.int64, copy=False))
    return digits.reshape(*symbols.shape[:-1], symbols.shape[-1] * field.degree)[..., :count]
