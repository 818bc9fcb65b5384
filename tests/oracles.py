"""Slow and obvious versions of what the package computes, sharing no code with it."""

import itertools
import math
from collections import Counter
from pathlib import Path

import numpy as np

import fieldnet as fn

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"


def fair_bits(senders):
    return fn.IndependentSources([[0.5, 0.5]] * senders)


def plain(array):
    return np.asarray(array).astype(object)


def total(rows, q):
    return (plain(rows).sum(axis=0) % q).tolist()


def rank(matrix, q):
    rows, found = plain(matrix).tolist(), 0
    while rows:
        row = rows.pop()
        pivot = next((j for j, x in enumerate(row) if x % q), None)
        if pivot is not None:
            found, scale = found + 1, pow(row[pivot], -1, q)
            rows = [[(x - r[pivot] * scale * y) % q for x, y in zip(r, row)] for r in rows]
    return found


def subsets(items):
    return (set(s) for n in range(len(items) + 1) for s in itertools.combinations(items, n))


def sides(network, senders):
    free = [v for v in network.nodes if v not in senders and v != network.receiver]
    return (set(senders) | more for more in subsets(free))


def cut_value(network, side):
    """What `min_cut` minimises: a rank, bits, or the cut of Theorem 4 or 5."""
    if isinstance(network, fn.WiredNetwork):
        return float(
            sum(c for (u, v), c in network.capacities.items() if u in side and v not in side)
        )
    if isinstance(network, fn.LinearNetwork):
        channels = network.matrices

        def block(u, v):
            return channels.get((u, v), np.zeros((network.widths(v)[1], network.widths(u)[0]), int))

        rest = [v for v in network.nodes if v not in side]
        return rank(np.block([[block(u, v) for u in side] for v in rest]), network.q)
    value = 0
    for v in set(network.nodes) - side:
        snrs = {u: h * h * network.power for (u, w), h in network.gains.items() if w == v}
        if network.access == "orthogonal":
            value += sum(math.log2(1 + snr) / 2 for u, snr in snrs.items() if u in side)
        elif side & snrs.keys():
            value += max(0, math.log2(1 / len(snrs) + min(snrs.values())) / 2)
    return value


def cut_bits(network, side, coherent=True):
    """The most bits that can cross a cut."""
    if isinstance(network, fn.LinearNetwork):
        return cut_value(network, side) * math.log2(network.q)
    if getattr(network, "access", None) != "multiple":
        return cut_value(network, side)
    value = 0
    for v in set(network.nodes) - side:
        gains = [abs(h) for (u, w), h in network.gains.items() if w == v and u in side]
        energy = sum(gains) ** 2 if coherent else sum(h * h for h in gains)
        value += math.log2(1 + energy * network.power) / 2
    return value


def outcomes(source):
    for s in itertools.product(*map(range, source.alphabets)):
        if isinstance(source, fn.JointSource):
            yield s, source.pmf[s]
        else:
            yield s, math.prod(pmf[x] for pmf, x in zip(source.pmfs, s))


def entropy(source, of):
    chances = Counter()
    for s, p in outcomes(source):
        chances[of(s)] += p
    return -sum(p * math.log2(p) for p in chances.values() if p > 0)


def entropy_left(source, of, unknown):
    def known(s):
        return tuple(x for i, x in enumerate(s) if i not in unknown)

    return entropy(source, lambda s: (of(s), known(s))) - entropy(source, known)


def smallest_ratio(network, source, of, coherent=True):
    ratios = [math.inf]
    for chosen in subsets(range(source.senders)):
        if (needed := entropy_left(source, of, chosen)) > 1e-12:
            senders = [network.senders[i] for i in chosen]
            ratios += [
                cut_bits(network, side, coherent) / needed for side in sides(network, senders)
            ]
    return min(ratios)


def received(code, readings, senders=None):
    """The output of the modulo-q sum channel for a table of readings."""
    senders = range(readings.shape[1]) if senders is None else senders
    return total([plain(code.encode(i, readings[:, i])) for i in senders], code.q)
