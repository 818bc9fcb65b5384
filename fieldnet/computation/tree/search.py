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
from fieldnet.base.kernels import inline_kernel, inner_kernel, kernel
from fieldnet.computation.checksum import Checksum
from fieldnet.computation.tree.guide import Guide, outward
from fieldnet.computation.tree.layout import Layout
from fieldnet.fields.modular import Modulus, muladd, negative

UNKNOWN = -(2**63)

# A move guesses the wraps of symbol `index`, or value `index`, or checks a symbol with no values.
_WRAPS, _VALUE, _CHECK, _END = range(4)
# With m wraps, what is left of a symbol's total is a node's `rest` + m · `scale` of its move.
_MOVE = np.dtype(
    [
        ("kind", "i4"),
        ("index", "i4"),
        ("radix", "i8"),  # for a symbol: which element of the hash it adds
        ("garble", "i8"),  # for a symbol: the sum of its unknown values' weights
        ("scale", "i8"),  # modulo the radix; for a symbol: what its known values add
        ("known", "i8"),
        ("credit", "f8"),
        ("mean", "f8"),  # of a symbol's total, over q
        ("spread", "f8"),
    ]
)
# A node is a path. It waits in the queue for the cost of its best child not yet made, `pending`.
_NODE = np.dtype(
    [
        ("rest", "i8"),
        ("value", "i8"),
        ("pending", "i8"),
        ("base", "i8"),  # the digits of this symbol are the values less this
        ("cost", "f8"),
        ("price", "f4"),  # what `pending` adds to the cost
        ("toll", "f4"),  # the price of this symbol's wraps, which its last value refunds
        ("wraps", "i4"),
        ("parent", "i4"),
        ("link", "i4"),
        ("move", "i4"),
    ]
)
_BUCKETS_A_BIT = 2
_HOPELESS = 400  # bits above the start, from which no path is kept
_GROWTH = 16  # a search that runs out of nodes starts again with this many times more


def node_bytes(depth: int, memory: int) -> int:
    """Return the size of a node with a hash of `depth` elements and `memory` floats."""
    return _NODE.itemsize + 8 * (depth + memory)


@kernel
def _fill_moves(moves: Array, code: Any, means: Floats, known: Ints, mod: Modulus) -> None:
    starts, radices, garbles, weights, shares, spreads, depth = code
    q, at = mod[0], 0
    for j in range(len(starts) - 1):
        head, scale, variance = moves[at], q, (0.5 / q) ** 2
        head.kind = _WRAPS if starts[j + 1] > starts[j] else _CHECK
        head.index, head.radix, head.credit, left = j, j % depth, np.log2(q), np.log2(q)
        for t in range(starts[j], starts[j + 1]):
            at += 1
            move, radix = moves[at], radices[t]
            move.kind, move.index, move.known = _VALUE, t, known[t]
            move.radix, move.garble = radix, garbles[t]
            move.scale, move.credit = (scale % radix, np.log2(radix)) if radix else (scale, left)
            scale, left = scale // max(radix, 1), left - move.credit
            if known[t] == UNKNOWN:
                head.garble = muladd(weights[t], 1, head.garble, mod)
                head.mean += shares[t] * means[t]
                variance += (shares[t] * spreads[t]) ** 2
            else:
                head.scale = muladd(weights[t], known[t] % q, head.scale, mod)
        head.spread = np.sqrt(variance)
        at += 1
    moves[at].kind = _END


def moves_for(layout: Layout, means: Floats, known: Ints | None = None) -> Array:
    """Return the search's moves, for values of these `means`; `known` is UNKNOWN or the value."""
    moves = np.zeros(layout.symbols + len(means) + 1, _MOVE)
    digits = layout.starts, layout.radices, layout.garbles
    code = *digits, layout.weights, layout.shares, layout.spreads, layout.mixers.shape[1]
    known = np.full(len(means), UNKNOWN) if known is None else known
    _fill_moves(moves, code, means, known, layout.mod)
    return moves


