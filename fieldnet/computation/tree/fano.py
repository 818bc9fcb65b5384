"""Decoding a whole run by Fano's algorithm, in memory for a single path.

The true path's cost drifts down and a wrong one's drifts up. The search goes on while the cost
stays under a threshold, and tries all other ways before it raises that. It meets the nodes that a
best-first search would, some of them several times, but it needs no queue and stays in the cache.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldnet.base.arrays import Array, Ints
from fieldnet.base.kernels import inline_kernel, inner_kernel
from fieldnet.computation.checksum import Checksum
from fieldnet.computation.tree.guide import Guide
from fieldnet.computation.tree.layout import Layout
from fieldnet.computation.tree.moves import END, VALUE
from fieldnet.computation.tree.paths import make_child, next_child, open_symbol, trace, workspace
from fieldnet.fields.modular import Modulus

_THRESHOLD_STEP = 4.0  # bits


@inline_kernel
def _passes(nodes: Array, moves: Array, at: int, check: Any, mod: Modulus) -> bool:
    """Return whether the whole path that ends at node `at` has the wanted hash."""
    traced, wanted, _ = check
    trace(nodes, moves, at, traced, mod)
    misses = 0
    for j in range(len(wanted)):
        misses += traced[1][j] != wanted[j]
    return misses == 0


@inner_kernel
def _walk(guide: Any, code: Any, y: Ints, check: Any, most: int, space: Any) -> Any:
    """Return whether a path passed within `most` steps, and the steps taken.

    Node i is the path after i moves. A step goes forward, goes back or raises the threshold.
    """
    moves, mod, (nodes, hashes, memory, _) = code[0], code[2], space
    at, threshold, first, arrived, guesses = 0, 0.0, True, True, check[2]
    trail = check[0][3]
    for taken in range(most):
        node, move, price = nodes[at], moves[at], np.inf
        if move.kind != END:
            if arrived and move.kind != VALUE:
                open_symbol(node, move, hashes[at, move.radix], y[move.index], mod[0])
            price = next_child(guide, memory, at, node, move, mod[0], first)
        elif arrived:
            guesses -= 1
            passed = _passes(nodes, moves, at, check, mod)
            if passed or not guesses:
                return passed, taken
        node.price = price  # and so rounded as the child's cost will be
        arrived = node.cost + node.price <= threshold
        if arrived:
            make_child(guide, code, space, at, at + 1)
            if move.kind == VALUE:
                trail[move.index] = 0  # the traced path is no longer this one
            at, first = at + 1, True
            if node.cost > threshold - _THRESHOLD_STEP:  # the child is met for the first time
                while nodes[at].cost <= threshold - _THRESHOLD_STEP:
                    threshold -= _THRESHOLD_STEP
            continue
        first = True
        while first and at and nodes[at - 1].cost <= threshold:
            at -= 1
            first = nodes[at].cost + nodes[at].later > threshold  # no other child is worth a look
        if first:
            threshold += _THRESHOLD_STEP
    return False, most


@dataclass(frozen=True, eq=False)
class Decoder:
    """A search of at most `steps` steps, which puts at most `guesses` paths to the checksum."""

    layout: Layout
    moves: Array
    checksum: Checksum
    guesses: int
    steps: int

    def search(self, guide: Guide, y: Array) -> tuple[Ints | None, int]:
        """Return the values behind the symbols and check symbols `y`, or None; and the steps."""
        layout, (count, depth) = self.layout, self.layout.mixers.shape
        body, tail = np.split(np.array(y, np.int64), [layout.symbols])
        path, wanted = np.zeros(count, np.int64), self.checksum.wanted(tail)
        traced = self.checksum.key, np.zeros_like(wanted), path, np.zeros(count, np.int32)
        code = self.moves, layout.mixers, layout.mod, np.zeros((0, 0, 4), np.int64), np.zeros(0)
        space = workspace(len(self.moves), guide, depth, 0)
        passed, steps = _walk(guide, code, body, (traced, wanted, self.guesses), self.steps, space)
        return path if passed else None, steps
