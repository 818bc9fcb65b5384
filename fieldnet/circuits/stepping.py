"""Compiled execution of a circuit, one slot after another."""

from typing import Any

from fieldnet.base.arrays import Ints
from fieldnet.base.kernels import inner_kernel
from fieldnet.circuits.circuit import HEAR, INPUT, LOCAL, OUTPUT, SEND
from fieldnet.fields.modular import Modulus, muladd


@inner_kernel
def evaluate(tables: Any, slot: int, memory: Ints, mod: Modulus) -> None:
    """Set the registers that the nodes compute in `slot`."""
    period, due, agenda, first_term, terms = tables
    phase, cycle = 5 * (slot % period), slot // period
    for i in range(due[phase + LOCAL], due[phase + SEND + 1]):
        register, generation = agenda[i, 0], cycle - agenda[i, 1]
        if generation >= 0:
            value = 0
            for t in range(first_term[register], first_term[register + 1]):
                cell = terms[t, 0] + ((generation - terms[t, 2]) & terms[t, 1])
                value = muladd(memory[cell], terms[t, 3], value, mod)
            memory[agenda[i, 2] + (generation & agenda[i, 3])] = value


@inner_kernel
def evaluate_copies(tables: Any, slot: int, memories: Ints, mod: Modulus) -> None:
    """Run `evaluate` on each row of `memories`."""
    for copy in range(len(memories)):
        evaluate(tables, slot, memories[copy], mod)


@inner_kernel
def run(
    tables: Any, span: Any, stream: Any, medium: Any, memory: Ints, log: Ints, mod: Modulus
) -> None:
    """Run the slots in `span`. What a node hears is the channel law applied to `wire`.

    Row 0 of `log` counts the symbols sent; the rest, if any, take (slot, port, symbol).
    """
    period, due, agenda, _, _ = tables
    lanes, skip, x, out = stream
    first_path, paths, wire, fleeting = medium
    for slot in range(span[0], span[1]):
        phase, cycle = 5 * (slot % period), slot // period
        for kind in (HEAR, INPUT, OUTPUT, SEND):
            if kind == OUTPUT:
                evaluate(tables, slot, memory, mod)
                if fleeting:
                    wire[:] = 0
            for i in range(due[phase + kind], due[phase + kind + 1]):
                generation, place = cycle - agenda[i, 1], agenda[i, 4]
                if generation < 0:
                    continue
                cell = agenda[i, 2] + (generation & agenda[i, 3])
                if kind == HEAR:
                    value = 0
                    for p in range(first_path[place], first_path[place + 1]):
                        value = muladd(wire[paths[p, 1]], paths[p, 2], value, mod)
                    memory[cell] = value
                elif kind == SEND:
                    wire[place] = memory[cell]
                    if len(log) > 1:
                        log[0, 0] += 1
                        row = log[log[0, 0]]
                        row[0], row[1], row[2] = slot, place, memory[cell]
                elif kind == INPUT:
                    index = generation * lanes + place % lanes
                    memory[cell] = x[place // lanes, index] if index < x.shape[1] else 0
                else:
                    index = (generation - skip) * lanes + place % lanes
                    if 0 <= index < out.shape[1]:
                        out[place // lanes, index] = memory[cell]
