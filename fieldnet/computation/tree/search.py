"""Sequential decoding of the tree code: best first, by Fano's metric.

A path's cost is what the guide charges for its values, less the bits that the symbols have
revealed along it. The true path drifts down and a wrong one drifts up, so the work goes only where
the values surprise. At each symbol the search guesses how often its total wrapped, and then the
values from the lowest digit up: each is known modulo its radix, and the last exactly.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldnet.base.arrays import Array, Floats, Ints
from fieldnet.base.kernels import inline_kernel, inner_kernel
from fieldnet.computation.checksum import Checksum
from fieldnet.computation.tree.extras import Evidence
from fieldnet.computation.tree.guide import Guide, outward
from fieldnet.computation.tree.layout import Layout
from fieldnet.computation.tree.moves import CHECK, END, UNKNOWN, VALUE, WRAPS, with_checks
from fieldnet.fields.modular import Modulus, muladd, negative

# A node is a path. It waits in the queue for the cost of its best child not yet made, `pending`.
_NODE = np.dtype(
    [
        ("value", "i8"),
        ("pending", "i8"),
        ("cost", "f8"),
        ("rest", "i8"),  # of the open symbol's total
        ("wraps", "i4"),
        ("toll", "f4"),  # the price of those wraps, which the symbol's last value refunds
        ("price", "f4"),  # what `pending` adds to the cost
        ("parent", "i4"),
        ("link", "i4"),
        ("move", "i4"),
    ]
)
_BUCKETS_A_BIT = 2
_HOPELESS = 400  # bits above the start, from which no path is kept
_FIRST_STEPS = 16  # for each move, at least
_GROWTH = 16  # a search that runs out of nodes starts again with this many times more


def node_bytes(depth: int) -> int:
    """Return the size of a node with a hash of `depth` elements and one context."""
    return _NODE.itemsize + 8 * (depth + 1)


@inline_kernel
def _unexplained(y: int, hashed: int, known: int, q: int) -> int:
    """Return a symbol less its hash and its known values, as the residue nearest to 0."""
    rest = y - hashed
    rest += (q if rest < 0 else 0) - known
    rest += q if rest < 0 else 0
    return rest - q if rest > q >> 1 else rest


@inline_kernel
def _next_child(
    guide: Any, memory: Floats, at: int, node: Any, move: Any, q: int, first: bool
) -> float:
    """Set the node's next child, and return what it adds to the cost; inf if there is none."""
    if move.kind == WRAPS:
        drift, factor, tail = guide.outlook(memory, at)
        centre, spread = move.mean * drift - node.rest / q, move.spread * factor
        node.pending = outward(0 if first else node.pending, centre, 1, first)
        z = (node.pending - centre) / spread
        return float(_log2(2.5 * spread) + (tail + 1) / 2 * _log2(1 + z * z / tail))
    if move.kind == CHECK:  # it may fall within a symbol, so it passes the open total on
        return float(-move.credit if first and node.pending == 0 else np.inf)
    digit = node.rest + node.wraps * move.scale
    if move.radix and move.known == UNKNOWN:
        start = digit if first else node.pending
        node.pending, cost = guide.candidate(memory, at, move.index, start, move.radix, first)
    elif not first:
        return np.inf
    elif move.known == UNKNOWN:
        node.pending, cost = digit, guide.cost(memory, at, move.index, digit)
    else:
        node.pending = move.known
        cost = np.inf if (digit % move.radix if move.radix else digit) else 0.0
    return float(cost - (move.credit if move.radix else move.credit + node.toll))


@inline_kernel
def _log2(x: float) -> float:
    """Return log2 x within 0.09, from the bits of the float. A toll needs no better."""
    return float(np.float64(x).view(np.int64) / 2.0**52 - 1023)


@inline_kernel
def _residue(value: int, q: int) -> int:
    return value + q if value < 0 else value


