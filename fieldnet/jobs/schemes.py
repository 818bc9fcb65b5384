"""The ways to carry a table: packed, coded for a source, coded as the receiver learns, or bisected.

Each is written from the receiver's side. It reaches the senders only through `ask`, to which it
hands the public rule by which they are to encode.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.base.errors import DecodingError
from fieldnet.base.progress import bar
from fieldnet.computation.bisection import Bisection
from fieldnet.computation.code_design import build_code
from fieldnet.computation.codecs.packing import Packing, packed_length
from fieldnet.computation.embedding import Embedding, Terms
from fieldnet.computation.learning.receiver import Receiver
from fieldnet.computation.learning.requests import Request, Run
from fieldnet.computation.source_code import Specification

Ask = Callable[[Callable[[Terms], Ints]], Ints]

_LONGEST_CODEWORD = 2**17


class Scheme(Protocol):
    """A way for the receiver to get the L × samples sums."""

    @property
    def name(self) -> str:
        """What to call it in a report."""

    @property
    def length(self) -> int:
        """About how many symbols it takes, at most."""

    def gather(self, ask: Ask) -> tuple[Ints, int]:
        """Return the sums, and how many codewords had to be sent again."""


def _packed(ask: Ask, spans: tuple[int, ...], q: int, stretches: list[tuple[int, int]]) -> Ints:
    runs = [Run(index, *stretch) for index in range(len(spans)) for stretch in stretches]
    request, samples = Request(spans, q, runs), sum(stop - start for start, stop in stretches)
    parts = request.split(ask(request.answer))[0]
    return np.concatenate([np.zeros(0, np.int64), *parts]).reshape(len(spans), samples)


@dataclass(frozen=True)
class Packed:
    """Every sum in a digit as wide as its range."""

    spans: tuple[int, ...]
    samples: int
    q: int
    name: str = "packing"

    @property
    def length(self) -> int:
        """The symbols that it takes."""
        return packed_length(self.spans, self.samples, self.q)

    def gather(self, ask: Ask) -> tuple[Ints, int]:
        """Return the sums."""
        return _packed(ask, self.spans, self.q, [(0, self.samples)]), 0


@dataclass(frozen=True)
class Learned(Packed):
    """A rateless code, steered by a forecast that the receiver fits as it goes."""

    name: str = "learned"
    senders: int = field(kw_only=True)
    key: int = field(kw_only=True)

    def gather(self, ask: Ask) -> tuple[Ints, int]:
        """Return the sums."""
        receiver = Receiver(self.spans, self.samples, self.q, self.senders, self.key)
        return receiver.gather(lambda request: ask(request.answer)), 0


@dataclass(frozen=True)
class Bisected:
    """Rounds of packed counts, each steered by the one before."""

    bisection: Bisection
    samples: int
    q: int
    name: str = "bisection"

    @property
    def length(self) -> int:
        """The symbols in one round."""
        spans = [self.bisection.domain.senders + 1] * self.bisection.searches
        return packed_length(spans, self.samples, self.q)

    def gather(self, ask: Ask) -> tuple[Ints, int]:
        """Return the counts of all the rounds."""
        rounds: list[Ints] = []

        def count(thresholds: Ints) -> Ints:
            spans = [self.bisection.domain.senders + 1] * len(thresholds)
            packing = Packing(spans, [self.samples] * len(spans), self.q)

            def encode(terms: Terms) -> Ints:
                own = terms(0)
                return packing.encode(lambda i: (own <= thresholds[i]).astype(np.int64), len(own))

            rounds.append(np.array(packing.unpack(ask(encode))))
            return rounds[-1]

        self.bisection.search(count, self.samples)
        return np.vstack(rounds), 0


class Coded:
    """Lemma 2's code on equal stretches of the table; one that fails is sent again, packed."""

    def __init__(self, spec: Specification, embedding: Embedding, feedback: bool) -> None:
        self._samples, self._spans, self._feedback = spec.samples, embedding.spans, feedback
        count = max(1, -(-spec.samples * len(self._spans) // _LONGEST_CODEWORD))
        size = -(-spec.samples // min(count, spec.samples))
        # The last stretch is moved back to be full, which repeats a few samples.
        self._starts = sorted({min(at, spec.samples - size) for at in range(0, spec.samples, size)})
        failure = spec.failure if feedback else spec.failure / len(self._starts)
        self._code = build_code(replace(spec, samples=size, failure=failure))
        self.name, self.length = self._code.construction, self._code.length * len(self._starts)

    def _encode(self, terms: Terms) -> Ints:
        size, senders = self._code.samples, range(len(terms.senders))
        stretches = (partial(terms, samples=slice(at, at + size)) for at in self._starts)
        return np.hstack([self._code.encode_terms(part, senders) for part in stretches])

    def gather(self, ask: Ask) -> tuple[Ints, int]:
        """Return the sums, and how many codewords had to be sent again."""
        code, failed = self._code, []
        sums = np.zeros((len(self._spans), self._samples), np.int64)
        with bar("codewords", len(self._starts)) as progress:
            for at, y in zip(self._starts, np.split(ask(self._encode), len(self._starts))):
                try:
                    sums[:, at : at + code.samples] = code.decode_sums(y)
                except DecodingError:
                    if not self._feedback:
                        raise
                    failed.append((at, at + code.samples))
                progress.update()
        if failed:
            sums[:, np.concatenate([np.arange(*s) for s in failed])] = _packed(
                ask, self._spans, code.q, failed
            )
        return sums, len(failed)
