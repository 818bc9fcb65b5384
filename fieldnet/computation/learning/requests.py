"""What the receiver may ask of the senders. A request is the whole of the feedback."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.computation.checksum import Checksum
from fieldnet.computation.codecs.packing import Packing
from fieldnet.computation.embedding import Terms
from fieldnet.computation.learning.layers import Layer, encode_layer

# The receiver's only contact with the senders: a request out, and the sum of their answers back.
Exchange = Callable[["Request"], Ints]


@dataclass(frozen=True)
class Run:
    """Samples ``start..stop-1`` of sum number `index`."""

    index: int
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start


@dataclass
class Request:
    """Runs to pack, then layers with their tables, then checksums."""

    spans: tuple[int, ...]
    q: int
    packed: list[Run] = field(default_factory=list)
    layers: list[tuple[Run, Layer, Ints]] = field(default_factory=list)
    checks: list[tuple[Run, Checksum]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.packed or self.layers or self.checks)

    @cached_property
    def _packing(self) -> Packing:
        spans = [self.spans[run.index] for run in self.packed]
        return Packing(spans, [len(run) for run in self.packed], self.q)

    def answer(self, terms: Terms) -> Ints:
        """Return every sender's symbols; each row depends on that sender's terms alone."""

        def cut(run: Run) -> Ints:
            return terms(run.index, slice(run.start, run.stop))

        parts = [self._packing.encode(lambda i: cut(self.packed[i]), len(terms.senders))]
        parts += [encode_layer(layer, table, cut(run)) for run, layer, table in self.layers]
        for run, checksum in self.checks:
            parts.append(np.array([checksum.of(i, row) for i, row in enumerate(cut(run).copy())]))
        return np.hstack(parts)

    def split(self, y: Ints) -> tuple[list[Ints], list[Ints], list[Ints]]:
        """Return the packed sums, the layers' words and the checks in a summed answer."""
        sizes = [layer.words for _, layer, _ in self.layers] + [c.length for _, c in self.checks]
        packed, *rest = np.split(y, np.cumsum([self._packing.length, *sizes])[:-1])
        return self._packing.unpack(packed), rest[: len(self.layers)], rest[len(self.layers) :]
