"""Streaming codes: the full min-cut rate on any linear network, over any field.

Each node applies fixed matrices to its last few slots of hearing, which makes the network a
linear system in the delay D. Each sender runs a delayed inverse of its own transfer function.
The coefficients are polynomials in D, so more taps act as a larger field, and the chance that
a draw fails halves, at least, with each tap added. The draws therefore always end.
"""

from dataclasses import dataclass

import numpy as np

from fieldnet.base.arrays import Ints
from fieldnet.base.errors import InputError
from fieldnet.base.progress import bar
from fieldnet.circuits.circuit import HEAR, INPUT, LOCAL, MAX_TERMS, OUTPUT, SEND, CircuitBuilder
from fieldnet.fields import plain
from fieldnet.fields.modular import modulus, sparse_product
from fieldnet.fields.primes import add
from fieldnet.network_codes.network_code import Design
from fieldnet.networks.ports import Ports, ports_by_node


@dataclass(frozen=True)
class _System:
    """The ports in use, renumbered. The state is all that was heard in the last few slots."""

    q: int
    sending: int
    hearing: int
    law: Ints  # rows of (hearing port, sending port, coefficient)
    relay: Ints  # rows of (sending port, tap * hearing + hearing port, coefficient)
    readout: Ints  # from the state to the sums

    def step_back(self, rows: Ints, inlets: Ints) -> tuple[Ints, Ints]:
        """Write functions of the state in terms of the state before, and of a sender's input."""
        mod = modulus(self.q)
        sent = sparse_product(rows, self.law, self.sending, mod)
        before = sparse_product(sent, self.relay, rows.shape[1], mod)
        kept = rows.shape[1] - self.hearing
        before[:, :kept] = add(before[:, :kept], rows[:, self.hearing :], self.q)
        return before, sent[:, inlets]

    def invert(self, inlets: Ints, patience: int) -> tuple[Ints, Ints] | None:
        """Return W and C such that input = W @ (the sums from now on) - C @ state.

        This is Silverman's algorithm: any combination of sums that the input does not yet
        affect is replaced by the same combination one slot later.
        """
        q, lanes = self.q, len(inlets)
        ahead = identity = np.eye(lanes, dtype=np.int64)
        state, direct = self.step_back(self.readout, inlets)
        for _ in range(patience):
            reduced = plain.row_reduce(np.hstack([direct, identity]), q)
            direct, mix = reduced[:, :lanes].copy(), reduced[:, lanes:]
            state, ahead = plain.product(mix, state, q), plain.product(mix, ahead, q)
            late = ~direct.any(axis=1)
            if not late.any():
                return ahead, state
            if not state[late].any(axis=1).all():
                break
            state[late], direct[late] = self.step_back(state[late], inlets)
            ahead = np.pad(ahead, ((0, 0), (0, lanes)))
            ahead[late] = np.roll(ahead[late], lanes, axis=1)
        return None

    def response(self, inlets: Ints, slots: int) -> Ints:
        """Return the first terms of the transfer function from a sender to the sums."""
        rows, terms = self.readout, []
        for _ in range(slots):
            rows, direct = self.step_back(rows, inlets)
            terms.append(direct)
        return np.array(terms)


def _draw(shape: tuple[int, int, int], q: int, rng: np.random.Generator) -> Ints:
    """Draw taps whose first has full rank: a rank lost there would cost a slot of delay."""
    taps = rng.integers(q, size=shape)
    while plain.rank(taps[0], q) < min(shape[1:]):
        taps[0] = rng.integers(q, size=shape[1:])
    return taps


