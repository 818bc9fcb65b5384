"""The modulo-q sum channel: the waist between networks and functions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fieldnet.base.arrays import FieldArray, Ints, Link, Node
from fieldnet.base.display import Summarised
from fieldnet.base.errors import InputError
from fieldnet.base.seeds import Rng
from fieldnet.circuits.circuit import INPUT, OUTPUT, SEND
from fieldnet.circuits.machine import Machine
from fieldnet.fields.field import Field
from fieldnet.network_codes.network_code import Design
from fieldnet.networks.linear import FieldMatrices
from fieldnet.networks.model import Network


@dataclass(frozen=True, repr=False, eq=False)
class Transmission(Summarised):
    """One stream through a sum channel.

    Attributes:
        uses: The network's channel uses, from the first slot to the last.
        sent: With ``trace=True``, what was transmitted: node → uses × α symbols on a linear
            network, link → its symbols in order on a wired one, and link → its real inputs on a
            Gaussian one. Otherwise None.
        heard: With ``trace=True`` on a Gaussian network, the noisy outputs of each link, or with
            multiple access of each node. Blocks in which nobody spoke are masked.
        feedback_bits: All that went backwards: the acknowledgements of lossy links.
        traffic: On a wired network, link → the bits put on it.
    """

    sums: Ints
    field: Field
    uses: int
    sent: Mapping[Any, Any] | None = None
    heard: Mapping[Any, Any] | None = None
    feedback_bits: int = 0
    traffic: Mapping[Link, float] | None = None

    _shown = ("q", "length", "uses", "sums")

    @cached_property
    def output(self) -> FieldArray:
        """The sums, as the receiver has them."""
        return self.field.array(self.sums)

    @property
    def q(self) -> int:
        """The size of the field."""
        return self.field.order

    @property
    def length(self) -> int:
        """How many sums there are."""
        return len(self.sums)


def check_inputs(x: Any, field: Field, senders: int) -> Ints:
    """Return `x` as a plain array over F_q with a row for each sender."""
    inputs = field.symbols(x, "x", 2)
    if len(inputs) != senders:
        raise InputError(
            f"x must have one row for each of the {senders} senders; got shape {inputs.shape}"
        )
    return inputs


class SumChannel(Summarised, ABC):
    """A network, coded so that its receiver gets the sum of the senders' inputs modulo q.

    :func:`to_sum_channel` makes one.
    """

    _shown: ClassVar[tuple[str, ...]] = ("q", "construction", "rate", "share_of_cut", "delay")

    def __init__(self, network: Network, field: Field, design: Design) -> None:
        self._network, self.field, self.design = network, field, design
        self.machine = Machine(design.circuit, field)

    @property
    def network(self) -> Network:
        """The network underneath."""
        return self._network

    @property
    def q(self) -> int:
        """The size of the field."""
        return self.field.order

    @property
    def construction(self) -> str:
        """One of "trees", "streaming", "layered" and "unfolded"."""
        return self.design.construction

    @property
    @abstractmethod
    def rate(self) -> float:
        """The sums carried per channel use, once a stream is under way."""

    @property
    def share_of_cut(self) -> float:
        """`rate` as a share of the smallest single-sender cut, after all rounding."""
        return self.rate * math.log2(self.q) / self.network.bottleneck().value

    @property
    def delay(self) -> int:
        """The channel uses until the first sum is out."""
        return self.uses_for(1)

    @property
    def size(self) -> int:
        """The number of non-zero coefficients in all the nodes' programs."""
        return len(self.design.circuit.terms)

    @property
    def draws(self) -> int:
        """How many times the relay matrices were drawn. Trees need no draw."""
        return self.design.draws

    @property
    def ranks(self) -> Mapping[Node, int]:
        """The rank of each sender's transfer matrix, which is the sums in one generation."""
        return dict.fromkeys(self.network.senders, self.design.circuit.lanes)

    @property
    def relay_matrices(self) -> Mapping[Any, FieldArray]:
        """Each node's matrix from what it hears to what it sends, or to the sums.

        A streaming code has one matrix for each slot of memory, on the first axis. An unfolded
        code is keyed by (node, stage). On trees, a row lists the heard symbols that it adds.
        """
        nodes, relays = self.network.nodes, self.design.relays
        if self.construction == "trees":
            relays = self._adders
        named = {
            (nodes[key[0]], key[1]) if isinstance(key, tuple) else nodes[key]: matrix
            for key, matrix in relays.items()
        }
        return FieldMatrices(named, self.field)

    @property
    def transfer_matrices(self) -> Mapping[Node, FieldArray]:
        """Each sender's matrix to the sums; for a streaming code, its impulse response."""
        return self._by_sender(self.design.transfers)

    @property
    def precoders(self) -> Mapping[Node, FieldArray]:
        """Each sender's inverse of its transfer matrix; for a streaming code, its input taps."""
        return self._by_sender(self.design.precoders)

    def _by_sender(self, matrices: tuple[Ints, ...]) -> FieldMatrices:
        senders = self.network.senders
        matrices = matrices or (np.eye(self.design.circuit.lanes, dtype=np.int64),) * len(senders)
        return FieldMatrices(dict(zip(senders, matrices)), self.field)

    @cached_property
    def _adders(self) -> dict[int, Ints]:
        kind, owner = self.design.circuit.registers[:, :2].T
        terms = self.design.circuit.terms
        terms = terms[np.isin(kind[terms[:, 0]], (SEND, OUTPUT)) & (kind[terms[:, 1]] != INPUT)]
        adders = {}
        for node in np.unique(owner[terms[:, 0]]).tolist():
            own = terms[owner[terms[:, 0]] == node]
            rows, columns = (np.unique(own[:, j], return_inverse=True)[1] for j in (0, 1))
            adders[node] = np.zeros((rows.max() + 1, columns.max() + 1), np.int8)
            adders[node][rows, columns] = 1
        return adders

    @abstractmethod
    def uses_for(self, length: int) -> int:
        """Return the channel uses that a stream of `length` sums takes."""

    def transmit(self, x: Any, trace: bool = False, *, rng: Rng | None = None) -> Transmission:
        """Run the nodes slot by slot on `x`, a K × n array over F_q in the senders' order.

        `trace` keeps what every node sent. On a noisy network, `rng` draws the noise; without
        it, each call takes fresh noise from the generator that designed the channel.
        """
        return self.carry(check_inputs(x, self.field, len(self.network.senders)), trace, rng)

    @abstractmethod
    def carry(self, x: Ints, trace: bool = False, rng: Rng | None = None) -> Transmission: ...
