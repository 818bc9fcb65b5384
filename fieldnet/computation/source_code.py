"""Lemma 2: a one-way, fixed-length code that carries a function over the sum channel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import Array, FieldArray, Ints
from fieldnet.base.display import Summarised
from fieldnet.base.errors import InputError
from fieldnet.computation.codecs.codec import Design, Payload, TermRows
from fieldnet.computation.codecs.packing import PackingCodec
from fieldnet.computation.distribution import distribution, term_tables
from fieldnet.computation.embedding import Embedding
from fieldnet.computation.entropies import Uncertainty, bits, entropy
from fieldnet.computation.functions import Function, Histogram, embed
from fieldnet.computation.models import Model, models_of
from fieldnet.computation.sources import JointSource, Source
from fieldnet.computation.statistics import OrderStatistic, Variance
from fieldnet.fields.primes import field_array, symbols

MAX_CELLS = 50_000_000


@dataclass(frozen=True, eq=False)
class Specification:
    """What a code is for.

    With `side` above 0, the source's second reading is already at the decoder, and its first is
    the sum of that many senders' terms.
    """

    function: Function
    source: Source
    q: int
    samples: int
    failure: float
    key: int
    side: int = 0
    list_decoding: bool = True

    @property
    def senders(self) -> int:
        """The number of codewords that the channel adds."""
        return self.side or self.source.senders

    @property
    def degree(self) -> int:
        """The digits of the prime field in one symbol."""
        return 1

    def payload(self, models: Sequence[Model] | None) -> Payload:
        """Return what a codec needs to know."""
        return Payload(
            spans=self.embedding().spans,
            samples=self.samples,
            q=self.q,
            senders=self.senders,
            failure=self.failure,
            key=self.key,
            models=models or (),
            list_decoding=self.list_decoding,
        )

    def embedding(self) -> Embedding:
        """Return the sums that are sent."""
        embedding = embed(self.function, self.source, self.q)
        embedding.check_field(self.q)
        if (cells := self.samples * len(embedding.spans)) > MAX_CELLS:
            raise InputError(
                f"samples={self.samples:,} makes {cells:,} sums in one codeword; the limit is "
                f"{MAX_CELLS:,}. Use several shorter codewords"
            )
        return embedding

    def models(self) -> list[Model] | None:
        """Return the decoder's model of each sum that is sent."""
        if isinstance(self.source, JointSource) and self.side:
            return [Model(self.source.pmf.T, lambda earlier: earlier[0])]
        return models_of(self.function, self.source, self.embedding())


class SourceCode(Summarised):
    """Each sender encodes its own readings, and the receiver decodes the sum of the codewords.

    :func:`design_code` makes one.
    """

    _shown = ("construction", "q", "samples", "length", "failure")

    def __init__(
        self, spec: Specification, blueprint: Design | None, models: Sequence[Model] | None
    ) -> None:
        design = blueprint or Design(PackingCodec, {})
        self.spec = spec
        self.codec = design.kind(spec.payload(models), design.choices)
        self._embedding = spec.embedding()

    @property
    def function(self) -> Function:
        """The function that it carries."""
        return self.spec.function

    @property
    def source(self) -> Source:
        """The model of the readings."""
        return self.spec.source

    @property
    def q(self) -> int:
        """The size of the field."""
        return self.spec.q

    @property
    def samples(self) -> int:
        """The readings that each sender encodes at a time."""
        return self.spec.samples

    @property
    def failure(self) -> float:
        """The chance of a DecodingError that it was designed not to pass."""
        return self.spec.failure

    @property
    def length(self) -> int:
        """The symbols in a codeword, checks included."""
        return self.codec.length

    @property
    def construction(self) -> str:
        """The codec: "packing", "polar" or "tree"."""
        return self.codec.name

    @property
    def efficiency(self) -> float | None:
        """samples · H(f) / (length · log q), whose limit is 1; None for an empty codeword.

        For a variance or an order statistic, H is that of the sums that carry it.
        """
        if not self.length:
            return None
        if self.spec.side:
            needed = Uncertainty(self.function, self.source).of([0])
        elif isinstance(self.function, OrderStatistic):
            needed = entropy(Histogram(), self.source)
        elif isinstance(self.function, Variance):
            needed = bits(distribution(term_tables(self._embedding, self.source), self.source)[1])
        else:
            needed = entropy(self.function, self.source)
        return self.samples * needed / (self.length * math.log2(self.q))

    def encode(self, sender: int, readings: Any) -> FieldArray:
        """Return the `length` symbols for the `samples` readings of sender number `sender`."""
        sender = checks.whole(sender, "sender", 0, self.spec.senders - 1)
        values = self._readings(readings, "readings", sender)
        terms = self._embedding.terms([sender], values[None])
        return field_array(self.encode_terms(terms, [sender])[0], self.q)

    def decode(self, y: Any, side_information: Any = None) -> Array:
        """Return the function's values from y = Σ x_i mod q, or raise DecodingError.

        The shape is (samples,) for one value a sample, and (samples, L) otherwise. A code from
        :func:`slepian_wolf_code` needs the other sender's readings as `side_information`.
        """
        received = symbols(y, self.q, "y", 1)
        if len(received) != self.length:
            raise InputError(f"y must hold the code's {self.length} symbols; got {len(received)}")
        if bool(self.spec.side) == (side_information is None):
            raise InputError("side_information is needed by a Slepian–Wolf code, and by no other")
        given = None
        if self.spec.side:
            given = self._readings(side_information, "side_information", 1)[None]
        return self._embedding.finish(self.decode_sums(received, given)).rounded()

    def _readings(self, readings: Any, name: str, sender: int) -> Ints:
        values = checks.integers(readings, name, 1)
        if len(values) != self.samples:
            raise InputError(
                f"{name} must hold the code's {self.samples} samples; got {len(values)}. "
                "Design a code for that many, or use compute"
            )
        top = self.source.alphabets[sender] - 1
        checks.within(values, name, 0, top, "Use a source with more values")
        return values

    def encode_terms(self, terms: TermRows, senders: Any) -> Ints:
        """Encode for several senders; each row depends on that sender's terms alone."""
        return self.codec.encode(terms, np.asarray(senders, np.int64)).astype(np.int64, copy=False)

    def decode_sums(self, y: Ints, given: Ints | None = None) -> Ints:
        """Return the L × samples sums from plain symbols, after the known rows in `given`."""
        given = np.empty((0, self.samples), np.int64) if given is None else given
        return self.codec.decode(y, given)

    def decode_many_sums(self, ys: Array, given: Ints | None = None) -> tuple[Array, Array]:
        """Return words × L × samples sums from plain symbols, and which words passed."""
        given = np.empty((len(ys), 0, self.samples), np.int64) if given is None else given
        return self.codec.decode_many(ys, given)