@inline_kernel
def _open(node: Any, move: Any, base: int, hashed: int, y: int, mod: Modulus) -> None:
    """Take from a symbol all that the path explains, and centre what is left on 0."""
    explained = muladd(base, move.garble, muladd(hashed, 1, move.scale, mod), mod)
    rest = y - explained
    rest += mod[0] if rest < 0 else 0
    node.base, node.rest = base, rest - mod[0] if rest > mod[0] >> 1 else rest


@inline_kernel
def _next_child(
    guide: Any, memory: Floats, at: int, node: Any, move: Any, q: int, first: bool
) -> float:
    """Set the node's next child, and return what it adds to the cost; inf if there is none."""
    if move.kind == _WRAPS:
        _, factor, tail = guide.outlook(memory, at)
        centre, spread = move.mean - node.rest / q, move.spread * factor
        node.pending = outward(0 if first else node.pending, centre, 1, first)
        z = (node.pending - centre) / spread
        return float(np.log2(2.5 * spread) + (tail + 1) / 2 * np.log2(1 + z * z / tail))
    if move.kind == _CHECK:
        return float(-move.credit if first and node.rest == 0 else np.inf)
    digit = node.rest + node.wraps * move.scale
    credit = move.credit if move.radix else move.credit + node.toll
    if move.radix and move.known == UNKNOWN:
        start = node.base + digit if first else node.pending
        node.pending, cost = guide.candidate(memory, at, start, move.radix, first)
    elif not first:
        cost = np.inf
    elif move.known == UNKNOWN:
        node.pending = node.base + digit
        cost = guide.cost(memory, at, node.pending)
    else:
        node.pending = move.known
        cost = np.inf if (digit % move.radix if move.radix else digit) else 0.0
    return float(cost - credit)


@inline_kernel
def _residue(value: int, q: int) -> int:
    return value + q if value < 0 else value


@inner_kernel
def _trace(nodes: Array, moves: Array, at: int, path: Ints, check: Any, mod: Modulus) -> None:
    """Make `path` that of node `at`, and keep its hash. Only where it differs is walked."""
    key, hashed, trail = check
    while at:
        move = moves[nodes[at].move - 1]
        if move.kind == _VALUE:
            t, value = move.index, nodes[at].value
            if trail[t] == at:
                return
            old = negative(_residue(path[t], mod[0]), mod)
            change = muladd(_residue(value, mod[0]), 1, old, mod)
            for j in range(len(hashed)):
                hashed[j] = muladd(key[t + j], change, hashed[j], mod)
            path[t], trail[t] = value, at
        at = nodes[at].parent


