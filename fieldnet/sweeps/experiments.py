"""The built-in trials. Each returns whether it failed, and has facts that a plot can show."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fieldnet.base import checks
from fieldnet.base.errors import DecodingError, InputError
from fieldnet.computation.code_design import design_code
from fieldnet.computation.entropies import entropy
from fieldnet.computation.functions import Sum
from fieldnet.computation.source_code import SourceCode
from fieldnet.computation.sources import IndependentSources
from fieldnet.fields.lookup import as_field
from fieldnet.fields.primes import prime
from fieldnet.gaussian.air import compute_and_forward, headroom
from fieldnet.gaussian.lattice import LONGEST_BLOCK, LatticeCode, blur_of, design_lattice
from fieldnet.networks.gaussian import lattice_capacity, power_of


@functools.lru_cache(maxsize=16)
def _source_code(senders: int, p: float, q: int | None, samples: int, failure: float) -> SourceCode:
    chance, count = checks.real(p, "p", 0, 1), checks.whole(senders, "senders", 1, 100_000)
    source = IndependentSources([[1 - chance, chance]] * count)
    return design_code(Sum(), source, q, checks.whole(samples, "samples", 1), failure)


def source_code(
    rng: np.random.Generator,
    senders: int = 10,
    p: float = 0.5,
    q: int | None = None,
    samples: int = 1024,
    failure: float = 0.01,
) -> bool:
    """Send the sum of `senders` bits with P(1) = `p` through Lemma 2's code."""
    code = _source_code(senders, p, q, samples, failure)
    readings = code.source.sample(samples, rng)
    x = code.encode_terms(code._embedding.terms(range(senders), readings.T), range(senders))
    try:
        return not np.array_equal(
            code.decode_sums(as_field(code.q).total(x))[0], readings.sum(axis=1)
        )
    except DecodingError:
        return True


def _source_facts(**given: Any) -> dict[str, float]:
    code = _source_code(*given.values())
    facts = {"bound": code.failure, "rate": code.samples / max(1, code.length)}
    if needed := entropy(code.function, code.source):
        facts["rate_limit"] = math.log2(code.q) / needed
    return facts


@functools.lru_cache(maxsize=16)
def _lattice(senders: int, snr_db: float, q: int, block: int, block_error: float) -> LatticeCode:
    count, uses = (
        checks.whole(senders, "senders", 1),
        checks.whole(block, "block", 8, LONGEST_BLOCK),
    )
    blur = blur_of(count, power_of(snr_db) * headroom(uses))
    error = checks.real(block_error, "block_error", 1e-12, 0.5)
    code = design_lattice(prime(q), count, uses, (blur,), error, 0)
    if not code.symbols:
        raise InputError(f"{snr_db} dB supports no rate in a block of {block}. Raise one of them")
    return code


def lattice(
    rng: np.random.Generator,
    senders: int = 10,
    snr_db: float = 15.0,
    design_snr_db: float | None = None,
    q: int = 11,
    block: int = 1024,
    block_error: float = 0.01,
) -> bool:
    """Send one lattice block over the Gaussian MAC; the code is designed for `design_snr_db`."""
    designed = snr_db if design_snr_db is None else design_snr_db
    code = _lattice(senders, designed, q, block, block_error)
    x = rng.integers(q, size=(senders, code.symbols))
    decoded = compute_and_forward(code, list(x), np.ones(senders), power_of(snr_db), rng)[0]
    return not np.array_equal(decoded, as_field(q).total(x))


def _lattice_facts(
    senders: int, snr_db: float, design_snr_db: float | None, q: int, block: int, block_error: float
) -> dict[str, float]:
    designed = snr_db if design_snr_db is None else design_snr_db
    rate = _lattice(senders, designed, q, block, block_error).symbols * math.log2(q) / block
    facts = {"rate": rate, "rate_limit": lattice_capacity(senders, power_of(snr_db))}
    if design_snr_db is not None:
        facts["snr_db_limit"] = 10 * math.log10(4**rate - 1 / senders)
    return facts | ({"bound": block_error} if snr_db >= designed else {})


def full_rank(rng: np.random.Generator, q: int = 2, size: int = 4, matrices: int = 3) -> bool:
    """Multiply random square matrices, as a line of relays does; a singular product fails."""
    shape = checks.whole(matrices, "matrices", 1, 1000), *[checks.whole(size, "size", 1, 2000)] * 2
    field = as_field(q)
    return field.rank(functools.reduce(field.product, rng.integers(q, size=shape))) < size


def _rank_facts(q: int, size: int, matrices: int) -> dict[str, float]:
    log_full = sum(math.log1p(-(float(q) ** -i)) for i in range(1, size + 1))
    return {"bound": -math.expm1(matrices * log_full)}


EXPERIMENTS: dict[str, tuple[Callable[..., bool], Callable[..., dict[str, float]]]] = {
    "source_code": (source_code, _source_facts),
    "lattice": (lattice, _lattice_facts),
    "full_rank": (full_rank, _rank_facts),
}