@inner_kernel
def _trace(nodes: Array, moves: Array, at: int, traced: Any, mod: Modulus) -> None:
    """Make `path` that of node `at`, and keep its hash. Only where it differs is walked."""
    key, hashed, path, trail = traced
    while at:
        move = moves[nodes[at].move - 1]
        if move.kind == VALUE:
            t, value = move.index, nodes[at].value
            if trail[t] == at:
                return
            old = negative(_residue(path[t], mod[0]), mod)
            change = muladd(_residue(value, mod[0]), 1, old, mod)
            for j in range(len(hashed)):
                hashed[j] = muladd(key[t + j], change, hashed[j], mod)
            path[t], trail[t] = value, at
        at = nodes[at].parent


@inline_kernel
def _pay(words: Ints, owed: Ints, at: int, new: int, t: int, value: int) -> bool:
    """Take a value from the open word of each layer; return whether their settled bits are 0."""
    wrong = 0
    for layer in range(words.shape[1]):
        hashed, fresh = owed[at, 2 * layer + 1], words[t, layer, 2]
        rest = (owed[at, 2 * layer] if fresh < 0 else fresh - hashed) - words[t, layer, 0] * value
        owed[new, 2 * layer], owed[new, 2 * layer + 1] = rest, hashed + words[t, layer, 3] * value
        wrong |= rest & words[t, layer, 1]
    return wrong == 0


@inline_kernel
def _make_child(guide: Any, code: Any, space: Any, at: int, new: int) -> bool:
    """Write the pending child of node `at` as node `new`; return False if a word rules it out."""
    moves, mixers, mod, words, bonuses = code
    nodes, hashes, memory, owed = space
    parent, child, move = nodes[at], nodes[new], moves[nodes[at].move]
    value = parent.pending
    child.parent, child.move, child.value = at, parent.move + 1, value
    child.cost, child.rest = parent.cost + parent.price, parent.rest
    child.wraps, child.toll = parent.wraps, parent.toll
    if move.kind != VALUE:
        if move.kind == WRAPS:
            child.wraps, child.toll = value, parent.price
        for i in range(hashes.shape[1]):
            hashes[new, i] = hashes[at, i]
        for i in range(memory.shape[1]):
            memory[new, i] = memory[at, i]
        for i in range(owed.shape[1]):
            owed[new, i] = owed[at, i]
        return True
    if owed.shape[1]:
        if not _pay(words, owed, at, new, move.index, value):
            return False
        child.cost -= bonuses[move.index]
    if move.radix:
        own = value if move.known == UNKNOWN else 0
        above = (parent.rest + parent.wraps * move.scale - own) // move.radix
        child.rest = above - move.garble * own
    residue = _residue(value, mod[0])
    for i in range(hashes.shape[1]):
        hashes[new, i] = muladd(mixers[move.index, i], residue, hashes[at, i], mod)
    guide.advance(memory, at, new, move.index, value)
    return True


@inner_kernel
def _search(guide: Any, code: Any, y: Ints, check: Any, queue: Any, space: Any) -> Any:
    """Return whether a path passed, its last node or else the best, and the steps taken.

    The queue is a stack for each half bit of cost above `floor`, linked through the nodes.
    """
    moves, mod, (nodes, hashes, memory, _) = code[0], code[2], space
    (heads, floor), (traced, wanted, guesses) = queue, check
    q, best, new, lowest, alive = mod[0], 0, 0, len(heads), True
    for steps in range(len(nodes) - 1):
        # Node `new` has just been made from its parent. Both now wait for their next child.
        node, move = nodes[new], moves[nodes[new].move]
        kept = alive and move.kind == END
        if kept:
            _trace(nodes, moves, new, traced, mod)
            misses = 0
            for j in range(len(wanted)):
                misses += traced[1][j] != wanted[j]
            guesses -= 1
            if not misses or not guesses:
                return not misses, new, steps
        elif alive and move.kind != VALUE:
            rest = _unexplained(y[move.index], hashes[new, move.radix], move.scale, q)
            node.pending, node.rest = rest, rest if move.kind == WRAPS else node.rest
        for turn in range(0 if new else 1, 2 if alive and not kept else 1):
            at = new if turn else np.int64(node.parent)
            waiting, move = nodes[at], moves[nodes[at].move]
            price = _next_child(guide, memory, at, waiting, move, q, turn == 1)
            if waiting.cost + price < _HOPELESS:
                bucket = max(0, int((waiting.cost + price - floor) * _BUCKETS_A_BIT))
                waiting.price, waiting.link, heads[bucket] = price, heads[bucket], at
                lowest, kept = min(lowest, bucket), kept or turn == 1
        if kept:  # a node with no child gives up its place
            best = new if node.cost <= nodes[best].cost else best
            new += 1
        while lowest < len(heads) and heads[lowest] < 0:
            lowest += 1
        if lowest == len(heads):
            return False, best, steps
        at = np.int64(heads[lowest])
        heads[lowest] = nodes[at].link
        alive = _make_child(guide, code, space, at, new)
    return False, best, len(nodes)