@inner_kernel
def _search(guide: Any, code: Any, y: Ints, check: Any, limits: Any, space: Any) -> Any:
    """Return whether a path passed, its last node or else the best, and the steps taken."""
    moves, mixers, mod = code
    nodes, hashes, memory, heads, path = space
    wanted, guesses, floor = limits
    q, depth, best, count, lowest = mod[0], mixers.shape[1], 0, 0, len(heads)
    for steps in range(len(nodes) - 1):
        # Node `count` has just been made from its parent. Both now wait for their next child.
        node, move = nodes[count], moves[nodes[count].move]
        kept = move.kind == _END
        if kept:
            _trace(nodes, moves, count, path, check, mod)
            misses = 0
            for j in range(len(wanted)):
                misses += check[1][j] != wanted[j]
            guesses -= 1
            if not misses or not guesses:
                return not misses, count, steps
        elif move.kind != _VALUE:
            base = guide.outlook(memory, count)[0]
            _open(node, move, base, hashes[count, move.radix], y[move.index], mod)
        for turn in range(0 if count else 1, 1 if kept else 2):
            at = count if turn else np.int64(node.parent)
            waiting = nodes[at]
            price = _next_child(guide, memory, at, waiting, moves[waiting.move], q, turn == 1)
            if waiting.cost + price < _HOPELESS:
                bucket = max(0, int((waiting.cost + price - floor) * _BUCKETS_A_BIT))
                waiting.price, waiting.link, heads[bucket] = price, heads[bucket], at
                lowest, kept = min(lowest, bucket), kept or turn == 1
        if kept:  # a node with no child gives up its place
            best = count if node.cost <= nodes[best].cost else best
            count += 1
        while lowest < len(heads) and heads[lowest] < 0:
            lowest += 1
        if lowest == len(heads):
            return False, best, steps
        at = np.int64(heads[lowest])
        parent, child, move = nodes[at], nodes[count], moves[nodes[at].move]
        heads[lowest], value = parent.link, parent.pending
        child.parent, child.move, child.value = at, parent.move + 1, value
        child.cost, child.base, child.rest = parent.cost + parent.price, parent.base, parent.rest
        if move.kind != _VALUE:
            child.wraps, child.toll = value, parent.price
            for i in range(depth):
                hashes[count, i] = hashes[at, i]
            for i in range(memory.shape[1]):
                memory[count, i] = memory[at, i]
            continue
        child.wraps, child.toll = parent.wraps, parent.toll
        if move.radix:
            own = value - parent.base if move.known == UNKNOWN else 0
            above = (parent.rest + parent.wraps * move.scale - own) // move.radix
            child.rest = above - move.garble * own
        for i in range(depth):
            hashes[count, i] = muladd(mixers[move.index, i], _residue(value, q), hashes[at, i], mod)
        guide.advance(memory, at, count, move.index, value)
    return False, best, len(nodes)


@dataclass(frozen=True, eq=False)
class Found:
    """The end of a search: all the values if `passed`, and otherwise the best path's."""

    passed: bool
    values: Ints
    steps: int


@dataclass(frozen=True, eq=False)
class Decoder:
    """A search that makes at most `steps` nodes, and puts at most `guesses` to the checksum."""

    layout: Layout
    moves: Array
    checksum: Checksum
    guesses: int
    steps: int

    def search(self, guide: Guide, y: Array, check: Array) -> Found:
        """Look for the values of the symbols `y` that match the summed `check` symbols."""
        y, wanted = np.array(y, np.int64), self.checksum.wanted(check)
        steps = self.steps
        while steps > _GROWTH * 8 * len(self.moves):
            steps //= _GROWTH
        # A longer search repeats the guesses of a shorter one, so none is counted twice.
        while (found := self._attempt(guide, y, wanted, steps)).steps == steps < self.steps:
            steps = self.steps if steps * _GROWTH * 2 > self.steps else steps * _GROWTH
        return found

    def _attempt(self, guide: Guide, y: Ints, wanted: Ints, steps: int) -> Found:
        layout, opening = self.layout, guide.opening()
        count, depth = layout.mixers.shape
        nodes, hashes = np.empty(steps, _NODE), np.empty((steps, depth), np.int64)
        memory, path = np.empty((steps, len(opening))), np.zeros(count, np.int64)
        nodes[0], hashes[0], memory[0] = 0, 0, opening
        floor = -float((layout.symbols + 1) * np.log2(layout.mod[0]))
        heads = np.full(int((_HOPELESS - floor) * _BUCKETS_A_BIT) + 1, -1, np.int32)
        check = self.checksum.key, np.zeros(len(wanted), np.int64), np.zeros(count, np.int32)
        code, space = (self.moves, layout.mixers, layout.mod), (nodes, hashes, memory, heads, path)
        passed, last, taken = _search(guide, code, y, check, (wanted, self.guesses, floor), space)
        if not passed:
            _trace(nodes, self.moves, last, path, check, layout.mod)
            path = path[: np.count_nonzero(self.moves["kind"][: nodes["move"][last]] == _VALUE)]
        return Found(bool(passed), path, taken)
