"""The receiver's side of coding with feedback. It sees nothing but the answers to its requests.

A short pilot of each sum comes packed, and a forecast is fitted to it. The rest is cut into runs.
Each run gets a first layer at about the pilot's rate, and more layers until a
search passes its checksum. Where coding stops paying, the run is packed instead.
"""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from fieldnet.base.arrays import Floats, Ints
from fieldnet.base.progress import bar
from fieldnet.computation.checksum import Checksum
from fieldnet.computation.codecs.packing import packed_length
from fieldnet.computation.learning import forecast
from fieldnet.computation.learning.layers import Layer, word_shape, words_reached
from fieldnet.computation.learning.requests import Exchange, Request, Run
from fieldnet.computation.learning.search import MOST_GUESSES, search
from fieldnet.fields.modular import modulus

FEWEST_SAMPLES = 1000  # below this, the pilot and the checks eat the gain

_PILOT_RUNS, _PILOT_LENGTH = 6, 32
_FIRST_EFFORT = 12_000  # steps of a search, for each layer
_MOST_LAYERS = 24
_WIDEST_SCAN = 3.5  # bits a sample in later layers, whose values the search tries one by one
_HIGH_RATE = 12  # bits a sample from which a word holds so few samples that the search is slow
_BITS_A_RUN = 2400
_OVERHEAD = 0.45  # bits a sample that the search needs above the forecast's own cost


@dataclass
class _Attempt:
    """A run in progress, and all that has arrived for it."""

    run: Run
    checksum: Checksum
    first: int = 0
    check: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    layers: list[tuple[Layer, Ints, Ints]] = field(default_factory=list)
    asked: int = 0
    trouble: int = 0
    recent_cost: float = 0.0

    def outlook(self) -> tuple[int, float, float]:
        """Return where help is needed, and from there on the bits a sample sent and lacking."""
        start, rates = min(max(1, self.trouble - 1), len(self.run) - 16), np.zeros(len(self.run))
        for layer, _, _ in self.layers:
            bits = layer.words * math.log2(layer.modulus)
            rates[layer.start : layer.stop] += bits / (layer.stop - layer.start)
        rate = float(np.median(rates[start:]))
        if start < 8:  # too little is decoded to judge by
            return start, rate, min(1.0, 0.1 + 0.12 * rate)
        return start, rate, self.recent_cost + _OVERHEAD - rate


