"""Sequential decoding of the tree code: best first, by Fano's metric.

A path's metric is what the forecast charges for it, less the bits revealed along it. The true
path drifts down and a wrong one drifts up, so the work goes only where the sums surprise.
"""

import heapq
from typing import Any

import numpy as np

from fieldnet.base.arrays import Floats, Ints
from fieldnet.base.kernels import inner_kernel, kernel
from fieldnet.computation.learning.forecast import STATE, advance, begin, predict, surprise
from fieldnet.fields.modular import muladd, sliding_products

MOST_GUESSES = 4096  # whole runs that one search may put to the checksum


@inner_kernel
def _fits(tables: Ints, mods: Ints, owed: Ints, t: int, value: int) -> bool:
    """Return whether `value` agrees with the digits that the later layers reveal at `t`."""
    for k in range(1, len(tables)):
        if tables[k, t, 1] > (1 if tables[k, t - 1, 2] else tables[k, t - 1, 1]):
            mod = (mods[k, 0], mods[k, 1], mods[k, 2])
            rest = muladd(
                tables[k, t, 3], value if value < mod[0] else value % mod[0], owed[k, 0], mod
            )
            known = tables[k, t, 1]
            if rest & (known - 1) if known & (known - 1) == 0 else rest % known:
                return False
    return True


@inner_kernel
def _pay(tables: Ints, mods: Ints, words: Ints, t: int, value: int, owed: Ints, out: Ints) -> None:
    """Add `value` to the running words, which start at minus what was received."""
    reach = owed.shape[1]
    for k in range(len(tables)):
        mod, ends = (mods[k, 0], mods[k, 1], mods[k, 2]), tables[k, t, 2]
        residue = value if value < mod[0] else value % mod[0]
        for j in range(ends, reach):
            factor = tables[k, t, 3 + j]
            out[k, j - ends] = muladd(factor, residue, owed[k, j], mod) if factor else owed[k, j]
        if ends:
            out[k, reach - 1] = words[k, tables[k, t, 0] + reach]


@inner_kernel
def _scan(tables: Ints, mods: Ints, owed: Ints, t: int, value: int, move: int, span: int) -> int:
    """Step on from `value` to one that fits, a few steps at most; -1 if out of range."""
    for _ in range(16):
        if not 0 <= value < span or _fits(tables, mods, owed, t, value):
            break
        value += move
    return value if 0 <= value < span else -1


@inner_kernel
def _credit(fits: bool, sent: Floats, t: int, error: float) -> float:
    """Return the bits in a value's favour. One that does not fit stands for the tail beyond it."""
    return sent[t] if fits else min(sent[t], sent[t - 1] + np.log2(1 + abs(error)))


@kernel
def search(
    first: int, span: int, code: Any, model: Floats, check: Any, effort: int
) -> tuple[Ints, int, float]:
    """Return the run that agrees with every layer and the checksum, or an empty array.

    Two hints for the next request follow: where the search stuck, and the bits a sample that
    the best path cost just before. `code` is (tables, moduli, minus the received words).
    """
    tables, mods, words = code
    layers, n, reach = tables.shape[0], tables.shape[1], tables.shape[2] - 3
    sent, before = np.zeros(n), np.ones((layers, n), np.int64)
    for t in range(1, n):
        sent[t] = sent[t - 1]
        for k in range(layers):
            before[k, t] = 1 if tables[k, t - 1, 2] else tables[k, t - 1, 1]
            sent[t] += np.log2(tables[k, t, 1] / before[k, t])
    # A node is a path: its (sample, value, parent), its cost, forecast and running words.
    nodes, spent = np.empty((effort + 1, 3), np.int64), np.empty(effort + 1)
    states, owed = np.empty((effort + 1, STATE)), np.empty((effort + 1, layers, reach), np.int64)
    nodes[0, 0], nodes[0, 1], spent[0] = 0, first, 0.0
    begin(states[0], first, model)
    _pay(tables, mods, words, 0, first, words[:, :reach].copy(), owed[0])
    run, count, best, guesses = np.full(n, first), 1, 0, 0
    waiting = [(0.0, 0, 0, 0)]  # (metric, parent, value, move); a move of 0 opens the parent
    for _ in range(effort):
        if not waiting or guesses == MOST_GUESSES:
            break
        metric, parent, value, move = heapq.heappop(waiting)
        opened = parent
        if move:
            t, opened = nodes[parent, 0] + 1, -1
            centre, width = predict(states[parent], model)
            sibling = _scan(tables, mods, owed[parent], t, value + move, move, span)
            if sibling >= 0:
                charge = spent[parent] + surprise(sibling - centre, width, model)
                fits = _fits(tables, mods, owed[parent], t, sibling)
                credit = _credit(fits, sent, t, sibling - centre)
                heapq.heappush(waiting, (charge - credit, parent, sibling, move))
            if not _fits(tables, mods, owed[parent], t, value):
                continue
            opened, count = count, count + 1
            nodes[opened, 0], nodes[opened, 1], nodes[opened, 2] = t, value, parent
            spent[opened] = metric + sent[t]
            advance(states[parent], value, centre, model, states[opened])
            _pay(tables, mods, words, t, value, owed[parent], owed[opened])
            if metric <= spent[best] - sent[nodes[best, 0]]:
                best = opened
        t = nodes[opened, 0] + 1
        if t == n:
            for back in range(n - 1, 0, -1):
                run[back], opened = nodes[opened, 1], nodes[opened, 2]
            if (sliding_products(check[0], run, check[2]) == check[1]).all():
                return run, 0, 0.0
            guesses += 1
            continue
        centre, width = predict(states[opened], model)
        gap = tables[0, t, 1] // before[0, t]
        residue = -(owed[opened, 0, 0] // before[0, t]) % gap  # fixed by the first layer
        below = residue + (np.int64(min(max(centre, 0.0), span - 1.0)) - residue) // gap * gap
        for start, move in ((below, -gap), (below + gap, gap)):
            child = _scan(tables, mods, owed[opened], t, start, move, span)
            if child >= 0:
                charge = spent[opened] + surprise(child - centre, width, model)
                fits = _fits(tables, mods, owed[opened], t, child)
                credit = _credit(fits, sent, t, child - centre)
                heapq.heappush(waiting, (charge - credit, opened, child, move))
    trouble, earlier = nodes[best, 0], best
    for _ in range(min(trouble, 40)):
        earlier = nodes[earlier, 2]
    return run[:0], trouble, (spent[best] - spent[earlier]) / max(1, min(trouble, 40))
