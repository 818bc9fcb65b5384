"""The two butterfly updates for one small odd prime, written out so that they stay in registers."""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fieldnet.polar.beliefs import FLOOR

_REGISTERS = 13  # of 16, those that can hold running sums
_INDEX = ir.IntType(64)


class _Butterfly:
    """Emits butterfly number `i` of a step. Beliefs about x are at `a`, and about v at `b`."""

    def __init__(self, builder: Any, q: int, args: Any, i: Any) -> None:
        self.builder = builder
        self.q = q
        offset = builder.mul(i, _INDEX(q))
        self.a, self.b, self.out = (builder.gep(pointer, [offset]) for pointer in args[:3])
        self.factor = builder.zext(self.load(args[3], i), _INDEX)
        self.vector = self.load(self.a, 0).type
        self.scratch = cgutils.alloca_once(builder, self.vector, 2 * q)

    def at(self, pointer: Any, index: Any) -> Any:
        return self.builder.gep(pointer, [_INDEX(index) if isinstance(index, int) else index])

    def load(self, pointer: Any, index: Any) -> Any:
        return self.builder.load(self.at(pointer, index))

    def back(self, index: Any) -> Any:
        """Return (index - f) mod q."""
        lower = self.builder.sub(index, self.factor)
        wraps = self.builder.icmp_signed("<", lower, _INDEX(0))
        return self.builder.select(wraps, self.builder.add(lower, _INDEX(self.q)), lower)

    def put(self, s: int, chance: Any) -> None:
        floor = ir.Constant(self.vector, float(FLOOR))
        above = self.builder.fcmp_ordered(">", chance, floor)
        self.builder.store(self.builder.select(above, chance, floor), self.at(self.out, s))

    def minus(self) -> None:
        """P(u = s) is the sum over t of a[s - f·t] · b[t]."""
        builder, q = self.builder, self.q
        for s in range(q):
            chance = self.load(self.a, s)
            builder.store(chance, self.at(self.scratch, s))
            builder.store(chance, self.at(self.scratch, s + q))
        groups = -(-q // _REGISTERS)
        for group in range(groups):
            values = range(group * q // groups, (group + 1) * q // groups)
            firsts = [builder.fmul(self.load(self.a, s), self.load(self.b, 0)) for s in values]
            sums = [cgutils.alloca_once_value(builder, first) for first in firsts]
            shift = cgutils.alloca_once_value(builder, _INDEX(0))
            with cgutils.for_range(builder, _INDEX(q), start=_INDEX(1)) as loop:
                builder.store(self.back(builder.load(shift)), shift)
                shifted = self.at(self.scratch, builder.load(shift))
                weight = self.load(self.b, loop.index)
                for s, total in zip(values, sums):
                    term = builder.fmul(self.load(shifted, s), weight)
                    builder.store(builder.fadd(builder.load(total), term), total)
            for s, total in zip(values, sums):
                self.put(s, builder.load(total))

    def plus(self, u: Any) -> None:
        """P(v = t) is in proportion to a[u - f·t] · b[t]."""
        builder, q = self.builder, self.q
        # Each lane has its own u, so rotate by one power of two at a time where u has that bit.
        turned = [self.load(self.a, s) for s in range(q)]
        for bit in range((q - 1).bit_length()):
            top = builder.shl(u, ir.Constant(u.type, 31 - bit))
            turns = builder.icmp_signed("<", top, ir.Constant(u.type, None))
            turned = [builder.select(turns, turned[(s + 2**bit) % q], turned[s]) for s in range(q)]
        for s in range(q):
            builder.store(turned[s], self.at(self.scratch, s))
        products, index = [], _INDEX(0)
        for t in range(q):
            products.append(builder.fmul(self.load(self.scratch, index), self.load(self.b, t)))
            index = self.back(index)
        scale = builder.fdiv(ir.Constant(self.vector, 1.0), self.total(products))
        for t in range(q):
            self.put(t, builder.fmul(products[t], scale))

    def total(self, terms: list[Any]) -> Any:
        if len(terms) == 1:
            return terms[0]
        half = len(terms) // 2
        return self.builder.fadd(self.total(terms[:half]), self.total(terms[half:]))


@functools.cache
def butterflies(q: int) -> tuple[Callable[..., None], Callable[..., None]]:
    """Return the steps `minus` and `plus` for F_q."""

    def minus(a: Any, b: Any, out: Any, factors: Any, count: int, order: int) -> None:
        _unrolled(q, (a, b, out, factors), count)

    def plus(a: Any, b: Any, out: Any, factors: Any, u: Any, count: int, order: int) -> None:
        _unrolled(q, (a, b, out, factors, u), count)

    for step in (minus, plus):
        step.__qualname__ = f"{step.__name__}_{q}"  # compiled code is found by its name
    return minus, plus


@intrinsic(prefer_literal=True)
def _unrolled(typing: Any, q: Any, pointers: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = cgutils.unpack_tuple(builder, args[1])
        with cgutils.for_range(builder, args[2]) as loop:
            butterfly = _Butterfly(builder, q.literal_value, given, loop.index)
            if len(given) == 4:
                butterfly.minus()
            else:
                butterfly.plus(butterfly.load(given[4], loop.index))
        return context.get_dummy_value()

    return types.void(q, pointers, count), emit
