"""The paper's chain, Lemma 2 over Lemma 3, as a strategy."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from fieldnet.base.arrays import Ints, Node
from fieldnet.base.errors import InputError
from fieldnet.computation.bisection import Bisection
from fieldnet.computation.code_design import smallest_field
from fieldnet.computation.codecs.packing import packed_length
from fieldnet.computation.embedding import Embedding, Terms
from fieldnet.computation.learning.layers import roomy_fields, word_share
from fieldnet.computation.learning.receiver import FEWEST_SAMPLES
from fieldnet.computation.source_code import Specification
from fieldnet.gaussian.lattice import LARGEST_RADIX
from fieldnet.gaussian.lattice_channel import default_field
from fieldnet.jobs.blocks import fitted_channel
from fieldnet.jobs.carrier import Carrier
from fieldnet.jobs.job import Job, Table
from fieldnet.jobs.schemes import Bisected, Coded, Learned, Packed, Scheme
from fieldnet.jobs.strategy import Delivery, Plan, Strategy
from fieldnet.jobs.sum_channels import field_of, to_sum_channel
from fieldnet.network_codes.sum_channel import SumChannel
from fieldnet.networks.gaussian import GaussianNetwork
from fieldnet.networks.model import Network

MAX_SUMS = 20_000_000
MAX_SYMBOLS = 400_000_000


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


@dataclass(frozen=True)
class SummingPlan(Plan):
    """One field, one scheme and one channel."""

    job: Job
    embedding: Embedding
    scheme: Scheme
    channel: SumChannel

    @property
    def uses(self) -> float:
        return self.channel.uses_for(self.scheme.length)

    def run(self, table: Table, silent: Mapping[Node, int]) -> Delivery:
        return self.run_on(
            table, Carrier(self.channel, table.nodes, self.job.key, self.job.feedback)
        )

    def run_on(self, table: Table, carrier: Carrier) -> Delivery:
        terms = self.embedding.terms(range(len(table.nodes)), *table.piece(0, table.samples))

        def ask(encode: Callable[[Terms], Ints]) -> Ints:
            return carrier(encode(terms))

        sums, resends = self.scheme.gather(ask)
        return Delivery(
            self.embedding.finish(sums),
            uses=carrier.uses,
            bits=carrier.bits,
            scheme=self.scheme.name,
            rounds=carrier.rounds,
            resends=resends + carrier.resends,
            channel=carrier.channel,
        )


class Summing(Strategy):
    """The senders code their terms, and the network adds the codewords."""

    name = "sum_channel"

    def plans(self, job: Job) -> list[SummingPlan]:
        return [SummingPlan(job, *prepare(job, job.network, job.q, job.feedback, job.key))]
