"""Theorem 7 at work: two senders with unequal gains, and successive decoding."""

import math
from typing import Any

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.base.errors import InputError
from fieldnet.base.seeds import Rng, draw_key
from fieldnet.bounds.mac import two_gains
from fieldnet.computation.functions import Function, embed
from fieldnet.computation.sources import Source, check_source
from fieldnet.fields.primes import next_prime
from fieldnet.gaussian.framing import check_length, deliver
from fieldnet.gaussian.lattice_channel import default_field
from fieldnet.gaussian.two_layers import TwoLayers
from fieldnet.jobs.blocks import refitted
from fieldnet.jobs.job import check_job
from fieldnet.jobs.stages import HopComputation, Parcel, Quantity, Stages, costs, sums_of
from fieldnet.networks.gaussian import GaussianNetwork

_BLOCK = 16384


class _Link:
    """Sends the quantity `upper` on the top layer and all others on the base, in checked frames."""

    def __init__(self, layers: TwoLayers, upper: Quantity, key: int) -> None:
        self._layers, self._upper, self._key = layers, upper, key
        self._q, self._rng = layers.base.q, np.random.default_rng(key)
        self.room = layers.top.symbols, layers.base.symbols - check_length(self._q)
        self.block = layers.block
        self.uses = self.retries = self.resends = 0

    def frames(self, lengths: list[tuple[Quantity, int]]) -> float:
        """Return the frames that these codewords fill; infinite if a layer has no room."""
        top = sum(n for each, n in lengths if each is self._upper)
        base = sum(n for _, n in lengths) - top
        if self.room[1] < 3 * check_length(self._q) or (top and not self.room[0]):
            return math.inf
        return max(top / max(1, self.room[0]), base / self.room[1])

    def _carry(self, x: Ints) -> Ints:
        blocks = np.split(x, x.shape[1] // (sum(self.room) + check_length(self._q)), axis=1)
        self.uses += len(blocks) * self.block
        return np.concatenate([self._layers.send(block, self._rng)[0] for block in blocks])

    def __call__(self, parcels: list[Parcel]) -> list[Ints]:
        count, size = math.ceil(self.frames([(e, r.shape[1]) for e, r in parcels])), sum(self.room)
        grid = np.arange(count * size).reshape(count, size)
        free = [grid[:, : self.room[0]].ravel(), grid[:, self.room[0] :].ravel()]
        x, seats = np.zeros((2, grid.size), np.int64), []
        for each, rows in parcels:
            layer = int(each is not self._upper)
            seat, free[layer] = np.split(free[layer], [rows.shape[1]])
            x[np.array(each.senders)[:, None], seat] = rows
            seats.append(seat)
        frame = size + check_length(self._q)
        y, retries, resent = deliver(self._carry, x, self._q, frame, self._key, feedback=True)
        self.retries, self.resends = self.retries + retries, self.resends + resent
        return [y[seat] for seat in seats]


def compute_superposed(
    network: GaussianNetwork, readings: Any, function: Function, source: Source, rng: Rng = 0
) -> HopComputation:
    """Carry `function` over a two-sender multiple-access channel by Theorem 7's scheme, exactly.

    The stronger sender spends its spare power on its own readings for some of the samples. For
    those, the lattice layer carries only the other's readings; for the rest, the sums.
    """
    gains, key = np.array(two_gains(network)), draw_key(rng)
    check_source(source, 2)
    job, embedding = (
        check_job(network, readings, function, source, None, None),
        embed(function, source),
    )
    q = max(embedding.smallest_field(), next_prime(source.values), default_field(network))
    layers = TwoLayers(gains, network.power, q, _BLOCK, key)
    loud, quiet = (
        Quantity.label(i, np.arange(source.alphabets[i]))
        for i in (layers.strong, 1 - layers.strong)
    )
    link, sums = _Link(layers, loud, key), sums_of(embedding, source)
    if math.isinf(link.frames([])):
        weak = network.senders[1 - layers.strong], network.receiver
        raise InputError(
            f"the SNR supports no rate: link {weak} is too weak for a lattice block. Raise snr_db"
        )
    (own, other), whole = costs([loud, quiet], source), costs(sums, source).sum() if sums else 0
    share, (top, base) = 0.0, link.room
    if top and whole > other:  # both layers should finish together
        share = min(1.0, top * whole / (base * own + top * (whole - other)))
    apart = round(share * job.samples)
    stretches = [(apart, [loud, quiet, *sums]), (job.samples - apart if sums else 0, sums)]
    stages = Stages(stretches, source, q, key)

    def redesign(block: int) -> _Link:
        return _Link(TwoLayers(gains, network.power, q, block, key), loud, key)

    tried = refitted(link, _BLOCK, redesign, lambda each: each.frames(stages.lengths))
    link = min(tried, key=lambda each: np.ceil(each.frames(stages.lengths)) * each.block)
    values, resends = stages.gather(job.readings, len(sums), link)
    values = values if sums else np.zeros((0, job.samples), np.int64)
    rounds = resends + link.retries
    return HopComputation(embedding.finish(values), link.uses, q, rounds, resends + link.resends)
