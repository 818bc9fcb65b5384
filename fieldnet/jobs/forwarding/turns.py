"""Forwarding where links interfere: the senders take turns in one sum channel.

Each puts its codeword in places of its own and zero elsewhere, so the sum holds them all.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from fieldnet.base.arrays import Array, Ints, Node
from fieldnet.base.errors import InputError
from fieldnet.computation.embedding import Values
from fieldnet.jobs.aggregation.codewords import (
    Code,
    Radix,
    to_bits,
    to_number,
)
from fieldnet.jobs.aggregation.plan import PIECE_CELLS, RISK, scheme_name, watched_pieces
from fieldnet.jobs.aggregation.range_coding import CLOSING_BITS, FLAG_BITS
from fieldnet.jobs.aggregation.streams import Ladder, Stream
from fieldnet.jobs.job import Job, Table
from fieldnet.jobs.local import joined
from fieldnet.jobs.routes import Route, digits_of, routes_of, symbols_of
from fieldnet.jobs.strategy import Delivery, Plan

MAX_SYMBOLS = 4_000_000_000  # over all senders, the zeros included

_ROUND_SYMBOLS = 2**23  # over all senders, in one round; it bounds the memory


class _Frame:
    """Places for messages of these lengths in bits, among digits of F_p."""

    def __init__(self, lengths: Sequence[int], prime: int) -> None:
        self._lengths, self._radix = list(lengths), Radix(prime, full=True)
        self._width = prime.bit_length() - 1
        own = [self._radix.digits_for(length) for length in lengths]
        shared = -(-sum(lengths) // self._width)
        # Whole bits of a digit can be shared among senders, which suits short messages.
        self._sharing, self.digits = shared <= sum(own), min(shared, sum(own))
        self._edges = list(pairwise(np.cumsum([0, *(lengths if self._sharing else own)]).tolist()))

    def placed(self, sender: int, bits: Array) -> Ints:
        """Return what one sender puts in."""
        start, stop = self._edges[sender]
        digits = np.zeros(self.digits, np.int64)
        if self._sharing:
            first, before = divmod(start, self._width)
            padded = np.pad(bits, (before, -stop % self._width)).reshape(-1, self._width)
            digits[first : first + len(padded)] = padded @ (1 << np.arange(self._width))
        elif stop > start:
            padded = np.pad(bits, (0, self._width + 1))
            digits[start:stop] = self._radix.read(padded, stop - start)[0]
        return digits

    def messages(self, digits: Ints) -> list[Array]:
        """Return every sender's message, from the sum."""
        if self._sharing:
            bits = (digits[:, None] >> np.arange(self._width) & 1).astype(np.uint8).ravel()
            return [bits[start:stop] for start, stop in self._edges]
        written = (self._radix.write(digits[start:stop]) for start, stop in self._edges)
        return [bits[:length] for bits, length in zip(written, self._lengths)]


class _Turns:
    """The account of one run."""

    def __init__(self, route: Route, silent: Mapping[Node, int]) -> None:
        self._route, self._silent = route, silent
        self.uses = self.rounds = self.resends = self.feedback_bits = 0
        self.bits = 0.0

    def gather(self, messages: list[Array]) -> list[Array] | None:
        """Carry messages whose lengths all nodes know; None if a node is found to be silent."""
        field = self._route.field
        frame = _Frame([len(message) for message in messages], field.characteristic)
        if not frame.digits:
            return messages
        x = np.array([frame.placed(sender, bits) for sender, bits in enumerate(messages)])
        silent = {node: max(0, use - self.uses) for node, use in self._silent.items()}
        sent = self._route.send(symbols_of(x, field), silent)
        self.uses, self.bits = self.uses + sent.uses, self.bits + sent.bits
        self.rounds, self.resends = self.rounds + sent.rounds, self.resends + sent.resends
        self.feedback_bits += sent.feedback_bits
        return None if sent.sums is None else frame.messages(digits_of(sent.sums[None], field)[0])

    def announce(self, codewords: list[Array], widths: list[int]) -> list[Array] | None:
        """Carry codewords of any length: the senders state it, and the receiver tells them all."""
        heard = self.gather([to_bits(len(bits), width) for bits, width in zip(codewords, widths)])
        if heard is None:
            return None
        self.rounds, self.feedback_bits = self.rounds + 1, self.feedback_bits + sum(widths)
        return self.gather([bits[: to_number(stated)] for bits, stated in zip(codewords, heard)])


