"""The link between the senders' symbols and the receiver, with an account of all it costs."""

import math
from collections.abc import Sequence

import numpy as np

from fieldnet.base.arrays import Ints, Node
from fieldnet.gaussian.framing import deliver
from fieldnet.gaussian.lattice_channel import LatticeChannel
from fieldnet.network_codes.sum_channel import SumChannel


class Carrier:
    """Sums the columns' symbols through a channel. Columns at one node are added there first."""

    def __init__(
        self, channel: SumChannel, nodes: Sequence[Node], key: int, feedback: bool
    ) -> None:
        self.channel, self._key, self._feedback = channel, key, feedback
        rows = {node: row for row, node in enumerate(channel.network.senders)}
        # A column at the receiver, as at the relay of a multicast, takes the last row.
        self._rows = [rows.get(node, len(rows)) for node in nodes]
        self.uses = self.symbols = self.resends = 0
        self.answers: list[Ints] = []
        self.retries = 0

    @property
    def rounds(self) -> int:
        """The times that the receiver has spoken to the senders."""
        return max(0, sum(len(y) > 0 for y in self.answers) - 1) + self.retries

    @property
    def bits(self) -> float:
        """All that has crossed the sum channel."""
        return self.symbols * math.log2(self.channel.q)

    def _carry(self, x: Ints) -> Ints:
        run = self.channel.carry(x)
        self.uses, self.symbols = self.uses + run.uses, self.symbols + x.shape[1]
        return run.sums

    def __call__(self, columns: Ints) -> Ints:
        """Return the exact sum of the rows of `columns`."""
        q, count = self.channel.q, len(self.channel.network.senders)
        x = np.zeros((count + 1, columns.shape[1]), np.int64)
        for row, symbols in zip(self._rows, columns):
            x[row] = self.channel.field.add(x[row], symbols)
        if isinstance(self.channel, LatticeChannel):
            frame = self.channel.symbols_per_block
            y, retries, resent = deliver(
                self._carry, x[:count], q, frame, self._key, feedback=self._feedback
            )
            self.retries, self.resends = self.retries + retries, self.resends + resent
        else:
            y = self._carry(x[:count])
        self.answers.append(self.channel.field.add(y, x[count]))
        return self.answers[-1]
