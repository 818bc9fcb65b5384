"""The public facts from which every node can work out a multicast's timetable."""

import dataclasses
from fractions import Fraction

import numpy as np

from fieldnet.base.arrays import Floats, Link, Node
from fieldnet.base.errors import InputError
from fieldnet.networks.wired import WiredNetwork
from fieldnet.packets.routes import Route, find_routes


@dataclasses.dataclass(frozen=True)
class Plan:
    """A network's links, and each receiver's routes over them.

    Attributes:
        links: The links that can carry anything. Elsewhere a link is its place in this list.
        capacities: The exact bits per use of each.
        speeds: The same as floats.
        losses: The chance that each drops a packet.
        cut: The smallest cut to a receiver, in bits per use.
        routes: For each receiver, paths whose shares of `cut` fit the links.
    """

    links: list[Link]
    capacities: list[Fraction]
    speeds: Floats
    losses: Floats
    cut: float
    routes: list[list[Route]]

    def loads(self, receiver: int) -> Floats:
        """Return the share of each link's time that a receiver's routes take."""
        flow = np.zeros(len(self.links))
        for links, share in self.routes[receiver]:
            flow[list(links)] += share
        return flow * self.cut / (self.speeds * (1 - self.losses))

    def typical_loss(self, receiver: int) -> float:
        """Return the mean, over a receiver's flow, of the worst loss on the way."""
        return sum(share * self.losses[list(links)].max() for links, share in self.routes[receiver])


def make_plan(network: WiredNetwork, receivers: tuple[Node, ...]) -> Plan:
    """Return the plan of a multicast from the network's one sender."""
    sender = network.senders[0]
    cuts = [network.least_cut([sender], receiver) for receiver in receivers]
    if not min(cuts):
        raise InputError(
            f"receivers must all be reachable from the sender {sender!r}; there is no path to "
            f"{receivers[cuts.index(0)]!r}. Remove it, or add a link"
        )
    capacities, losses = network.capacities, network.losses
    links = [link for link, capacity in capacities.items() if capacity]
    speeds = np.array([float(capacities[link]) for link in links])
    lost = np.minimum([float(losses[link]) for link in links], np.nextafter(1, 0))
    ends = np.array([network.numbers(link) for link in links])
    room = np.array([float(capacities[link] * (1 - losses[link])) for link in links]) / min(cuts)
    routes = [find_routes(ends, room, network.index[sender], network.index[t]) for t in receivers]
    return Plan(links, [capacities[link] for link in links], speeds, lost, min(cuts), routes)
