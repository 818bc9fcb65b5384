"""Successive-cancellation list decoding over F_q. A list of one is plain decoding."""

import functools
import threading
from itertools import accumulate
from typing import Any

import numpy as np

from fieldnet.base.arrays import Array, Floats, Ints
from fieldnet.base.kernels import inner_kernel, kernel
from fieldnet.fields.modular import Modulus, muladd
from fieldnet.polar.beliefs import minus, plus, workspace
from fieldnet.polar.transform import undo_node

MINUS, PLUS, JOIN, KNOWN, FREE = range(5)

# A path this much less likely than the best is dropped even when the list has room.
_HOPELESS = 1e-9


@kernel
def make_plan(known: Array) -> Ints:
    """List the decoder's steps as rows of (step, level, start, size, side).

    A subtree whose rows are all known, or all free, is one step.
    """
    before = np.zeros(len(known) + 1, np.int64)
    for i in range(len(known)):
        before[i + 1] = before[i] + known[i]
    plan = np.empty((4 * len(known), 5), np.int64)
    count, visit = 0, -1
    stack = [(visit, 0, 0, len(known), 0)]
    while stack:
        step, level, start, n, side = stack.pop()
        if step == visit:
            inside, half = before[start + n] - before[start], (n + 1) // 2
            step = KNOWN if inside == n else FREE if inside == 0 else MINUS
            if step == MINUS:
                stack.append((JOIN, level, start, n, side))
                stack.append((visit, level + 1, start + half, n - half, 1))
                stack.append((PLUS, level, start, n, side))
                stack.append((visit, level + 1, start, half, 0))
        for j, value in enumerate((step, level, start, n, side)):
            plan[count, j] = value
        count += 1
    return plan[:count].copy()


@inner_kernel
def _reweigh(beliefs: Array, at: Ints, values: Ints, q: int, weight: Floats) -> None:
    """Multiply each path's weight by its belief in `values`, and scale the best back to 1."""
    for first in range(0, len(values), 8):  # eight beliefs cannot underflow a double
        top = 1e-300
        for p in range(len(weight)):
            row, running = beliefs[at[p] :], weight[p]
            for i in range(first, min(first + 8, len(values))):
                running *= row[np.uint64(i * q + values[i])]
            weight[p], top = running, max(top, running)
        scale = 1 / top
        for p in range(len(weight)):
            weight[p] = max(weight[p] * scale, 1e-150)


@inner_kernel
def _harden(beliefs: Array, out: Array, n: int, q: int) -> None:
    for i in range(n):
        row, best, peak = beliefs[i * q :], 0, np.float32(0)
        for s in range(q):
            best, peak = s if row[s] > peak else best, max(peak, row[s])
        out[i] = best


@inner_kernel
def _kth_largest(values: Floats, count: int, k: int) -> float:
    """Select by Hoare's method, reordering ``values[:count]``; k counts from 0."""
    low, high = 0, count - 1
    while low < high:
        pivot, i, j = values[k], low, high
        while i <= j:
            while values[i] > pivot:
                i += 1
            while values[j] < pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < k else low, j if k < i else high
    return values[k]


@inner_kernel
def _branch(
    beliefs: Array, at: Ints, n: int, q: int, weight: Floats, alive: int, out: Array, room: Any
) -> int:
    """Extend the paths by `n` free values, keep the likeliest, and return how many those are.

    Path p's beliefs start at ``at[p]``. The new values go to `out`, one equal run a path,
    and each path's ancestor goes to `at`.
    """
    size = len(weight)
    history, scores, spare, codes, origin, renamed = room
    for p in range(alive):
        origin[p] = p
    for i in range(n):
        top, worst = 0.0, 1.0
        for p in range(alive):
            row, peak = beliefs[at[origin[p]] + i * q :], np.float32(0)
            for s in range(q):
                peak = max(peak, row[s])
            top, worst = max(top, weight[p] * peak), min(worst, weight[p] * peak)
        cutoff = max(top * _HOPELESS, worst if alive == size else 0.0)
        count = 0
        for p in range(alive):
            row = beliefs[at[origin[p]] + i * q :]
            for s in range(q):
                score = weight[p] * row[s]
                if score >= cutoff:
                    scores[count], spare[count], codes[count] = score, score, (p << 16) + s
                    count += 1
        if count > size:
            cutoff = _kth_largest(spare, count, size - 1)
        ties = size
        for c in range(count):
            ties -= scores[c] > cutoff
        alive = 0
        for c in range(count):
            if scores[c] > cutoff or (scores[c] == cutoff and ties > 0):
                ties -= scores[c] == cutoff
                history[i, alive] = codes[c]
                weight[alive], renamed[alive] = scores[c] / top, origin[codes[c] >> 16]
                alive += 1
        origin, renamed = renamed, origin
    width = len(out) // size
    for p in range(alive):
        path = p
        for i in range(n - 1, -1, -1):
            out[p * width + i] = history[i, path] & 0xFFFF
            path = history[i, path] >> 16
        at[p] = path
    return alive


