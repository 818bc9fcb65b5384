"""Packing: several sums in one symbol, as mixed-radix digits. It never fails."""

from collections.abc import Callable, Sequence

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.base.errors import DecodingError
from fieldnet.base.kernels import kernel


@kernel
def _deposit(out: Ints, terms: Ints, symbol: Ints, weight: Ints) -> None:
    for row in range(len(out)):
        for t in range(len(symbol)):
            out[row, symbol[t]] += terms[row, t] * weight[t]


def _patterns(waiting: dict[int, int], q: int) -> list[tuple[list[int], int]]:
    """Fill symbols with the widest digits that fit; return each list of spans, and its repeats."""
    waiting, patterns = {span: n for span, n in waiting.items() if span > 1 and n}, []
    while waiting:
        room, spans = q, []
        for span in sorted(waiting, reverse=True):
            for _ in range(waiting[span]):
                if span > room:
                    break
                room //= span
                spans.append(span)
        repeats = min(waiting[span] // spans.count(span) for span in spans)
        patterns.append((spans, repeats))
        waiting = {s: left for s, n in waiting.items() if (left := n - repeats * spans.count(s))}
    return patterns


def _demand(spans: Sequence[int], counts: Sequence[int]) -> dict[int, int]:
    waiting = dict.fromkeys(spans, 0)
    for span, count in zip(spans, counts):
        waiting[span] += count
    return waiting


def packed_length(spans: Sequence[int], samples: int, q: int) -> int:
    """Return the symbols that packing takes for `samples` values of each sum."""
    return sum(repeats for _, repeats in _patterns(_demand(spans, [samples] * len(spans)), q))


class Packing:
    """Packs ``counts[l]`` values of sum l, each in a digit as wide as the sum's span."""

    def __init__(self, spans: Sequence[int], counts: Sequence[int], q: int) -> None:
        demand = _demand(spans, counts)
        pools = {span: np.zeros((2, n), np.int64) for span, n in demand.items()}
        filled, self.length = dict.fromkeys(demand, 0), 0
        for digits, repeats in _patterns(demand, q):
            weight = 1
            for span in digits:
                seats = pools[span][:, filled[span] : filled[span] + repeats]
                seats[0], seats[1] = self.length + np.arange(repeats), weight
                filled[span], weight = filled[span] + repeats, weight * span
            self.length += repeats
        self._spans, self._seats, taken = spans, [], dict.fromkeys(demand, 0)
        for span, count in zip(spans, counts):
            self._seats.append(pools[span][:, taken[span] : taken[span] + count].copy())
            taken[span] += count

    def encode(self, terms: Callable[[int], Ints], rows: int) -> Ints:
        """Return each of the `rows` senders' symbols."""
        out = np.zeros((rows, self.length), np.int64)
        for index, (span, seats) in enumerate(zip(self._spans, self._seats)):
            if span > 1 and seats.size:
                _deposit(out, np.ascontiguousarray(terms(index)), *seats)
        return out

    def unpack(self, y: Ints) -> list[Ints]:
        """Return the values of each sum."""
        sums = [
            y[symbol] // weight % span if span > 1 else np.zeros_like(symbol)
            for span, (symbol, weight) in zip(self._spans, self._seats)
        ]
        if not np.array_equal(self.encode(lambda index: sums[index][None], 1)[0], y):
            raise DecodingError("a symbol is larger than any sum of readings; it was corrupted")
        return sums
