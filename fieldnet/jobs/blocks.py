"""Fitting a lattice block to the length of a job, so that little of it is padding."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from fieldnet.base.errors import InputError
from fieldnet.gaussian.framing import check_length
from fieldnet.gaussian.lattice import LONGEST_BLOCK, layout
from fieldnet.gaussian.lattice_channel import default_field, hops_of
from fieldnet.jobs.sum_channels import to_sum_channel
from fieldnet.network_codes.sum_channel import SumChannel
from fieldnet.networks.gaussian import GaussianNetwork

Link = TypeVar("Link")

_SHORTEST = 256


def refitted(
    first: Link, block: int, design: Callable[[int], Link], frames: Callable[[Link], float]
) -> list[Link]:
    """Return `first` and a few more designs, whose frames the job comes ever nearer to filling.

    The rate changes with the block, so the right block is found by trying.
    """
    count, tried = max(1, math.ceil(frames(first) - 0.05)), [first]
    while len(tried) < 4 and count <= 30:
        filled = frames(tried[-1]) / count
        if math.isinf(filled) or 0.98 < filled <= 1 or (block <= _SHORTEST and filled < 1):
            break
        block = min(max(_SHORTEST, math.ceil(block * filled * 1.008)), LONGEST_BLOCK)
        try:
            tried.append(design(block))
        except InputError:  # too short to carry anything
            break
    return tried


def _first_block(network: GaussianNetwork, q: int, length: int) -> int:
    """Return a block that the stream about fills, and short enough to keep the hops busy."""
    hops, cut = hops_of(network), max(network.bottleneck().value, 0.05)
    crowd = max(map(len, network.media))
    radix, digits = layout(q, crowd, 0.5 / default_field(network))
    uses = (length + check_length(q)) * digits * math.log2(radix) / (0.8 * cut)
    longest = (16384 if radix <= 32 else 8192) * min(digits, 4)
    blocks = max(math.ceil(uses / longest), round(math.sqrt(uses * (hops - 1) / (300 * digits))))
    return max(_SHORTEST * digits, math.ceil(uses / max(1, blocks)))


def fitted_channel(network: GaussianNetwork, q: int, length: int, key: int) -> SumChannel:
    """Return the sum channel that takes the fewest uses for `length` symbols in checked frames."""

    def design(block: int) -> Any:
        return to_sum_channel(network, q, rng=key, block=block)

    def frames(channel: Any) -> float:
        return length / max(1, channel.symbols_per_block - check_length(q))

    block = _first_block(network, q, length)
    while True:
        try:
            first = design(block)
            break
        except InputError:
            if block >= 16384:
                raise
            block *= 4
    tried = refitted(first, block, design, frames) if len(network.media) <= 50 else [first]
    return min(tried, key=lambda c: c.uses_for(math.ceil(frames(c)) * c.symbols_per_block))
