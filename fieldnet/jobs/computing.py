"""The whole job: readings in, exact values out, and an account of what it cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

from fieldnet.base.arrays import Array, Link, Node
from fieldnet.base.display import Summarised
from fieldnet.base.seeds import Rng, draw_key
from fieldnet.computation.embedding import Values
from fieldnet.computation.functions import Function
from fieldnet.computation.sources import Source
from fieldnet.jobs.job import Job, check_job
from fieldnet.jobs.planner import choose, offers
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
    channel: SumChannel | None
    strategy: str = "sum_channel"
    feedback_bits: int = 0
    traffic: Mapping[Link, float] | None = None
    _job: Job | None = None

    _shown = ("samples", "scheme", "q", "uses", "rate", "bits_per_sample", "rounds", "resends")

    @property
    def q(self) -> int | None:
        """The field of the sum channel, if there was one."""
        return None if self.channel is None else self.channel.q

    @cached_property
    def prices(self) -> Mapping[str, float]:
        """The channel uses that each strategy that applies predicts for this job."""
        plans = {} if self._job is None else offers(self._job)
        return {name: plan.uses for name, plan in plans.items()}

    @property
    def bits_per_sample(self) -> float:
        """`bits` over the rows."""
        return self.bits / max(1, self.samples)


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
    strategy: str = "sum_channel",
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
    table = check_job(network, readings, function, source, placement, value_range)
    job = replace(table.job, q=q, feedback=bool(feedback), key=draw_key(rng))
    name, plan = choose(job, strategy)
    run = plan.run(replace(table, job=job), {})
    assert run.values is not None
    return Computation(
        run.values,
        run.uses,
        run.bits,
        run.rounds,
        run.resends,
        run.scheme,
        run.channel,
        strategy=name,
        feedback_bits=run.feedback_bits,
        traffic=run.traffic,
        _job=job,
    )
