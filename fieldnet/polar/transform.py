"""The polar transform of any length, with a public multiplier in each butterfly.

A node of n values splits into its first ceil(n/2) and the rest. Value i of the first part gains
a multiple of value i of the second, and both parts split again. Multipliers matter: without them
the sum of a few small integers stays small, and a large field never polarises.
"""

import numpy as np

from fieldnet.base.arrays import Array, Ints
from fieldnet.base.kernels import inner_kernel, kernel
from fieldnet.base.seeds import public_integers
from fieldnet.fields.modular import Modulus, modulus, muladd


def draw_multipliers(key: int, n: int, radix: int) -> Array:
    """Return a non-zero multiplier for each level and position of a transform of length `n`."""
    levels = max(1, (n - 1).bit_length())
    drawn = 1 + public_integers(key, (0, n), levels * n, radix - 1)
    return drawn.astype(np.int32).reshape(levels, n)


@kernel
def forward(x: Ints, multipliers: Array, mod: Modulus) -> Ints:
    """Return the transform of the residues `x`."""
    u = x.copy()
    stack = [(0, 0, len(u))]
    while stack:
        level, start, n = stack.pop()
        while n > 1:
            half = (n + 1) // 2
            for i in range(start, start + n - half):
                u[i] = muladd(multipliers[level, i], u[i + half], u[i], mod)
            level += 1
            if n - half > 1:
                stack.append((level, start + half, n - half))
            n = half
    return u


@inner_kernel
def undo_node(
    u: Ints, multipliers: Array, mod: Modulus, level: int, start: int, n: int, bounds: Ints
) -> None:
    """Invert, in place, the transform below one node; `bounds` is scratch of 2n entries."""
    m = mod[0]
    # Children are undone before their parent: `bounds` holds the nodes of the deepest level,
    # and every other boundary of one level is a boundary of the level above.
    depth = 0
    while (1 << depth) < n:
        depth += 1
    bounds[0], bounds[1 << depth] = start, start + n
    for d in range(depth):
        step = 1 << (depth - d)
        for j in range(0, 1 << depth, step):
            bounds[j + step // 2] = (bounds[j] + bounds[j + step] + 1) // 2
    for d in range(depth - 1, -1, -1):
        step = 1 << (depth - d)
        for j in range(0, 1 << depth, step):
            first, half = bounds[j], bounds[j + step // 2] - bounds[j]
            a, b, factors = u[first:], u[first + half :], multipliers[level + d, first:]
            for i in range(bounds[j + step] - half - first):
                a[i] = a[i] ^ b[i] if m == 2 else muladd(m - factors[i], b[i], a[i], mod)


def backward(u: Ints, multipliers: Array, mod: Modulus) -> Ints:
    """Return the values whose transform is `u`."""
    x = u.copy()
    undo_node(x, multipliers, mod, 0, 0, len(x), np.empty(2 * len(x), np.int64))
    return x


def forward_many(x: Array, multipliers: Array, q: int) -> Array:
    """Return the transform of each row of `x`, over F_q."""
    rows = [forward(row, multipliers, modulus(q)) for row in x.astype(np.int64)]
    return np.array(rows, np.int16).reshape(x.shape)


def backward_many(u: Array, multipliers: Array, q: int) -> Array:
    """Return the words over F_q whose transforms are the rows of `u`."""
    rows = [backward(row, multipliers, modulus(q)) for row in u.astype(np.int64)]
    return np.array(rows, np.int16).reshape(u.shape)
