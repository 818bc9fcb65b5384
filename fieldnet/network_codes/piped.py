"""The best code for a network of pipes: trees where they reach the cut, mixing where not."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from fieldnet.base.arrays import Node
from fieldnet.base.errors import InputError
from fieldnet.circuits.wiring import Wiring, choose_unit
from fieldnet.fields.field import Field
from fieldnet.network_codes.arborescences import pack_trees
from fieldnet.network_codes.layered import layered_code
from fieldnet.network_codes.network_code import Design
from fieldnet.network_codes.options import PAPER_METHODS, ChannelOptions
from fieldnet.network_codes.streaming import streaming_code
from fieldnet.network_codes.trees import tree_code
from fieldnet.networks.pipes import Pipes


def piped_code(
    pipes: Pipes,
    names: Sequence[Node],
    senders: list[int],
    receiver: int,
    field: Field,
    options: ChannelOptions | None,
    rng: np.random.Generator,
    *,
    blocks: bool = False,
) -> tuple[Design, Wiring]:
    """Design a code. With `blocks`, a pipe moves whole symbols, a block at a time."""
    nodes, ends = len(names), (senders, receiver)
    if options and options.method in PAPER_METHODS:
        coarse, lanes = choose_unit(pipes, *ends, 4, whole=blocks)
        wiring = Wiring.complete(coarse, nodes, lanes) if lanes else None
        if wiring is None:
            raise InputError('these capacities are too uneven to unfold; use method="auto"')
        return layered_code(wiring.ports(field), *ends, names, options, rng), wiring

    # A cut may be made of many thin links, and each of them needs a lane to count at all.
    most = max(64 if blocks else min(1000, 400_000 // nodes), 16)
    fine, lanes = choose_unit(pipes, *ends, most, whole=blocks)
    while not lanes:
        most *= 4
        fine, lanes = choose_unit(pipes, *ends, most, whole=blocks)
    trees = pack_trees(fine, *ends, lanes)
    packed = sum(copies for _, copies in trees)
    if packed < 0.99 * lanes:
        coarse, mixed = choose_unit(pipes, *ends, 48, whole=blocks)
        if mixed * coarse.unit > packed * fine.unit:
            wiring = Wiring.complete(coarse, nodes, mixed)
            with suppress(InputError):  # too large to mix, so the trees stand
                return streaming_code(wiring.ports(field), *ends, mixed, rng), wiring
    slots = 1 if blocks else int(fine.amounts.max())
    return tree_code(fine, nodes, trees, *ends, slots)