def streaming_code(
    ports: Ports, senders: list[int], receiver: int, lanes: int, rng: np.random.Generator
) -> Design:
    """Design a code that carries `lanes` sums a slot; every sender's cut must allow it."""
    q = ports.field.order
    # Ports that no sender's flow uses stay silent, which keeps the system small.
    flows = [ports.flow([sender], receiver, lanes) for sender in senders]
    speaks = np.any([flow.sending for flow in flows], axis=0)
    listens = np.any([flow.hearing for flow in flows], axis=0)
    sending, hearing = np.flatnonzero(speaks), np.flatnonzero(listens)
    law = ports.law[listens[ports.law[:, 0]] & speaks[ports.law[:, 1]]]
    law[:, 0], law[:, 1] = np.searchsorted(hearing, law[:, 0]), np.searchsorted(sending, law[:, 1])
    outs = ports_by_node(ports.sender_of[sending], ports.size)
    ins = ports_by_node(ports.hearer_of[hearing], ports.size)
    inlets = [outs[s][flow.sending[sending[outs[s]]]] for s, flow in zip(senders, flows)]
    relaying = [v for v in range(ports.size) if len(outs[v]) and len(ins[v])]
    per_tap = sum(len(outs[v]) * len(ins[v]) for v in relaying) + lanes * len(hearing)

    draws, inverses = 0, list[tuple[Ints, Ints]]()
    while len(inverses) < len(senders):
        taps, draws = 1 + draws // 2, draws + 1
        if (size := len(senders) * (len(law) + taps * per_tap)) > MAX_TERMS:
            raise InputError(
                f"a streaming code for {len(senders)} senders on this network needs {size:,} "
                f"coefficients; the limit is {MAX_TERMS:,}. Use fewer senders or smaller widths"
            )
        matrices = {v: _draw((taps, len(outs[v]), len(ins[v])), q, rng) for v in relaying}
        relay = [np.empty((0, 3), np.int64)]
        for v, matrix in matrices.items():
            age, row, column = np.nonzero(matrix)
            place = outs[v][row], age * len(hearing) + ins[v][column]
            relay.append(np.column_stack([*place, matrix[age, row, column]]))
        matrices[receiver] = _draw((taps, lanes, len(ins[receiver])), q, rng)
        readout = np.zeros((lanes, taps, len(hearing)), np.int64)
        readout[:, :, ins[receiver]] = matrices[receiver].transpose(1, 0, 2)
        system = _System(
            q, len(sending), len(hearing), law, np.concatenate(relay), readout.reshape(lanes, -1)
        )
        inverses = []
        with bar("precoders", len(senders)) as progress:
            for inlet, flow in zip(inlets, flows):
                inverse = system.invert(inlet, taps * (int(flow.hearing.sum()) + 4))
                if inverse is None:
                    break
                inverses.append(inverse)
                progress.update()

    delay = max(ahead.shape[1] for ahead, _ in inverses) // lanes - 1
    build, lane = CircuitBuilder(), np.arange(lanes)

    def wire_relays(sent: Ints, heard: Ints) -> None:
        age, port = np.divmod(system.relay[:, 1], len(hearing))
        build.link(sent[system.relay[:, 0]], heard[port], 1 + age, system.relay[:, 2])

    sent = build.add(SEND, ports.sender_of[sending], 0, sending)
    heard = build.add(HEAR, ports.hearer_of[hearing], 1, hearing)
    wire_relays(sent, heard)
    sums = build.add(OUTPUT, receiver, 1, lane)
    for tap in range(taps):
        build.multiply(sums, readout[:, tap], heard, tap)
    precoders = []
    for i, (sender, inlet, (ahead, state)) in enumerate(zip(senders, inlets, inverses)):
        own, coded = (
            build.add(INPUT, sender, 0, i * lanes + lane),
            build.add(LOCAL, sender, 0, lane),
        )
        # The sender follows its own signal through a private model of the public code.
        model_sent = build.add(LOCAL, sender, 0, sending)
        model_heard = build.add(LOCAL, sender, 0, hearing)
        wire_relays(model_sent, model_heard)
        build.link(model_heard[law[:, 0]], model_sent[law[:, 1]], 0, law[:, 2])
        build.link(np.r_[sent[inlet], model_sent[inlet]], np.tile(coded, 2), 0, 1)
        padded = np.pad(ahead, ((0, 0), (0, (delay + 1) * lanes - ahead.shape[1])))
        precoders.append(padded.reshape(lanes, -1, lanes).transpose(1, 0, 2)[::-1])
        for lag, matrix in enumerate(precoders[-1]):
            build.multiply(coded, matrix, own, lag)
        for tap, matrix in enumerate(np.split(-state % q, taps, axis=1)):
            build.multiply(coded, matrix, model_heard, 1 + tap)

    # The evidence is shown on each node's full set of ports, the silent ones included.
    all_outs = ports_by_node(ports.sender_of, ports.size)
    all_ins = ports_by_node(ports.hearer_of, ports.size)
    shown = {}
    for v, matrix in matrices.items():
        rows = np.ones(lanes, bool) if v == receiver else speaks[all_outs[v]]
        shown[v] = np.zeros((taps, len(rows), len(all_ins[v])), np.int64)
        shown[v][np.ix_(np.arange(taps), rows, listens[all_ins[v]])] = matrix
    transfers = tuple(system.response(inlet, delay + 1) for inlet in inlets)
    circuit = build.finish(1, lanes, delay)
    return Design("streaming", circuit, draws, shown, transfers, tuple(precoders))