class Receiver:
    """Gathers L × `samples` sums through `exchange`."""

    def __init__(
        self, spans: tuple[int, ...], samples: int, q: int, senders: int, key: int
    ) -> None:
        self._spans, self._q, self._senders, self._key = spans, q, senders, key
        self._sums = np.zeros((len(spans), samples), np.int64)
        self._reach = words_reached(q, senders)
        self._decoded: list[list[Run]] = [[] for _ in spans]
        self._models: dict[int, tuple[int, Floats]] = {}

    def _word_bits(self, first: bool) -> float:
        radix, digits = word_shape(self._q, self._senders, first)
        return digits * math.log2(radix)

    def _packed(self, run: Run) -> int:
        return packed_length([self._spans[run.index]], len(run), self._q)

    def _values(self, run: Run) -> Ints:
        return self._sums[run.index, run.start : run.stop]

    def _store(self, run: Run, values: Ints) -> None:
        self._values(run)[:] = values
        self._decoded[run.index].append(run)

    def _model(self, index: int) -> Floats:
        """Return the forecast, fitted afresh each time the decoded sums have tripled."""
        known = sum(map(len, self._decoded[index]))
        if known >= 3 * self._models.get(index, (0,))[0]:
            self._models[index] = known, forecast.fit(list(map(self._values, self._decoded[index])))
        return self._models[index][1]

    def gather(self, exchange: Exchange) -> Ints:
        """Return all the sums."""
        samples, count = self._sums.shape[1], len(self._spans)
        marks = [i * (samples - _PILOT_LENGTH) // (_PILOT_RUNS - 1) for i in range(_PILOT_RUNS)]
        request = Request(self._spans, self._q)
        request.packed = [Run(i, m, m + _PILOT_LENGTH) for i in range(count) for m in marks]
        self._absorb(request, exchange(request), {})
        request, attempts = Request(self._spans, self._q), dict[Run, _Attempt]()
        for index in range(count):
            gaps = [Run(index, a + _PILOT_LENGTH, b) for a, b in pairwise(marks)]
            self._open(gaps, request, attempts)
        workers = ThreadPoolExecutor(min(8, os.cpu_count() or 1))
        with workers, bar("runs", len(attempts)) as progress:
            while request:
                self._absorb(request, exchange(request), attempts)
                request = Request(self._spans, self._q)
                waiting = list(attempts.values())
                for index in {attempt.run.index for attempt in waiting}:
                    self._model(index)
                for attempt, values in zip(waiting, list(workers.map(self._solve, waiting))):
                    if len(values):
                        self._store(attempt.run, values)
                    if len(values) or not self._ask_more(attempt, request):
                        del attempts[attempt.run]
                        progress.update()
        return self._sums

    def _absorb(self, request: Request, y: Ints, attempts: dict[Run, _Attempt]) -> None:
        packed, words, checks = request.split(y)
        firsts = {}
        for run, values in zip(request.packed, packed):
            if len(run) == 1:
                firsts[run] = int(values[0])
            else:
                self._store(run, values)
        for (run, layer, table), received in zip(request.layers, words):
            attempts[run].layers.append((layer, table, -received % layer.modulus))
        for (run, _), check in zip(request.checks, checks):
            attempts[run].check = check
            attempts[run].first = firsts[Run(run.index, run.start, run.start + 1)]

    def _open(self, gaps: list[Run], request: Request, attempts: dict[Run, _Attempt]) -> None:
        """Ask for the first layer of every run of one sum, or pack it if it has no structure."""
        index, bits = gaps[0].index, self._word_bits(True)
        costs = [
            forecast.cost(self._values(run), self._model(index)) for run in self._decoded[index]
        ]
        typical, spread = float(np.mean(costs)), float(np.std(costs))
        length = min(max(_BITS_A_RUN / (typical + _OVERHEAD), 256), 1024, len(gaps[0]))
        # Between two wide digits the search runs blind, which takes more margin.
        blind = max(0.0, math.log2(word_shape(self._q, self._senders, True)[0]) - typical - 2)
        rate = typical + _OVERHEAD / 2
        high = rate >= _HIGH_RATE and word_shape(self._q, self._senders, True)[1] > 1
        base, extra = self._split(rate) if high else (rate, 0.0)
        rate = base + extra + _OVERHEAD / 2 + 0.3 * (blind + spread)
        expected = rate / bits + (1.5 + 48 / bits) / length
        # At a high rate, later layers cannot make up for much, so the stretches must agree.
        unsteady = high and spread > _WIDEST_SCAN / 4
        dear = expected * len(gaps[0]) > 0.92 * self._packed(gaps[0])
        if unsteady or dear or self._spans[index] > 2**50:
            request.packed += gaps
            return
        for gap in gaps:
            pieces = max(1, round(len(gap) / length))
            for a, b in pairwise(gap.start + len(gap) * i // pieces for i in range(pieces + 1)):
                run, guesses, label = Run(index, a, b), MOST_GUESSES * _MOST_LAYERS, (6, index, a)
                checksum = Checksum(self._key, label, b - a, self._q, self._senders, guesses)
                attempt = attempts[run] = _Attempt(run, checksum)
                request.packed.append(Run(index, a, a + 1))
                request.checks.append((run, checksum))
                self._ask_layer(attempt, 1, b - a, base * (b - a) + 0.49 * bits * high, request)
                if extra * (b - a) > bits / 2:
                    self._ask_layer(attempt, 1, b - a, extra * (b - a), request)

    def _split(self, rate: float) -> tuple[float, float]:
        """Split a high `rate` in two layers, so that the first has equally many samples a word.

        Otherwise its longer words fall short by up to a sample's bits, and stall the search.
        """
        bits = self._word_bits(True)
        samples = math.ceil(bits / rate)
        if rate - bits / samples > _WIDEST_SCAN:
            return bits / (samples - 1), 0.0
        return bits / samples, rate - bits / samples

    def _ask_layer(
        self, attempt: _Attempt, start: int, stop: int, bits: float, request: Request
    ) -> None:
        run, first = attempt.run, not attempt.asked
        words = min(max(1, round(bits / self._word_bits(first))), stop - start)
        label, attempt.asked = (7, run.index, run.start, attempt.asked), attempt.asked + 1
        shape = word_shape(self._q, self._senders, first)
        layer = Layer(*shape, words, start, stop, len(run), label)
        request.layers.append((run, layer, layer.table(self._key, self._reach)))

    def _ask_more(self, attempt: _Attempt, request: Request) -> bool:
        """Ask for a layer from where the trouble began, or pack the run and return False."""
        run, depth = attempt.run, len(attempt.layers)
        spent = sum(layer.words for layer, _, _ in attempt.layers)
        if spent >= self._packed(run) or depth >= _MOST_LAYERS:
            request.packed.append(run)
            return False
        start, rate, lacking = attempt.outlook()
        rest = len(run) - start
        repeats = sum(abs(layer.start - start) < 16 for layer, _, _ in attempt.layers[1:])
        thin = start < 8 or lacking > min(0.5, rate / 4)
        if thin:
            self._ask_layer(attempt, start, len(run), lacking * rest, request)
        if repeats or not thin:
            # A burst needs many digits in one place, and more each time it stops the search.
            stop = start + min(rest, round(80 / math.sqrt(max(rate, 2))))
            self._ask_layer(attempt, start, stop, 55 * (1 + repeats // 2), request)
        return True

    def _solve(self, attempt: _Attempt) -> Ints:
        """Return the run's sums, or an empty array."""
        run, layers = attempt.run, attempt.layers
        tables = np.array([table for _, table, _ in layers])
        mods = np.array([modulus(layer.modulus) for layer, _, _ in layers])
        words = np.zeros((len(layers), max(len(w) for _, _, w in layers) + self._reach), np.int64)
        for row, (_, _, received) in zip(words, layers):
            row[: len(received)] = received
        span, model = self._spans[run.index], self._models[run.index][1]
        check = attempt.checksum.target(attempt.check)
        # Each search starts afresh, so a run that has met more trouble needs more steps.
        effort = min(_FIRST_EFFORT * (len(layers) + 1), 20 * _FIRST_EFFORT)
        values, attempt.trouble, attempt.recent_cost = search(
            attempt.first, span, (tables, mods, words), model, check, effort
        )
        return values