@inner_kernel
def _join(left: Array, right: Array, out: Array, n: int, factors: Array, mod: Modulus) -> None:
    """Undo a node's butterflies, given the words of its two children."""
    q, half = mod[0], (n + 1) // 2
    out[half - 1] = left[half - 1]
    upper = out[half:]
    for i in range(n - half):
        upper[i] = right[i]
    if q == 2:
        for i in range(n - half):
            out[i] = left[i] ^ right[i]
    else:
        for i in range(n - half):
            out[i] = muladd(q - factors[i], right[i], left[i], mod)


@inner_kernel
def _follow(plan: Ints, rows: Ints, multipliers: Array, mod: Modulus, memory: Any) -> int:
    """Carry out `plan`, and return how many paths are alive at its end.

    Paths share memory. Each has a slot at every level, and `slots` says whose slot holds its
    beliefs (column 0) and its decided left half (column 1).
    """
    beliefs, words, base, slots, renamed, weight, at, bounds, scratch, room = memory
    q, n, size, alive = mod[0], len(rows), len(weight), 1
    skip = (size - 1) * n  # all paths share the priors, so level 0 keeps only its last slot
    for k in range(len(plan)):
        step, level, start, count, side = plan[k, 0], plan[k, 1], plan[k, 2], plan[k, 3], plan[k, 4]
        if step < JOIN and alive == 1 and plan[k + 1, 0] == KNOWN:
            continue  # beliefs about known values only serve to compare paths
        width = ((n - 1) >> level) + 1
        outs = words[side, base[level] : base[level + 1]]
        for p in range(alive):
            at[p] = (base[level] + slots[p, level, 0] * width - skip) * q
        if step <= JOIN:
            half, narrow = (count + 1) // 2, (width + 1) // 2
            factors = multipliers[level, start : start + count - half]
            for p in range(alive):
                below = base[level + 1] + p * narrow
                left = words[0, base[level + 1] + slots[p, level + 1, 1] * narrow :]
                if step == JOIN:
                    _join(left, words[1, below:], outs[p * width :], count, factors, mod)
                    continue
                a, b = beliefs[at[p] :], beliefs[at[p] + half * q :]
                child = beliefs[(below - skip) * q :]
                slots[p, level + 1, 0] = p
                if step == PLUS:
                    plus(a, b, child, factors, q, left)
                else:
                    minus(a, b, child, factors, q, scratch)
                    for i in range((count - half) * q, half * q):
                        child[i] = a[i]
        elif step == KNOWN:
            if count > 1:
                undo_node(rows, multipliers, mod, level, start, count, bounds)
            values = rows[start : start + count]
            for p in range(alive):
                out = outs[p * width :]
                for i in range(count):
                    out[i] = values[i]
            if alive > 1:
                _reweigh(beliefs, at, values, q, weight[:alive])
        elif size == 1:
            _harden(beliefs[at[0] :], outs, count, q)
        else:
            alive = _branch(beliefs, at, count, q, weight, alive, outs, room)
            for p in range(alive):
                for j in range(level + 1):
                    renamed[p, j, 0] = slots[at[p], j, 0]
                    renamed[p, j, 1] = slots[at[p], j, 1]
            slots, renamed = renamed, slots
        if step >= JOIN and side == 0:
            for p in range(alive):
                slots[p, level, 1] = p
    return alive


def _memory(n: int, q: int, size: int) -> tuple[Ints, Any]:
    levels = max(1, (n - 1).bit_length()) + 1
    base = np.array([0, *accumulate(size * (((n - 1) >> j) + 1) for j in range(levels))])
    beliefs = np.empty((base[-1] - (size - 1) * n) * q, np.float32)
    words, slots = np.empty((2, base[-1]), np.int32), np.empty((2, size, levels, 2), np.int32)
    scores, paths = np.empty((2, size * q)), np.empty((3, size), np.int64)
    room = np.empty((n, size), np.int32), *scores, np.empty(size * q, np.int32), *paths[:2]
    rest = np.empty(size), paths[2], np.empty(2 * n, np.int64), workspace(q), room
    return np.empty(n, np.int64), (beliefs, words, base, *slots, *rest)


@functools.lru_cache(maxsize=8)
def _kept(n: int, q: int, thread: int) -> tuple[Ints, Any]:
    """Return a thread's memory for plain decoding; fresh pages would cost a third of its time."""
    return _memory(n, q, 1)


def decode(
    priors: Array, rows: Ints, plan: Ints, multipliers: Array, mod: Modulus, size: int
) -> Array:
    """Return up to `size` words whose transform has the known `rows`, likeliest first.

    `priors` holds one row of beliefs for each value. The other entries of `rows` are ignored.
    """
    n, q = priors.shape
    spare_rows, memory = _kept(n, q, threading.get_ident()) if size == 1 else _memory(n, q, size)
    beliefs, words, _, slots, _, weight, *_ = memory
    beliefs[: n * q], spare_rows[:], slots[:], weight[:] = priors.ravel(), rows, size - 1, 1
    alive = _follow(plan, spare_rows, multipliers, mod, memory)
    return words[0, : alive * n].reshape(alive, n)[np.argsort(-weight[:alive], kind="stable")]
