"""Lemma 3: any network as a modulo-q sum channel."""

from fieldnet.base import checks
from fieldnet.base.errors import InputError
from fieldnet.base.seeds import Rng, generator
from fieldnet.fields.lookup import as_field
from fieldnet.fields.primes import prime
from fieldnet.gaussian.lattice_channel import lattice_channel
from fieldnet.network_codes.exact_channel import ExactChannel
from fieldnet.network_codes.layered import UnfoldOptions, layered_code
from fieldnet.network_codes.piped import piped_code
from fieldnet.network_codes.streaming import streaming_code
from fieldnet.network_codes.sum_channel import SumChannel
from fieldnet.networks.cut import require_path
from fieldnet.networks.gaussian import GaussianNetwork
from fieldnet.networks.linear import LinearNetwork
from fieldnet.networks.model import Network, check_network
from fieldnet.networks.wired import WiredNetwork

DEFAULT_WIRED_FIELD = 257


def field_of(network: Network, q: int | None) -> int | None:
    """Return the field that `network` or `q` fixes, or None if the choice is free."""
    chosen = None if q is None else prime(q)
    if not isinstance(network, LinearNetwork):
        return chosen
    if chosen not in (None, network.q):
        raise InputError(f"q must be the network's own field, {network.q}, or left out; got {q}")
    return network.q


def to_sum_channel(
    network: Network,
    q: int | None = None,
    method: str = "auto",
    rng: Rng = 0,
    *,
    steps: int | None = None,
    symbols: int | None = None,
    max_draws: int = 200,
    block: int | None = None,
    block_error: float = 0.01,
) -> SumChannel:
    """Code `network` so that its receiver gets the sum of the senders' inputs modulo q.

    Args:
        network: A linear, wired or Gaussian network.
        q: The prime for a wired network (257 by default) or a Gaussian one (by default, one
            that suits the SNR). A linear network has its own.
        method: "auto" reaches the smallest single-sender cut and always succeeds. "unfold" is
            the paper's construction.
        rng: A seed or a generator.
        steps: For "unfold", the number of stages T. A layered network unfolds only if given.
        symbols: For "unfold", the sums in a generation. By default it starts at the min-cut
            and backs off until the ranks are full.
        max_draws: For "unfold", the draws after which :class:`RankError` is raised.
        block: For a Gaussian network, the channel uses in a lattice block.
        block_error: For a Gaussian network, the chance of an error anywhere in one block time.

    >>> from fieldnet import line_network
    >>> channel = to_sum_channel(line_network(5, 3))
    >>> channel.transmit([[1, 2], [3, 4], [4, 4]]).output.tolist()
    [3, 0]
    """
    check_network(network)
    q, random, unfold = field_of(network, q), generator(rng), None
    if checks.one_of(method, "method", ("auto", "unfold")) == "unfold":
        unfold = UnfoldOptions(
            None if steps is None else checks.whole(steps, "steps", least=2),
            None if symbols is None else checks.whole(symbols, "symbols", least=1),
            checks.whole(max_draws, "max_draws", least=1),
        )
    elif steps is not None or symbols is not None:
        raise InputError('steps and symbols apply only to method="unfold"; pass it, or drop them')
    if isinstance(network, GaussianNetwork):
        return lattice_channel(network, q, unfold, block, block_error, random)
    if block is not None:
        raise InputError(f"block applies only to a GaussianNetwork; got {block}. Drop it")
    require_path(network.bottleneck(), network.receiver)
    ends = network.numbers(network.senders), network.index[network.receiver]
    if isinstance(network, WiredNetwork):
        field = as_field(q or DEFAULT_WIRED_FIELD)
        design, wiring = piped_code(network.pipes, network.nodes, *ends, field, unfold, random)
        return ExactChannel(network, field, design, wiring)
    assert isinstance(network, LinearNetwork)
    if unfold:
        design = layered_code(network.ports, *ends, network.nodes, unfold, random)
    else:
        design = streaming_code(network.ports, *ends, int(network.bottleneck().value), random)
    return ExactChannel(network, network.field, design)
