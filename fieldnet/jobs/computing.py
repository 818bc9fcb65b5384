"""The whole job: readings in, exact values out, and an account of what it cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from fieldnet.base.arrays import Array, Ints, Node
from fieldnet.base.display import Summarised
from fieldnet.base.seeds import Rng, draw_key
from fieldnet.computation.embedding import Embedding, Terms, Values
from fieldnet.computation.functions import Function
from fieldnet.computation.sources import Source
from fieldnet.jobs.carrier import Carrier
from fieldnet.jobs.job import Job, check_job, prepare
from fieldnet.jobs.schemes import Scheme
from fieldnet.network_codes.sum_channel import SumChannel
from fieldnet.networks.model import Network, check_network


@dataclass(frozen=True, repr=False, eq=False)
class Outcome(Summarised):
    """A function's values, and the channel uses that they took."""

    _values: Values
    uses: int

    _shown: ClassVar[tuple[str, ...]] = ("samples", "uses", "rate")

    @cached_property
    def values(self) -> Array:
        """One value or row for each sample, masked where nobody reported.

        Means, variances and medians are the floats nearest to `exact`.
        """
        return self._values.rounded()

    @cached_property
    def exact(self) -> Array:
        """The values as Python integers or fractions, with None where nobody reported."""
        return self._values.exact()

    @property
    def samples(self) -> int:
        """The number of rows."""
        return len(self._values.numerators)

    @property
    def rate(self) -> float:
        """Samples per channel use; 0 for an empty table."""
        return self.samples / self.uses if self.uses else float("inf") if self.samples else 0.0


@dataclass(frozen=True, repr=False, eq=False)
class Computation(Outcome):
    """The result of :func:`compute`.

    Attributes:
        uses: All the network's channel uses: start-up, padding, checks and resends included.
        bits: All that crossed the sum channel.
        rounds: How often the receiver spoke to the senders. Feedback is not in `uses`.
        resends: The codewords and noisy frames that were sent again.
        scheme: One of "packing", "polar", "bit planes", "learned" and "bisection".
        channel: The sum channel that carried it.
    """

    bits: float
    rounds: int
    resends: int
    scheme: str
    channel: SumChannel

    _shown = ("samples", "scheme", "q", "uses", "rate", "bits_per_sample", "rounds", "resends")

    @property
    def q(self) -> int:
        """The field in use."""
        return self.channel.q

    @property
    def bits_per_sample(self) -> float:
        """`bits` over the rows."""
        return self.bits / max(1, self.samples)


def run_job(job: Job, embedding: Embedding, scheme: Scheme, carrier: Carrier) -> Computation:
    """Let the receiver gather its sums. The readings are in reach of the senders alone."""
    terms = embedding.terms(range(len(job.nodes)), job.readings, job.present)

    def ask(encode: Callable[[Terms], Ints]) -> Ints:
        return carrier(encode(terms))

    sums, resends = scheme.gather(ask)
    return Computation(
        embedding.finish(sums),
        uses=carrier.uses,
        bits=carrier.bits,
        rounds=carrier.rounds,
        resends=resends + carrier.resends,
        scheme=scheme.name,
        channel=carrier.channel,
    )


def compute(
    network: Network,
    readings: Any,
    function: Function,
    source: Source | None = None,
    rng: Rng = 0,
    *,
    q: int | None = None,
    feedback: bool = True,
    placement: Sequence[Node] | None = None,
    value_range: tuple[int, int] | None = None,
) -> Computation:
    """Carry `function` of each row of `readings` through the coded network, exactly.

    Args:
        network: A linear, wired or Gaussian network.
        readings: samples × K integers. In a masked array, a masked entry did not report.
        function: What the receiver wants.
        source: A model of the readings. Without one, the receiver learns as it decodes.
        rng: A seed or a generator, for the codes and the noise.
        q: The field for a wired or Gaussian network; by default, one that suits the job.
        feedback: Whether the receiver may ask for more. Without it, and without a source, the
            sums are packed; with a source or noise, a failed check raises DecodingError.
        placement: The node of each column, if not the senders in order. Columns may share one.
        value_range: The lowest and highest possible reading, which all nodes know beforehand.
            By default, those in the table.

    >>> from fieldnet import Mean, reversed_butterfly
    >>> compute(reversed_butterfly(), [[1, 2], [7, -1]], Mean()).values.tolist()
    [1.5, 3.0]
    """
    check_network(network)
    job, key = check_job(network, readings, function, source, placement, value_range), draw_key(rng)
    embedding, scheme, channel = prepare(job, network, q, feedback, key)
    return run_job(job, embedding, scheme, Carrier(channel, job.nodes, key, feedback))
