"""Rows of several blocks, stacked into long binary words that span several symbols.

A row is an integer of which the receiver needs only the low `height` bits. The next block's row
is added right above those bits, over the rest. Once a block is decoded its rows are known in
full and can be subtracted, which uncovers the next. A word is cut into limbs, one a symbol, with
headroom so that the senders' limbs add up without wrapping.
"""

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.base.kernels import kernel


def limb_bits(q: int, senders: int) -> int:
    """Return the widest limb such that the sum of all the senders' limbs stays below q."""
    return min(61, ((q - 1) // senders + 1).bit_length() - 1)


def place(heights: list[Ints], words: int) -> tuple[list[tuple[Ints, Ints]], int]:
    """Put each block's tallest rows on the lowest words.

    Return each block's (word, shift) for every row, and the bits in the fullest word.
    """
    fill, seats = np.zeros(words, np.int64), []
    for height in heights:
        word = np.empty(len(height), np.int64)
        word[np.argsort(-height, kind="stable")] = np.argsort(fill, kind="stable")[: len(height)]
        seats.append((word, fill[word]))
        fill[word] += height
    return seats, int(fill.max(initial=0))


@kernel
def add_rows(limbs: Ints, bits: int, word: Ints, shift: Ints, rows: Ints) -> None:
    """Add ``rows << shift`` to the given words; rows may be negative."""
    for i in range(len(rows)):
        limb, offset = divmod(shift[i], bits)
        part, carry = (rows[i] & ((1 << (bits - offset)) - 1)) << offset, rows[i] >> (bits - offset)
        while limb < limbs.shape[1] and (part or carry):
            value = limbs[word[i], limb] + part
            limbs[word[i], limb] = value & ((1 << bits) - 1)
            carry += value >> bits
            limb, part, carry = limb + 1, carry & ((1 << bits) - 1), carry >> bits


@kernel
def read_rows(limbs: Ints, bits: int, word: Ints, shift: Ints, height: Ints) -> Ints:
    """Return the low `height` bits of each row."""
    rows = np.zeros(len(word), np.int64)
    for i in range(len(word)):
        for bit in range(height[i]):
            limb, offset = divmod(shift[i] + bit, bits)
            rows[i] |= ((limbs[word[i], limb] >> offset) & 1) << bit
    return rows


def carried(sums: Ints, bits: int) -> Ints:
    """Return the limbs of the sum of words, from the sums of their limbs."""
    limbs, carry, mask = np.empty_like(sums), np.zeros(len(sums), np.int64), (1 << bits) - 1
    for j, column in enumerate(sums.T):
        low = (column & mask) + carry
        limbs[:, j], carry = low & mask, (column >> bits) + (low >> bits)
    return limbs
