"""Function multicast: compute at the best relay, then send the result to every receiver."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import Array, Ints, Node
from fieldnet.base.errors import InputError
from fieldnet.base.seeds import Rng, draw_key
from fieldnet.bounds.cutset import cut_set_bound
from fieldnet.computation.embedding import Embedding, Terms
from fieldnet.computation.functions import Function
from fieldnet.computation.sources import Source
from fieldnet.computation.statistics import OrderStatistic, Variance
from fieldnet.jobs.carrier import Carrier
from fieldnet.jobs.computing import Outcome
from fieldnet.jobs.job import Table, check_job
from fieldnet.jobs.schemes import Scheme
from fieldnet.jobs.sum_channels import to_sum_channel
from fieldnet.jobs.summing import SummingPlan, prepare
from fieldnet.network_codes.exact_channel import ExactChannel
from fieldnet.networks.cut import check_senders
from fieldnet.networks.linear import LinearNetwork
from fieldnet.networks.wired import WiredNetwork


@dataclass(frozen=True, repr=False, eq=False)
class Multicast(Outcome):
    """The result of :func:`multicast`.

    Attributes:
        uses: The channel uses of both phases, one after the other.
        relay: The node at which the function was computed.
        received: What each receiver decoded for itself.
        cut_set: The smallest of the receivers' cut-set bounds; None without a source.
        rounds: How often the relay spoke to the senders.
    """

    relay: Node
    received: Mapping[Node, Array]
    cut_set: float | None
    rounds: int

    _shown = ("samples", "relay", "uses", "rate", "cut_set")


def _best_relay(network: LinearNetwork | WiredNetwork, receivers: tuple[Node, ...]) -> Node:
    """Return the node that takes the least time, in and then out."""
    turned, times = network.with_ends(receivers, network.senders[0], reverse=True), {}
    for node in network.nodes:
        phases = [(network, network.senders), (turned, receivers)]
        cuts = [net.least_cut([v for v in ends if v != node], node) for net, ends in phases]
        if all(cuts) and network.senders != (node,):
            times[node] = sum(1 / cut for cut in cuts)
    if not times:
        raise InputError(
            "multicast needs a node that every sender reaches and that reaches every receiver; "
            "this network has none. Add a link, or run compute for each receiver"
        )
    return min(times, key=times.__getitem__)


def multicast(
    network: LinearNetwork | WiredNetwork,
    readings: Any,
    function: Function,
    source: Source | None = None,
    rng: Rng = 0,
    *,
    receivers: Iterable[Node],
) -> Multicast:
    """Bring `function` of `readings` to each of `receivers`, which replace the network's own.

    The relay gathers the sums as in :func:`compute`. It then multicasts the symbols that it
    heard, by the transpose of a sum code on the reversed network, and each receiver decodes them.
    """
    checks.instance(network, "network", (LinearNetwork, WiredNetwork), "a linear or wired network")
    ends = check_senders(receivers, network.senders[0], network.nodes, name="receivers")
    if both := set(ends) & set(network.senders):
        raise InputError(f"receivers must not be senders too; got {both.pop()!r}. Remove it")
    job, key = check_job(network, readings, function, source, None, None), draw_key(rng)
    relay = _best_relay(network, ends)
    inward = network.with_ends([s for s in network.senders if s != relay], relay, reverse=False)
    embedding, scheme, channel = prepare(job.job, inward, None, True, key)
    carrier = Carrier(channel, job.nodes, key, True)
    result = SummingPlan(job.job, embedding, scheme, channel).run_on(job, carrier)
    assert result.values is not None

    received, uses = {relay: result.values.rounded()} if relay in ends else {}, result.uses
    if others := [node for node in ends if node != relay]:
        dual = to_sum_channel(network.with_ends(others, relay, reverse=True), channel.q, rng=key)
        assert isinstance(dual, ExactChannel)
        copies, more = dual.spread(np.concatenate(carrier.answers))
        uses += more
        for node, symbols in zip(others, copies):
            received[node] = embedding.finish(_replay(scheme, job, embedding, symbols)).rounded()
    bound = None
    if source is not None and not isinstance(function, OrderStatistic | Variance):
        each = (network.with_ends(network.senders, node, reverse=False) for node in ends)
        bound = min(cut_set_bound(net, function, source).value for net in each)
    return Multicast(result.values, uses, relay, received, bound, result.rounds)


def _replay(scheme: Scheme, job: Table, embedding: Embedding, symbols: Ints) -> Ints:
    """Decode as the relay did. The same answers lead to the same requests, and so lengths."""
    blank = np.full_like(job.readings, job.job.domain.low)
    nobody, read = embedding.terms(range(len(blank)), blank), 0

    def ask(encode: Callable[[Terms], Ints]) -> Ints:
        nonlocal read
        start, read = read, read + encode(nobody).shape[1]
        return symbols[start:read]

    return scheme.gather(ask)[0]