@dataclass(frozen=True, eq=False)
class TurnPlan(Plan):
    """Each piece of the table takes one round, and one more before it if it is compressed."""

    job: Job
    ladder: Ladder
    route: Route
    limit: float = math.inf

    @cached_property
    def _senders(self) -> list[tuple[Ints, Stream]]:
        at, network = self.ladder.table.at, self.job.network
        held = [self.ladder.ordered(at[node]) for node in network.numbers(network.senders)]
        return [(columns, self.ladder.stream(columns, 0)) for columns in held]

    @cached_property
    def _edges(self) -> list[int]:
        job, bits = self.job, sum(stream.plain.bits for _, stream in self._senders)
        symbols = job.samples * len(self._senders) * bits / math.log2(self.route.field.order)
        if symbols > MAX_SYMBOLS:
            raise InputError(
                f"forwarding this job takes {symbols:,.0f} symbols over all senders; the limit is "
                f'{MAX_SYMBOLS:,}. Use fewer rows, or strategy="sum_channel"'
            )
        cells = job.samples * len(job.nodes)
        pieces = max(symbols / _ROUND_SYMBOLS, cells / PIECE_CELLS, watched_pieces(job))
        pieces = min(job.samples, math.ceil(pieces))
        return [job.samples * piece // pieces for piece in range(pieces + 1)]

    def _widths(self, rows: int) -> list[int]:
        return [(each.plain.length(rows) + FLAG_BITS).bit_length() for _, each in self._senders]

    def _round_price(self, lengths: list[int]) -> float:
        field = self.route.field
        return self.route.price(-(-_Frame(lengths, field.characteristic).digits // field.degree))

    def _piece_price(self, rows: int, compressed: bool) -> float:
        lengths = [stream.plain.length(rows) for _, stream in self._senders]
        if not compressed:
            return self._round_price(lengths)
        for sender, (_, stream) in enumerate(self._senders):
            if stream.modelled:
                mean = round(rows * stream.modelled.bits + CLOSING_BITS)
                lengths[sender] = min(lengths[sender], mean)
        flagged = [length + FLAG_BITS for length in lengths]
        return self._round_price(self._widths(rows)) + self._round_price(flagged)

    def _price(self, compressed: bool) -> float:
        pieces = Counter(np.diff(self._edges).tolist())
        return sum(count * self._piece_price(rows, compressed) for rows, count in pieces.items())

    @cached_property
    def _compressed(self) -> bool:
        if not self.job.feedback:
            return False
        plain = self._price(False)
        return self._price(True) <= (plain if self.job.source else min(self.limit, RISK * plain))

    @cached_property
    def uses(self) -> float:
        return self._price(self._compressed)

    def within(self, uses: float) -> "TurnPlan":
        return replace(self, limit=min(uses, self.limit))

    def _piece(
        self, table: Table, rows: range, codes: list[tuple[Code, Code]], turns: _Turns
    ) -> list[Values] | None:
        columns, span = self.ladder.table, (rows.start, rows.stop)
        codewords = [
            encoder.encode(columns.digits(table, own, *span))
            for (own, _), (encoder, _) in zip(self._senders, codes)
        ]
        if self._compressed:
            heard = turns.announce(codewords, self._widths(len(rows)))
        else:
            heard = turns.gather(codewords)
        if heard is None:
            return None
        held = [
            (0, (stream, own, decoder.decode(bits, len(rows))))
            for (own, stream), (_, decoder), bits in zip(self._senders, codes, heard)
        ]
        return self.ladder.finish(held, table, rows)

    def run(self, table: Table, silent: Mapping[Node, int]) -> Delivery:
        turns, values, compressed = _Turns(self.route, silent), [], self._compressed
        codes = [
            (stream.end(compressed=compressed), stream.end(compressed=compressed))
            for _, stream in self._senders
        ]
        for start, stop in pairwise(self._edges):
            if (piece := self._piece(table, range(start, stop), codes, turns)) is None:
                break
            values += piece
        return Delivery(
            joined(values) if values else None,
            uses=turns.uses,
            bits=turns.bits,
            scheme=scheme_name(self.job, compressed=compressed),
            feedback_bits=turns.feedback_bits,
            rounds=turns.rounds,
            resends=turns.resends,
            channel=self.route.channel,
        )


def turn_plan(job: Job, ladder: Ladder) -> TurnPlan:
    """Return the plan in the job's own field, or else in the one that suits the medium best."""
    routes = routes_of(job)
    primes = [routes.fixed.characteristic] if routes.fixed else routes.suited(2)
    return min((TurnPlan(job, ladder, routes.open(p)) for p in primes), key=lambda plan: plan.uses)
