"""A run of a schedule. Each node codes its own columns and the bits that have reached it."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fieldnet.base.arrays import Array, Node
from fieldnet.base.errors import DecodingError
from fieldnet.computation.embedding import Values
from fieldnet.jobs.aggregation.codewords import Code, to_bits, to_number
from fieldnet.jobs.aggregation.schedule import ROUNDING, Schedule
from fieldnet.jobs.aggregation.streams import Held, Ladder
from fieldnet.jobs.aggregation.wires import Arrival
from fieldnet.jobs.job import Table
from fieldnet.jobs.local import joined
from fieldnet.jobs.strategy import Delivery

Segment = tuple[int, int]  # a hop, and a piece of the table


@dataclass(frozen=True, slots=True)
class _Sent:
    """One message in the account."""

    link: int
    start: float
    end: float
    traffic: float
    feedback_bits: int
    resends: int

    def share_by(self, time: float) -> float:
        if time >= self.end - ROUNDING:
            return 1
        return max(0.0, time - self.start) / (self.end - self.start) if time > self.start else 0


class Relaying:
    """The state of one run: what lies at each node, and when each link is next free."""

    def __init__(
        self, schedule: Schedule, ladder: Ladder, table: Table, silent: Mapping[Node, int]
    ) -> None:
        self._schedule, self._ladder, self._table = schedule, ladder, table
        forest, wires = self._forest, self._wires = schedule.forest, schedule.wires
        self._hops = [hop for tree in forest.trees for hop in tree.hops]
        self._tree = forest.tree_of.tolist()
        self._first = forest.first.tolist()
        firsts = forest.first[forest.tree_of].tolist()
        self._below = [[first + i for i in hop.below] for first, hop in zip(firsts, self._hops)]
        self._edges, starts, stops = schedule.dealt
        self._starts, self._rows = starts.tolist(), (stops - starts).tolist()
        rng = np.random.default_rng(table.job.key)
        self._push = {e: wires.opened(e, schedule.messages, rng) for e in forest.links.tolist()}
        self._died = {e: silent.get(wires.names[e][0], math.inf) for e in self._push}
        self._silent = dict(self._died)  # also of links whose node waits in vain
        self._turn = dict(zip(self._push, schedule.turns.tolist()))
        self._header = dict(zip(self._push, schedule.headers.tolist()))
        self._free = [0.0] * len(self._push)
        self._codes: dict[tuple[int, str], Code] = {}
        self._heard: dict[Segment, tuple[Array, float]] = {}
        self._account: list[_Sent] = []

    def _code(self, hop: int, end: str) -> Code:
        if (hop, end) not in self._codes:
            compressed = self._schedule.compressed[hop]
            self._codes[hop, end] = self._hops[hop].stream.end(compressed=compressed)
        return self._codes[hop, end]

    def _decoded(self, hop: int, piece: int) -> Held:
        rows, bits = self._rows[self._tree[hop]][piece], self._heard.pop((hop, piece))[0]
        partial = self._code(hop, "decoder").decode(bits, rows)
        return self._hops[hop].stream, self._hops[hop].columns, partial

    def _codeword(self, hop: int, piece: int) -> Array:
        this, tree = self._hops[hop], self._tree[hop]
        if this.passes_on:
            return self._heard.pop((self._below[hop][0], piece))[0]
        held = [self._decoded(below, piece) for below in self._below[hop]]
        if len(this.own):
            start = self._edges[piece] + self._starts[tree][piece]
            held.append(self._ladder.own(self._table, this.own, start, self._rows[tree][piece]))
        partial = self._ladder.joined(this.stream.form, this.columns, held)
        return self._code(hop, "encoder").encode(partial)

    def _framed(self, link: int, message: Array) -> Arrival:
        if not self._header[link]:
            return self._push[link](message)
        header = self._push[link](to_bits(len(message), self._header[link]))
        if header.bits is None:
            return header
        return header.then(self._push[link](message[: to_number(header.bits)]))

    def _send(self, link: int, segments: list[Segment]) -> float:
        """Send one message if its node has all that it needs; return its start, or infinity."""
        needed = [self._heard.get((b, piece)) for hop, piece in segments for b in self._below[hop]]
        times = [math.inf if each is None else each[1] for each in needed]
        ready, turn = max(times, default=0.0), self._turn[link]
        if max(ready, self._free[turn]) >= self._silent[link]:
            self._silent[link] = -math.inf  # its later messages wait behind this one for ever
            return math.inf
        # A node can use what it heard only from the next channel use on.
        start = max(self._free[turn], math.ceil(ready - ROUNDING))
        codewords = [self._codeword(*segment) for segment in segments]
        message = np.concatenate(codewords)
        if not len(message):
            self._heard.update(dict.fromkeys(segments, (message, 0.0)))
            return start
        sent = self._framed(link, message)
        end = self._free[turn] = start + sent.uses
        entry = _Sent(link, start, end, sent.traffic, sent.feedback_bits, sent.resends)
        self._account.append(entry)
        if sent.bits is None or end > self._silent[link] + ROUNDING:
            self._silent[link] = -math.inf
            return start
        # Codewords mark their own ends, so their lengths tell the next node nothing.
        stop = 0
        for segment, codeword in zip(segments, codewords):
            stop += len(codeword)
            self._heard[segment] = sent.bits[stop - len(codeword) : stop], end
        return start

    def _round(self, now: int) -> float:
        """Send each link's message of this round, and return the earliest start."""
        messages, pieces = defaultdict(list), now - self._forest.stages
        for hop in np.flatnonzero((pieces >= 0) & (pieces < self._schedule.pieces)).tolist():
            piece = now - self._hops[hop].stage
            if self._rows[self._tree[hop]][piece]:
                messages[self._hops[hop].link].append((hop, piece))
        starts = [self._send(link, messages[link]) for link in sorted(messages)]
        return min(starts, default=math.inf)

    def _last_hops(self, piece: int) -> dict[int, list[int]]:
        """Return the hops into the receiver, for each tree that has rows in this piece."""
        return {
            number: [self._first[number] + position for position in tree.last]
            for number, tree in enumerate(self._forest.trees)
            if self._rows[number][piece]
        }

    def _arrival(self, piece: int) -> float:
        segments = [(hop, piece) for hops in self._last_hops(piece).values() for hop in hops]
        return max(self._heard[s][1] if s in self._heard else math.inf for s in segments)

    def _values(self, piece: int) -> list[Values]:
        """Decode a piece at the receiver."""
        heard = [
            (self._starts[tree][piece], self._decoded(hop, piece))
            for tree, hops in self._last_hops(piece).items()
            for hop in hops
        ]
        return self._ladder.finish(heard, self._table, range(*self._edges[piece : piece + 2]))

    def run(self, scheme: str) -> Delivery:
        """Carry the table. A watchful receiver stops when a piece is overdue."""
        schedule, values, clock, deadline = self._schedule, [], 0.0, math.inf
        for now in range(schedule.rounds):
            earliest, piece = self._round(now), now + 1 - self._forest.depth
            if deadline < math.inf:
                if earliest >= deadline:
                    break
            elif piece >= 0:
                arrival = self._arrival(piece)
                if self._table.job.watchful and arrival > clock + schedule.patience:
                    deadline = clock = clock + schedule.patience
                elif arrival == math.inf:
                    raise DecodingError("a link gave up on a message, so some rows never arrived")
                else:
                    clock = max(clock, arrival)
                    values += self._values(piece)
        return self._delivery(joined(values) if values else None, clock, scheme)

    def _delivery(self, values: Values | None, clock: float, scheme: str) -> Delivery:
        uses, wires = math.ceil(clock - ROUNDING), self._wires
        traffic, feedback, resends = [0.0] * len(wires.names), 0.0, 0.0
        for sent in self._account:
            share = sent.share_by(min(uses, self._died[sent.link]))
            traffic[sent.link] += share * sent.traffic
            feedback, resends = (
                feedback + share * sent.feedback_bits,
                resends + share * sent.resends,
            )
        return Delivery(
            values,
            uses=uses,
            bits=float(np.array(traffic)[wires.links.heads == wires.links.sink].sum()),
            scheme=scheme,
            feedback_bits=round(feedback),
            resends=round(resends),
            traffic=dict(zip(wires.names, traffic)) if wires.counts_traffic else None,
        )