@dataclass(frozen=True, eq=False)
class Found:
    """The end of a search: all the values if `passed`, and otherwise the best path's.

    `costs` has the path's cost after each value, and then at its end.
    """

    passed: bool
    values: Ints
    costs: Floats
    steps: int


@dataclass(frozen=True, eq=False)
class Decoder:
    """A search that makes at most `steps` nodes, and puts at most `guesses` to the checksum.

    With no checksum, the first whole path passes.
    """

    layout: Layout
    moves: Array
    steps: int
    checksum: Checksum | None = None
    guesses: int = 1

    def search(
        self, guide: Guide, y: Array, check: Any = None, more: Evidence | None = None
    ) -> Found:
        """Look for the values of the symbols `y` that match the summed `check` symbols."""
        moves, y, mod = self.moves, np.array(y, np.int64), self.layout.mod
        words, bonuses = np.zeros((0, 0, 4), np.int64), np.zeros(0)
        if more and more.hashes:
            moves, y = with_checks(moves, y, np.vstack(more.hashes), mod[0])
        if more and more.words:
            words = np.stack(more.words, axis=1)
            settled = np.log2(words[:, :, 1] + 1.0)
            gains = settled - np.where(words[:, :, 2] < 0, np.roll(settled, 1, axis=0), 0)
            bonuses = np.maximum(gains, 0).sum(axis=1)
        code = moves, self.layout.mixers, mod, words, bonuses
        wanted = self.checksum.wanted(check) if self.checksum else np.zeros(0, np.int64)
        steps = self.steps
        while steps > _GROWTH * _FIRST_STEPS * len(moves):
            steps //= _GROWTH
        # A longer search repeats the guesses of a shorter one, so none is counted twice.
        while (found := self._attempt(guide, code, y, wanted, steps)).steps == steps < self.steps:
            steps = self.steps if steps * _GROWTH * 2 > self.steps else steps * _GROWTH
        return found

    def _attempt(self, guide: Guide, code: Any, y: Ints, wanted: Ints, steps: int) -> Found:
        (moves, mixers, mod, words, bonuses), opening = code, guide.opening()
        nodes, memory = np.empty(steps, _NODE), np.empty((steps, len(opening)))
        hashes, owed = (
            np.empty((steps, n), np.int64) for n in (mixers.shape[1], 2 * words.shape[1])
        )
        nodes[0], hashes[0], memory[0], owed[0] = 0, 0, opening, 0
        floor = -float((len(y) + 1) * np.log2(mod[0]) + bonuses.sum())
        heads = np.full(int((_HOPELESS - floor) * _BUCKETS_A_BIT) + 1, -1, np.int32)
        path = np.zeros(len(mixers), np.int64)
        key, trail = self.checksum.key if self.checksum else wanted, np.zeros(len(path), np.int32)
        traced = key, np.zeros_like(wanted), path, trail
        check, space = (traced, wanted, self.guesses), (nodes, hashes, memory, owed)
        passed, last, taken = _search(guide, code, y, check, (heads, floor), space)
        if not passed:
            _trace(nodes, moves, last, traced, mod)
            path = path[: np.count_nonzero(moves["kind"][: nodes["move"][last]] == VALUE)]
        return Found(bool(passed), path, nodes["cost"][np.r_[trail[: len(path)], last]], taken)
