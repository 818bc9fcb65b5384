"""The polar code behind the codec interface."""

import math

import numpy as np

from fieldnet.base.arrays import Array, Ints
from fieldnet.computation.checksum import SUMS_LABEL, Checksum
from fieldnet.computation.codecs.blueprints import design_blueprint
from fieldnet.computation.codecs.codec import Choices, Codec, Payload, TermRows, stacked
from fieldnet.computation.codecs.packing import packed_length
from fieldnet.computation.codecs.polar import Blueprint, SyndromeCode


class SyndromeCodec(Codec):
    """Rows of a polar transform, and a checksum."""

    name = "polar"

    def __init__(self, payload: Payload, choices: Choices) -> None:
        super().__init__(payload, choices)
        p, plan = payload, Blueprint(**choices)
        self._body = SyndromeCode(plan, list(p.models), p.q, p.senders, p.samples, p.key)
        guesses = 1 if plan.checks else 2 * plan.list_size
        size = p.samples * len(p.spans)
        self._checksum = Checksum(p.key, SUMS_LABEL, size, p.q, p.senders, guesses)
        self.length = self._body.length + self._checksum.length
        if plan.radix != p.q:
            self.name = "bit planes"  # type: ignore[misc]

    @classmethod
    def estimate(cls, payload: Payload) -> float:
        if not payload.models:
            return math.inf
        bits = sum(model.entropy for model in payload.models)
        return 1.05 * payload.samples * bits / math.log2(payload.q)

    @classmethod
    def design(cls, payload: Payload) -> Choices | None:
        packed = packed_length(payload.spans, payload.samples, payload.q)
        plan = design_blueprint(payload, list(payload.models), packed)  # type: ignore[arg-type]
        return plan and vars(plan)

    def encode(self, terms: TermRows, senders: Ints) -> Array:
        own = stacked(terms, self.payload, len(senders)).astype(np.int64)
        body = np.array([self._body.encode(row) for row in own]).reshape(-1, self._body.length)
        return np.hstack([body, self._checksum.of_many(senders, own)])

    def decode(self, y: Array, given: Ints) -> Ints:
        body, tail = np.split(y.astype(np.int64), [self._body.length])

        def accept(sums: Ints) -> bool:
            in_range = (sums.max(axis=1, initial=0) < self.payload.spans).all()
            return bool(in_range and self._checksum.passes(sums.ravel(), tail))

        return self._body.decode(body, given, accept)
