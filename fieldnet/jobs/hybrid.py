"""Theorem 3 at work on one orthogonal hop."""

import itertools
from typing import Any

import networkx as nx
import numpy as np
from scipy.optimize import linprog

from fieldnet.base.arrays import Floats, Ints, Node
from fieldnet.base.errors import InputError
from fieldnet.base.seeds import Rng, draw_key
from fieldnet.bounds.hybrid import check_auxiliaries, check_orthogonal_hop
from fieldnet.computation.code_design import smallest_field
from fieldnet.computation.functions import Function, embed
from fieldnet.computation.sources import Source
from fieldnet.fields.primes import next_prime, total
from fieldnet.gaussian.lattice_channel import default_field
from fieldnet.jobs.blocks import fitted_channel
from fieldnet.jobs.carrier import Carrier
from fieldnet.jobs.job import check_job
from fieldnet.jobs.stages import HopComputation, Parcel, Quantity, Stages, costs, sums_of
from fieldnet.jobs.sum_channels import to_sum_channel
from fieldnet.network_codes.sum_channel import SumChannel
from fieldnet.networks.cut import require_path
from fieldnet.networks.gaussian import GaussianNetwork
from fieldnet.networks.wired import WiredNetwork


def _shares(loads: Floats, capacities: Floats) -> Floats:
    """Return the mix of the rows of `loads` that ends soonest on the slowest link."""
    orders, links = loads.shape
    times = np.column_stack([(loads / capacities * capacities.min()).T, -np.ones(links)])
    mix = linprog(np.eye(orders + 1)[-1], times, np.zeros(links), [[1] * orders + [0]], [1])
    return np.maximum(mix.x[:-1], 0)


def _link(network: Any, sender: Node, q: int, length: int, key: int) -> SumChannel:
    ends: Any = {"senders": [sender], "receiver": network.receiver}
    if isinstance(network, WiredNetwork):
        return to_sum_channel(network.with_ends(**ends, reverse=False), q, rng=key)
    graph = nx.DiGraph([(sender, network.receiver)])
    nx.set_edge_attributes(graph, network.gains[sender, network.receiver], "gain")
    alone = GaussianNetwork(graph, **ends, snr_db=network.snr_db, access="orthogonal")
    return fitted_channel(alone, q, length, key)


def compute_hybrid(
    network: WiredNetwork | GaussianNetwork,
    readings: Any,
    function: Function,
    source: Source,
    auxiliaries: Any,
    rng: Rng = 0,
) -> HopComputation:
    """Carry `function` over one orthogonal hop by Theorem 3's scheme, exactly.

    Each entry of `auxiliaries` gives a label W for each of that sender's readings, or is None
    for W = ∅. The labels go by Slepian–Wolf coding, in a mix of orders that balances the links.
    A linear code then carries the sums, given all the labels.
    """
    check_orthogonal_hop(network, source)
    require_path(network.bottleneck(), network.receiver)
    job, key = check_job(network, readings, function, source, None, None), draw_key(rng)
    matrices, count = check_auxiliaries(auxiliaries, source), source.senders
    if any((matrix.max(axis=1) < 1).any() for matrix in matrices):
        raise InputError("auxiliaries must be functions of the readings: give a label for each")
    labels = [Quantity.label(i, matrix.argmax(axis=1)) for i, matrix in enumerate(matrices)]
    q = next_prime(max(smallest_field(function, source), *(label.span for label in labels)))
    q = max(q, default_field(network)) if isinstance(network, GaussianNetwork) else q
    embedding = embed(function, source, q)
    sums = sums_of(embedding, source)

    turns = [np.roll(np.arange(count), shift) for shift in range(count)]
    orders = list(map(list, itertools.permutations(range(count)) if count <= 4 else turns))
    plans, loads = [[labels[i] for i in order] + sums for order in orders], []
    for order, plan in zip(orders, plans):
        each = costs(plan, source)
        loads.append(each[np.argsort(order)] + each[count:].sum())
    capacities = np.array([network.min_cut([sender]).value for sender in network.senders], float)
    marks = np.cumsum([0, *_shares(np.array(loads), capacities)])
    sizes = np.diff(np.rint(marks / marks[-1] * job.samples).astype(int)).tolist()
    stages = Stages(list(zip(sizes, plans)), source, q, key)

    carriers, uses = [], 0
    for i, sender in enumerate(network.senders):
        length = sum(n for each, n in stages.lengths if i in each.senders)
        carriers.append(Carrier(_link(network, sender, q, length, key + i), [sender], key, True))

    def send(parcels: list[Parcel]) -> list[Ints]:
        nonlocal uses
        heard, before = [np.zeros_like(rows) for _, rows in parcels], [c.uses for c in carriers]
        for i, carrier in enumerate(carriers):
            own = [(j, p[0].senders.index(i)) for j, p in enumerate(parcels) if i in p[0].senders]
            if parts := [parcels[j][1][row] for j, row in own]:
                y = carrier(np.concatenate(parts)[None])
                for (j, row), part in zip(own, np.split(y, np.cumsum(list(map(len, parts))))):
                    heard[j][row] = part
        uses += max(carrier.uses - start for carrier, start in zip(carriers, before))
        return [total(rows, q) for rows in heard]

    values, resends = stages.gather(job.readings, len(sums), send)
    frames = sum(carrier.resends for carrier in carriers)
    rounds = resends + sum(carrier.retries for carrier in carriers)
    return HopComputation(embedding.finish(values), uses, q, rounds, resends + frames)
