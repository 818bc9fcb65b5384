"""Adapters from today's learning receiver and lattice frames to the planner."""

import math
from types import SimpleNamespace
from typing import Any

from fieldnet.computation.learning.layers import word_share
from fieldnet.computation.learning.receiver import FEWEST_SAMPLES, Receiver
from fieldnet.gaussian.framing import deliver
from fieldnet.gaussian.lattice_channel import default_field
from fieldnet.jobs.blocks import fitted_channel


class Learner:
    """The receiver that learns."""

    def __init__(self, spans: Any, q: int, senders: int, key: int) -> None:
        self._known = spans, q, senders, key

    @staticmethod
    def least_room(spans: Any, samples: int, q: int, price: Any) -> float:
        return 0 if samples >= FEWEST_SAMPLES and q > 2**50 and word_share(q, 64) else math.inf

    def gather(self, line: Any, samples: int, budget: float) -> Any:
        spans, *known = self._known
        return Receiver(spans, samples, *known).gather(lambda request: line(request.answer))  # type: ignore


def fields_for(network: Any, least: int) -> list[int]:
    """Return the prime that suits the air."""
    return [max(least, default_field(network))]


def checked_channel(network: Any, field: Any, *, feedback: bool, key: int, **_: Any) -> Any:
    """Return lattice codes in checked frames."""
    q, cut = field.order, max(network.bottleneck().value, 1e-9)
    waste = 1 if q in fields_for(network, min(q, 1031)) else 2
    this = SimpleNamespace(channel=None, price=lambda n: waste * n * math.log2(q) / cut)

    def send(x: Any, silent: Any) -> Any:
        this.channel, runs = fitted_channel(network, q, x.shape[1], key), []

        def carry(part: Any) -> Any:
            runs.append(this.channel.carry(part))
            return runs[-1].sums

        frame = this.channel.symbols_per_block
        sums, rounds, resends = deliver(carry, x, q, frame, key, feedback=feedback)
        cost = {"uses": sum(r.uses for r in runs), "symbols": sum(r.length for r in runs)}
        return SimpleNamespace(sums=sums, rounds=rounds, resends=resends, feedback_bits=0, **cost)

    this.send = send
    return this
