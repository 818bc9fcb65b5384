"""A checked job, in two parts: what all nodes know beforehand, and what the senders hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import Array, Ints, Node
from fieldnet.base.errors import InputError
from fieldnet.computation.embedding import Domain
from fieldnet.computation.functions import Function, check_function
from fieldnet.computation.sources import Source, check_source
from fieldnet.networks.model import Network


@dataclass(frozen=True, eq=False)
class Job:
    """All that every node knows beforehand. Plans and prices follow from this alone.

    Attributes:
        network: The network, with its senders and receiver.
        samples: The rows of the table.
        nodes: The node of each column. Columns may share a node, or sit at the receiver.
        function: What the receiver wants.
        source: The model of the readings, if there is one.
        domain: The range of each column, and whether there are gaps.
        q: The field that the user asked for, if any.
        feedback: Whether anything may go backwards.
        shaping: On a Gaussian network, whether to shape the lattice; None leaves it open.
        watchful: Whether nodes may die. The rows then go in order, in checked stretches.
        key: The seed of the public codes, and of the simulated noise and loss.
    """

    network: Network
    samples: int
    nodes: tuple[Node, ...]
    function: Function
    source: Source | None
    domain: Domain
    q: Any = None
    feedback: bool = True
    shaping: bool | None = None
    watchful: bool = False
    key: int = 0


@dataclass(frozen=True, eq=False)
class Table:
    """The readings of `job`, which only their senders see.

    `cells` is samples × K, of any integer type, and `gaps` marks the readings that are missing.
    """

    job: Job
    cells: Array
    gaps: Array | None

    @property
    def samples(self) -> int:
        """The rows."""
        return len(self.cells)

    @property
    def nodes(self) -> tuple[Node, ...]:
        """The node of each column."""
        return self.job.nodes

    @property
    def readings(self) -> Ints:
        """A K × samples copy of all the readings."""
        return self.piece(0, self.samples)[0]

    def piece(self, start: int, stop: int) -> tuple[Ints, Array | None]:
        """Return some rows as K × n readings, and with gaps, which of them are present.

        A missing reading is given as the lowest of the domain.
        """
        readings = np.array(self.cells[start:stop].T, np.int64, order="C")
        if self.gaps is None:
            return readings, None
        present = np.ascontiguousarray(~self.gaps[start:stop].T)
        readings[~present] = self.job.domain.low
        return readings, present


def check_job(
    network: Network,
    readings: Any,
    function: Function,
    source: Source | None,
    placement: Sequence[Node] | None,
    value_range: tuple[int, int] | None,
) -> Table:
    """Check a job's arguments against each other."""
    check_function(function)
    nodes = network.senders if placement is None else tuple(placement)
    if odd := (set(nodes) - {network.receiver}) ^ set(network.senders):
        raise InputError(
            f"placement must use every sender, and no other node but the receiver; "
            f"see {odd.pop()!r}"
        )
    present = ~np.ma.getmaskarray(readings) if np.ma.is_masked(readings) else None
    table = checks.integers(readings if present is None else readings.filled(0), "readings")
    table = table.reshape(0, len(nodes)) if table.shape == (0,) else table
    if table.ndim != 2 or table.shape[1] != len(nodes):
        raise InputError(
            f"readings must be samples × {len(nodes)}, one column for each sender; "
            f"got shape {table.shape}"
        )
    seen = table if present is None else table[present]
    if source is not None:
        check_source(source, len(nodes))
        if present is not None or value_range is not None:
            raise InputError("a source fixes the range and has no gaps; drop it, or drop those")
        low, highs = 0, tuple(p - 1 for p in source.alphabets)
        for i, high in enumerate(highs):
            name = f"readings[:, {i}]"
            checks.within(table[:, i], name, 0, high, "Use a source with more values, or none")
    else:
        if value_range is None:
            low, high = (int(seen.min()), int(seen.max())) if seen.size else (0, 0)
            # A range of one value would hand the receiver the answer without sending it.
            low, high = (min(low, 0), max(high, 1)) if low == high else (low, high)
        else:
            pair = checks.integers(value_range, "value_range", 1).tolist()
            if len(pair) != 2 or pair[0] > pair[1]:
                raise InputError(f"value_range must be (lowest, highest); got {value_range}")
            low, high = pair
            checks.within(seen, "readings", low, high, "Widen value_range")
        highs = (high,) * len(nodes)
    if highs[0] - low >= 2**63 - 1:
        raise InputError(f"readings span {highs[0] - low:,}, past the limit of 2^63. Round them")
    domain = Domain(low, highs, present is not None)
    job = Job(network, len(table), nodes, function, source, domain)
    return Table(job, table, None if present is None else ~present)
