"""Moving words between ordinary arrays and the lanes of a workspace, and transforming them there.

Lanes are written 16 bits at a time, low half first, so one kernel serves both sizes of lane.
Arrays of words are C-contiguous, and hold bytes wherever a vector has several lanes.
"""

from typing import Any

from fieldnet.base.arrays import Array
from fieldnet.base.kernels import call, inline_kernel, inner_kernel
from fieldnet.polar.tiles import SIDE, load_tile, read_tile
from fieldnet.polar.vectors import VECTOR_BYTES
from fieldnet.polar.workspace import address, ints, longs, shorts

_LONGS = VECTOR_BYTES // 8


@inline_kernel
def factors_at(s: Any, level: int, start: int) -> int:
    """Return the address of a node's multipliers."""
    return int(s.multipliers + 4 * (level * s.n + start))


@inner_kernel
def load_values(state: Array, rows: Array, positions: Array) -> None:
    """Start on a new group of words: each of `rows` becomes a lane's values at `positions`."""
    s, length = state[0], len(positions)
    s.words = s.alive = len(rows)
    s.blocks = (len(rows) + s.lanes - 1) >> s.lane_bits
    wide = s.vector_bits - s.lane_bits - 1
    for block in range(s.blocks):
        base, first = s.given + block * s.run, block * s.lanes
        if s.lanes > 1 and length >= SIDE:
            for i in range(0, length, SIDE):
                at = min(i, length - SIDE)
                source, places = address(rows) + first * length + at, address(positions) + 4 * at
                load_tile(source, length, len(rows) - first, wide, base, places)
            continue
        for i in range(length):
            lanes = shorts(base + positions[i] * s.vector)
            for half in range(s.lanes << wide):
                word = min(first + (half >> wide), len(rows) - 1)
                lanes[half] = 0 if half & wide else rows[word, i]


@inner_kernel
def read_values(state: Array, positions: Array, out: Array) -> None:
    """Copy the values at `positions` of the first paths to the rows of `out`."""
    s, length = state[0], len(positions)
    wide = s.vector_bits - s.lane_bits - 1
    for block in range((len(out) + s.lanes - 1) >> s.lane_bits):
        base, first = s.values + block * s.run, block * s.lanes
        if s.lanes > 1 and length >= SIDE:
            for i in range(0, length, SIDE):
                at = min(i, length - SIDE)
                target, places = address(out) + first * length + at, address(positions) + 4 * at
                read_tile(target, length, len(out) - first, wide, base, places)
            continue
        for i in range(length):
            lanes = shorts(base + positions[i] * s.vector)
            for lane in range(min(s.lanes, len(out) - first)):
                out[first + lane, i] = lanes[lane << wide]


@inline_kernel
def _spread_beliefs(s: Any, table: Array, contexts: Array, out: Any) -> None:
    """Fill all the lanes of a block alike, 64 bits at a time."""
    depth, narrow = s.depth, s.vector == 2 * s.lanes
    mask, copies = (
        (0xFFFF, 0x0001_0001_0001_0001) if narrow else (0xFFFF_FFFF, 0x0000_0001_0000_0001)
    )
    for i in range(s.n):
        context = contexts[0, i]
        for k in range(depth):
            pattern = (table[context, k] & mask) * copies
            for part in range(_LONGS):
                out[(i * depth + k) * _LONGS + part] = pattern


@inner_kernel
def load_beliefs(state: Array, table: Array, contexts: Array) -> None:
    """Give each word the rows of `table` that its row of `contexts` names; one row serves all.

    Lanes with no word repeat the last, since arithmetic on stray bits can be slow.
    """
    s = state[0]
    lanes, depth = s.lanes, s.depth
    for block in range(s.blocks):
        base = s.beliefs[0] + block * s.strides[0]
        if lanes > 1 and len(contexts) == 1:
            _spread_beliefs(s, table, contexts, longs(base))
            continue
        narrow, wide = shorts(base), ints(base)
        for i in range(s.n):
            for lane in range(lanes):
                context = contexts[min(block * lanes + lane, len(contexts) - 1), i]
                if depth == 1:
                    narrow[i * lanes + lane] = table[context, 0]
                else:
                    for k in range(depth):
                        wide[(i * depth + k) * lanes + lane] = table[context, k]


@inner_kernel
def transform_nodes(state: Array, nodes: Array, undo: int) -> None:
    """Apply the butterflies of `nodes` to the given values, or undo them in the reverse order."""
    s = state[0]
    for block in range(s.blocks):
        for k in range(len(nodes)):
            at = len(nodes) - 1 - k if undo else k
            level, start, size = nodes[at, 0], nodes[at, 1], nodes[at, 2]
            first = s.given + block * s.run + start * s.vector
            second = first + (size + 1) // 2 * s.vector
            call(s.join, (first, second, first, factors_at(s, level, start), size // 2, s.q, undo))
