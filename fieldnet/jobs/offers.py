"""Putting a price on schemes: the length of their pieces, and the cheapest of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from fieldnet.base.errors import InputError
from fieldnet.jobs.job import Job
from fieldnet.jobs.routes import Routes
from fieldnet.jobs.schemes import Price, Scheme

# The numbers that a piece holds, and the most if longer pieces save channel uses.
_PIECE, _LARGEST_PIECE = 2**20, 2**24
# Prices this close count as equal, and then the scheme that is quicker to simulate wins.
_TIE = 1.003
_FIELDS_DESIGNED = 3
_LEARNER_ROWS = 4096  # a learner's rounds pay for themselves only on long pieces
_LEAST_STRETCHES = 8  # but where nodes may die, a stretch is this share of the table at most


@dataclass(frozen=True, eq=False)
class Offer:
    """A scheme, and its price for the whole table."""

    scheme: Scheme
    uses: float


def _cut(scheme: Scheme, samples: int, most: int) -> Scheme:
    """Return `scheme` in equal pieces of up to `most` rows."""
    piece = -(-samples // -(-samples // max(1, most)))
    return scheme if piece == scheme.piece else replace(scheme, piece=piece)


def _for_memory(job: Job, scheme: Scheme, price: Price) -> Scheme:
    """Return the shortest pieces, from a modest size up, whose delays and checks hardly count."""
    width, samples = scheme.footprint(len(job.nodes)), job.samples
    rows = max(1, int(_PIECE / width))
    enough = _TIE * scheme.total(samples, price)
    while 2 * rows * width <= _LARGEST_PIECE:
        if _cut(scheme, samples, rows).total(samples, price) <= enough:
            break
        rows *= 2
    return _cut(scheme, samples, rows)


def _for_outages(job: Job, scheme: Scheme, price: Price) -> Scheme:
    """Return the pieces that cost least if there is an even chance that a death wastes one."""

    def expected(each: Scheme) -> float:
        return each.total(job.samples, price) + each.price(each.piece, price) / 2

    least = expected(scheme)
    while scheme.piece > 1:
        shorter = _cut(scheme, job.samples, scheme.piece * 2 // 3)
        if (cost := expected(shorter)) > least:
            break
        scheme, least = shorter, cost
    return scheme


def _offer(job: Job, scheme: Scheme, price: Price, learning: bool) -> Offer:
    if not job.samples:
        return Offer(scheme, 0.0)
    scheme = _for_memory(job, scheme, price)
    if job.watchful and job.feedback:
        scheme = _for_outages(job, scheme, price)
    if learning:
        sums = len(scheme.embedding.spans) * len(job.nodes)
        rows = max(min(scheme.piece, _PIECE // sums), min(_LEARNER_ROWS, _LARGEST_PIECE // sums))
        if job.watchful:
            rows = max(scheme.piece, min(rows, job.samples // _LEAST_STRETCHES))
        scheme = _cut(scheme, job.samples, rows)
    return Offer(scheme, float(scheme.total(job.samples, price)))


def _ranked(job: Job, offers: Sequence[Offer]) -> list[Offer]:
    """Sort by price. Of the cheapest, F_p for a sum modulo p is first, then the fewest digits."""
    tie = _TIE * min(offer.uses for offer in offers)

    def rank(offer: Offer) -> tuple[float, bool, float]:
        digits = offer.scheme.total(job.samples, float)
        return max(offer.uses, tie), not offer.scheme.embedding.wraps, digits

    return sorted(offers, key=rank)


def cheapest(job: Job, routes: Routes, schemes: Sequence[Scheme], learning: bool = False) -> Offer:
    """Price all `schemes` roughly, and the likeliest few on the very channels that they need."""
    rough, refusals = [], []
    for scheme in schemes:
        try:
            rough.append(Offer(scheme, scheme.total(job.samples, partial(routes.rough, scheme.q))))
        except InputError as refusal:  # the air carries nothing in this field
            refusals.append(refusal)
    if not rough:
        raise refusals[0]
    offers: list[Offer] = []
    for likely in _ranked(job, rough):
        best = min((offer.uses for offer in offers), default=math.inf)
        if best <= _TIE * likely.uses or len(offers) == _FIELDS_DESIGNED:
            break
        price = partial(routes.price, likely.scheme.q)
        offers.append(_offer(job, likely.scheme, price, learning))
    return _ranked(job, offers)[0]
