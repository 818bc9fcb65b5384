"""A linear channel law as one sparse matrix from sending ports to hearing ports."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fieldnet.base.arrays import Array, Ints, offsets
from fieldnet.base.errors import InputError
from fieldnet.fields.field import Field
from fieldnet.networks.exchange import augment_all

MAX_TABLEAU = 200_000_000


def ports_by_node(owners: Ints, size: int) -> list[Ints]:
    """Return, for each of `size` nodes, the ports that it owns, in order."""
    ends = np.cumsum(np.bincount(owners, minlength=size))
    return np.split(np.argsort(owners, kind="stable"), ends[:-1])


@dataclass(frozen=True, eq=False)
class RankFlow:
    """A flow of independent symbols: its value, a cut of that rank, and the ports in use."""

    value: int
    side: Array
    sending: Array
    hearing: Array


@dataclass(frozen=True, eq=False)
class Ports:
    """Each port carries one symbol of F_q a slot and belongs to one of `size` nodes.

    ``law`` has rows (hearing port, sending port, coefficient).
    """

    field: Field
    size: int
    sender_of: Ints
    hearer_of: Ints
    law: Ints

    def transposed(self) -> "Ports":
        """Return the ports of the network with every link turned round."""
        return Ports(self.field, self.size, self.hearer_of, self.sender_of, self.law[:, [1, 0, 2]])

    @cached_property
    def by_node(self) -> tuple[list[Ints], list[Ints]]:
        """Each node's sending ports, and each node's hearing ports."""
        return ports_by_node(self.sender_of, self.size), ports_by_node(self.hearer_of, self.size)

    @cached_property
    def blocks(self) -> dict[tuple[int, int], Ints]:
        """The law as a matrix for each link (u, v), from all u's ports to all v's."""
        (outs, ins), blocks = self.by_node, {}
        links = self.sender_of[self.law[:, 1]] * self.size + self.hearer_of[self.law[:, 0]]
        order = np.argsort(links, kind="stable")
        links, starts = np.unique(links[order], return_index=True)
        for link, part in zip(links.tolist(), np.split(self.law[order], starts[1:])):
            u, v = divmod(link, self.size)
            blocks[u, v] = h = np.zeros((len(ins[v]), len(outs[u])), np.int64)
            h[ins[v].searchsorted(part[:, 0]), outs[u].searchsorted(part[:, 1])] = part[:, 2]
        return blocks

    @cached_property
    def _layout(self) -> tuple[tuple[Ints, ...], Ints]:
        """Split the law into independent dense blocks, which pivots never join."""
        rows, total = len(self.hearer_of), len(self.hearer_of) + len(self.sender_of)
        ends = self.law[:, 0], rows + self.law[:, 1]
        pattern = coo_array((np.ones(len(self.law)), ends), shape=(total, total))
        count, block = connected_components(pattern, directed=False)
        block = block.astype(np.int64)
        heights = np.bincount(block[:rows], minlength=count)
        widths = np.bincount(block[rows:], minlength=count)
        # A block lists its hearing ports, then its sending ports.
        members, starts = np.argsort(block, kind="stable"), offsets(heights + widths)
        seat = np.empty(total, np.int64)
        seat[members] = np.arange(total) - starts[block[members]]
        cells = offsets(heights * widths)
        if cells[-1] > MAX_TABLEAU:
            raise InputError(
                f"the network's interfering ports need a table of {cells[-1]:,} entries; the "
                f"limit is {MAX_TABLEAU:,}. Use fewer nodes or smaller widths"
            )
        owner = np.concatenate([self.hearer_of, self.sender_of])
        owned = offsets(np.bincount(owner, minlength=self.size)), np.argsort(owner, kind="stable")
        b = block[ends[0]]
        where = cells[b] + seat[ends[0]] * widths[b] + seat[ends[1]] - heights[b]
        return (members, seat, block, starts, heights, widths, cells, owner, *owned), where

    def flow(self, sources: list[int], sink: int, limit: int = 2**62) -> RankFlow:
        """Return a largest flow from `sources` to `sink`, or one of value `limit`."""
        (members, seat, block, starts, heights, *rest), where = self._layout
        tableau = np.zeros(rest[1][-1], np.int64)
        tableau[where] = self.law[:, 2]
        seat = seat.copy()
        layout = members.copy(), seat, block, starts, heights, *rest
        value, side = augment_all(tableau, layout, np.array(sources), sink, limit, self.field.mod)
        basic, rows = seat < heights[block], len(self.hearer_of)
        return RankFlow(value, side, basic[rows:], ~basic[:rows])
