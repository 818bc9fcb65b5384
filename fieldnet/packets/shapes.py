"""The field, generation and packet size of a multicast, and its margin of extra packets."""

import bisect
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from scipy import special

from fieldnet.packets.header import FRAME_BYTES, LARGEST_PAYLOAD
from fieldnet.packets.plan import Plan

# Beyond this, a larger generation gains little, and recoding takes time in proportion to it.
_LARGEST_GENERATION = 512
_LADDER = 2**0.25
# The packets that a generation loses to dependent combinations, measured on random networks.
_DEPENDENT = {2: 5.0, 16: 2.0, 256: 1.0, 65_536: 0.5}


class Shape(NamedTuple):
    """The arguments of an encoder."""

    q: int
    generation: int
    packet_size: int


def margin(need: int, loss: float, q: int, failure: float) -> int:
    """Return the tokens that bring `need` independent packets, but for a chance of `failure`."""
    # A random matrix with k spare rows falls short with a chance near q^-(k + 1).
    need += math.floor(math.log(_DEPENDENT[q] * 8 / failure, q))
    if not loss:
        return need
    most = math.ceil((2 * need - 8 * math.log(failure)) / (1 - loss))
    sent = need + bisect.bisect(
        range(need, most), False, key=lambda n: special.betainc(n - need + 1, need, loss) <= failure
    )
    return max(round(sent * (1 - loss)), need)


def choose_shape(
    plan: Plan,
    length: int,
    deviations: float,
    q: int | None,
    generation: int | None,
    packet_size: int | None,
) -> Shape:
    """Return the shape with the least overhead, among those that keep what is not None.

    Losses cost each generation `deviations` standard deviations of its arrivals.
    """
    receivers = range(len(plan.routes))
    loss = max(map(plan.typical_loss, receivers))
    filling = max(plan.loads(t).sum() for t in receivers)
    rounding = max(map(len, plan.routes)) / 2 * (len(plan.routes) > 1)

    def price(shape: Shape) -> float:
        """Return the bytes that cross the smallest cut, or would while the links fill."""
        pieces = max(-(-length // shape.packet_size), 1)
        size = min(shape.generation, pieces)
        wasted = _DEPENDENT[shape.q] + rounding + deviations * math.sqrt(loss * size)
        packets = pieces + -(-pieces // size) * wasted + filling
        coefficients = math.ceil(size * math.log2(shape.q) / 8)
        return packets * (FRAME_BYTES + coefficients + shape.packet_size)

    sizes = [packet_size] if packet_size else _parts(max(length, 1), LARGEST_PAYLOAD)
    shapes = (
        Shape(order, pieces, size)
        for size in sizes
        for pieces in (
            [generation] if generation else _parts(-(-length // size), _LARGEST_GENERATION)
        )
        for order in ([q] if q else (256, 16, 2))
    )
    return min(shapes, key=price)


def _parts(total: int, most: int) -> Iterator[int]:
    """Yield sizes up to `most` that cut `total` into nearly equal parts."""
    fewest, last = max(-(-total // most), 1), 0
    for step in itertools.count():
        size = max(-(-total // round(fewest * _LADDER**step)), 1)
        if size != last:
            yield size
        if (last := size) == 1:
            return
