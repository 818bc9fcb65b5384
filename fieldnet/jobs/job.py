"""A checked job: the table, the sums that carry its function, and the choice of field and code."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import Array, Ints, Node
from fieldnet.base.errors import InputError
from fieldnet.computation.bisection import Bisection
from fieldnet.computation.code_design import smallest_field
from fieldnet.computation.codecs.packing import packed_length
from fieldnet.computation.embedding import Domain, Embedding
from fieldnet.computation.functions import Function, check_function
from fieldnet.computation.learning.layers import roomy_fields, word_share
from fieldnet.computation.learning.receiver import FEWEST_SAMPLES
from fieldnet.computation.source_code import Specification
from fieldnet.computation.sources import Source, check_source
from fieldnet.gaussian.lattice import LARGEST_RADIX
from fieldnet.gaussian.lattice_channel import default_field
from fieldnet.jobs.blocks import fitted_channel
from fieldnet.jobs.schemes import Bisected, Coded, Learned, Packed, Scheme
from fieldnet.jobs.sum_channels import field_of, to_sum_channel
from fieldnet.network_codes.sum_channel import SumChannel
from fieldnet.networks.gaussian import GaussianNetwork
from fieldnet.networks.model import Network

MAX_SUMS = 20_000_000
MAX_SYMBOLS = 400_000_000


@dataclass(frozen=True, eq=False)
class Job:
    """`readings` and `present` have a row for each column of the user's table."""

    readings: Ints
    present: Array | None
    nodes: tuple[Node, ...]
    function: Function
    source: Source | None
    domain: Domain

    @property
    def samples(self) -> int:
        """The rows of the user's table."""
        return self.readings.shape[1]


def check_job(
    network: Network,
    readings: Any,
    function: Function,
    source: Source | None,
    placement: Sequence[Node] | None,
    value_range: tuple[int, int] | None,
) -> Job:
    """Check a job's arguments against each other."""
    check_function(function)
    nodes = network.senders if placement is None else tuple(placement)
    if odd := (set(nodes) - {network.receiver}) ^ set(network.senders):
        raise InputError(
            f"placement must use every sender, and no other node but the receiver; "
            f"see {odd.pop()!r}"
        )
    present = ~np.ma.getmaskarray(readings) if np.ma.is_masked(readings) else None
    table = checks.integers(readings if present is None else readings.filled(0), "readings")
    table = table.reshape(0, len(nodes)) if table.shape == (0,) else table
    if table.ndim != 2 or table.shape[1] != len(nodes):
        raise InputError(
            f"readings must be samples × {len(nodes)}, one column for each sender; "
            f"got shape {table.shape}"
        )
    seen = table if present is None else table[present]
    if source is not None:
        check_source(source, len(nodes))
        if present is not None or value_range is not None:
            raise InputError("a source fixes the range and has no gaps; drop it, or drop those")
        low, highs = 0, tuple(p - 1 for p in source.alphabets)
        for i, high in enumerate(highs):
            name = f"readings[:, {i}]"
            checks.within(table[:, i], name, 0, high, "Use a source with more values, or none")
    else:
        if value_range is None:
            low, high = (int(seen.min()), int(seen.max())) if seen.size else (0, 0)
            # A range of one value would hand the receiver the answer without sending it.
            low, high = (min(low, 0), max(high, 1)) if low == high else (low, high)
        else:
            pair = checks.integers(value_range, "value_range", 1).tolist()
            if len(pair) != 2 or pair[0] > pair[1]:
                raise InputError(f"value_range must be (lowest, highest); got {value_range}")
            low, high = pair
            checks.within(seen, "readings", low, high, "Widen value_range")
        highs = (high,) * len(nodes)
    if highs[0] - low >= 2**63 - 1:
        raise InputError(f"readings span {highs[0] - low:,}, past the limit of 2^63. Round them")
    domain = Domain(low, highs, present is not None)
    mask = None if present is None else present.T.copy()
    return Job(table.T.copy(), mask, nodes, function, source, domain)


def _choose_field(job: Job, embedding: Embedding, network: Network, learning: bool) -> int:
    least = embedding.smallest_field()
    if job.source is not None:
        least = smallest_field(job.function, job.source)
    if isinstance(network, GaussianNetwork):
        return max(least, default_field(network))
    fields = [least]
    if learning or (job.source is not None and least > LARGEST_RADIX):
        fields += [q for q in roomy_fields(len(job.nodes), embedding.spans) if q > least]
    # A large symbol suits the codes, but must pack as well as a small one in case they do not pay.
    costs = [packed_length(embedding.spans, job.samples, q) * math.log2(q) for q in fields]
    fitting = [q for q, cost in zip(fields, costs) if cost <= 1.02 * min(costs)]
    return max(fitting, key=lambda q: (word_share(q, len(job.nodes)), -q))


def prepare(
    job: Job, network: Network, q: int | None, feedback: bool, key: int
) -> tuple[Embedding, Scheme, SumChannel]:
    """Choose the field, the way to code the sums, and the channel."""
    bisection, adaptive = Bisection(job.function, job.domain), job.source is None and feedback
    bisecting = adaptive and bisection.pays
    learning = adaptive and not bisecting and job.samples >= FEWEST_SAMPLES
    embedding = bisection.embedding() if bisecting else job.function.embedding(job.domain)
    q = field_of(network, q) or _choose_field(job, embedding, network, learning)
    embedding = embedding if bisecting else job.function.embedding(job.domain, q)
    embedding.smallest_field()
    embedding.check_field(q)
    scheme: Scheme = Packed(embedding.spans, job.samples, q)
    if bisecting:
        scheme = Bisected(bisection, job.samples, q)
    sums = job.samples * len(embedding.spans)
    if sums > MAX_SUMS or scheme.length * len(job.nodes) > MAX_SYMBOLS:
        raise InputError(
            f"this job has {sums:,} sums and {scheme.length * len(job.nodes):,} symbols over all "
            f"senders; the limits are {MAX_SUMS:,} and {MAX_SYMBOLS:,}. Use fewer rows, or for a "
            "histogram or median fewer values (--bins or --resolution)"
        )
    if job.source is not None and sums:
        spec = Specification(job.function, job.source, q, job.samples, 0.01, key)
        scheme = min(scheme, Coded(spec, embedding, feedback), key=lambda s: s.length)
    if isinstance(network, GaussianNetwork):
        return embedding, scheme, fitted_channel(network, q, scheme.length, key)
    channel = to_sum_channel(network, q, rng=key)
    # Every round of feedback pays the start-up delay again.
    if learning and 10 * channel.delay < channel.uses_for(scheme.length):
        scheme = Learned(embedding.spans, job.samples, q, senders=len(job.nodes), key=key)
    return embedding, scheme, channel
