"""Moving words between ordinary arrays and the lanes of a workspace, and transforming them there.

Lanes are written 16 bits at a time, low half first, so one kernel serves both sizes of lane.
"""

from typing import Any

from fieldnet.base.arrays import Array
from fieldnet.base.kernels import call, inline_kernel, inner_kernel
from fieldnet.polar.workspace import ints, shorts


@inline_kernel
def lane_address(s: Any, base: int, stride: int, path: int) -> int:
    """Return where `path` starts, in blocks that lie `stride` bytes apart from `base`."""
    block = path // s.lanes
    return int(base + block * stride + (path - block * s.lanes) * (s.vector // s.lanes))


@inline_kernel
def factors_at(s: Any, level: int, start: int) -> int:
    """Return the address of a node's multipliers."""
    return int(s.multipliers + 4 * (level * s.n + start))


@inner_kernel
def load_values(state: Array, rows: Array, positions: Array) -> None:
    """Give each of `rows` a lane of the given values, at `positions`; all else there is 0."""
    s = state[0]
    s.words = s.alive = len(rows)
    cleared, step = ints(s.given), s.vector // 2
    for i in range(-(-len(rows) // s.lanes) * s.run // 4):
        cleared[i] = 0
    for word in range(len(rows)):
        lane = shorts(lane_address(s, s.given, s.run, word))
        for i in range(len(positions)):
            lane[positions[i] * step] = rows[word, i]


@inner_kernel
def read_values(state: Array, positions: Array, out: Array) -> None:
    """Copy the values at `positions` of the first paths to the rows of `out`."""
    s = state[0]
    step = s.vector // 2
    for path in range(len(out)):
        lane = shorts(lane_address(s, s.values, s.run, path))
        for i in range(len(positions)):
            out[path, i] = lane[positions[i] * step]


@inner_kernel
def load_beliefs(state: Array, table: Array, contexts: Array) -> None:
    """Give each word the rows of `table` that its row of `contexts` names.

    Lanes with no word repeat the last, since arithmetic on stray bits can be slow.
    """
    s = state[0]
    lanes, depth = s.lanes, s.depth
    for block in range(-(-s.words // lanes)):
        address = s.beliefs[0] + block * s.strides[0]
        narrow, wide = shorts(address), ints(address)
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
    for block in range(-(-s.words // s.lanes)):
        for k in range(len(nodes)):
            at = len(nodes) - 1 - k if undo else k
            level, start, size = nodes[at, 0], nodes[at, 1], nodes[at, 2]
            first = s.given + block * s.run + start * s.vector
            second = first + (size + 1) // 2 * s.vector
            call(s.join, (first, second, first, factors_at(s, level, start), size // 2, s.q, undo))
