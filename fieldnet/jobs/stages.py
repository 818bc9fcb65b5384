"""Several quantities sent in turn, each coded for a receiver that has the earlier ones.

This carries Theorems 3 and 7, in which some senders describe their own readings and a linear
code carries the sums that are left.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fieldnet.base.arrays import Floats, Ints
from fieldnet.base.errors import DecodingError
from fieldnet.computation.code_design import build_code
from fieldnet.computation.distribution import term_tables
from fieldnet.computation.embedding import Embedding
from fieldnet.computation.entropies import bits
from fieldnet.computation.functions import Sum
from fieldnet.computation.models import Model, chain
from fieldnet.computation.source_code import SourceCode, Specification
from fieldnet.computation.sources import JointSource, Source, as_joint
from fieldnet.jobs.computing import Outcome


@dataclass(frozen=True, repr=False, eq=False)
class HopComputation(Outcome):
    """The result of :func:`compute_hybrid` and :func:`compute_superposed`.

    Attributes:
        uses: All the channel uses: padding, checks and resends included.
        q: The field in use.
        rounds: How often the receiver spoke to the senders.
        resends: The codewords and noisy frames that were sent again.
    """

    q: int
    rounds: int
    resends: int

    _shown = ("samples", "q", "uses", "rate", "rounds", "resends")


@dataclass(frozen=True, eq=False)
class Quantity:
    """The sum over `senders` of ``table[j, reading]``, modulo `span`."""

    senders: tuple[int, ...]
    table: Ints
    span: int

    @classmethod
    def label(cls, sender: int, labels: Ints) -> "Quantity":
        """Return a function of one sender's reading."""
        return cls((sender,), labels[None], int(labels.max()) + 1)

    def terms(self, readings: Ints) -> Ints:
        """Return a row for each of its senders, from a row of readings for every sender."""
        return np.array([row[readings[i]] for row, i in zip(self.table, self.senders)])


def sums_of(embedding: Embedding, source: Source) -> list[Quantity]:
    """Return the sums that carry a function."""
    tables, everyone = term_tables(embedding, source), tuple(range(source.senders))
    return [Quantity(everyone, tables[:, :, i], span) for i, span in enumerate(embedding.spans)]


def _models(quantities: list[Quantity], source: Source) -> list[Model]:
    pmf = as_joint(source).pmf
    outcomes = np.argwhere(pmf > 0).T
    points = np.array([each.terms(outcomes).sum(axis=0) % each.span for each in quantities])
    return chain(points.T, pmf[pmf > 0], tuple(each.span for each in quantities))


def costs(quantities: list[Quantity], source: Source) -> Floats:
    """Return the entropy of each quantity, given those before it."""
    tables = [model.joint for model in _models(quantities, source)]
    return np.array([max(0.0, bits(joint) - bits(joint.sum(axis=1))) for joint in tables])


Parcel = tuple[Quantity, Ints]  # a quantity, and a row of symbols from each of its senders


class Stages:
    """Each stretch of the samples has its own quantities, of which the last are the sums."""

    def __init__(
        self, stretches: list[tuple[int, list[Quantity]]], source: Source, q: int, key: int
    ) -> None:
        self._stages: list[list[tuple[slice, Quantity, Model, SourceCode]]] = []
        start = 0
        for size, quantities in (stretch for stretch in stretches if stretch[0]):
            self._stages.append([])
            for each, model in zip(quantities, _models(quantities, source)):
                pair, count = JointSource(model.joint.T / model.joint.sum()), len(each.senders)
                failure = 0.01 if each.span > 1 else 0
                code = build_code(Specification(Sum([1, 0]), pair, q, size, failure, key, count))
                self._stages[-1].append((slice(start, start + size), each, model, code))
            start += size

    @property
    def lengths(self) -> list[tuple[Quantity, int]]:
        """The symbols that each quantity takes."""
        return [(each, code.length) for stages in self._stages for _, each, _, code in stages]

    def gather(
        self, readings: Ints, count: int, send: Callable[[list[Parcel]], list[Ints]]
    ) -> tuple[Ints, int]:
        """Return the last `count` quantities, and the codewords resent. `send` adds up rows."""

        def parcel(part: slice, each: Quantity, code: SourceCode) -> Parcel:
            terms = each.terms(readings[:, part])
            return each, code.encode_terms(lambda _: terms, range(len(terms)))

        first = [parcel(part, each, code) for s in self._stages for part, each, _, code in s]
        answers, resends, sums = iter(send(first)), 0, [np.zeros((count, 0), np.int64)]
        for stages in self._stages:
            known = np.zeros((0, stages[0][3].samples), np.int64)
            for part, each, model, code in stages:
                try:
                    values = code.decode_sums(next(answers), model.context(known)[None])
                except DecodingError:
                    packed, resends = build_code(replace(code.spec, failure=0)), resends + 1
                    values = packed.decode_sums(send([parcel(part, each, packed)])[0])
                known = np.vstack([known, values])
            sums.append(known[len(known) - count :])
        return np.hstack(sums), resends
