"""An adapter from today's learning receiver to the planner."""

import math
from typing import Any

from fieldnet.computation.learning.layers import word_share
from fieldnet.computation.learning.receiver import FEWEST_SAMPLES, Receiver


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
