"""Dense products on bytes with no multiplication at all, by the method of the four Russians.

Tabulate the 16 sums of every four sources. One bit of each of four factors then picks a sum, and
Horner's rule joins the bits, doubling between them. With many targets to share the tables, this
takes fewer instructions than a map for each factor, and far fewer in F_2 or GF(2^16).
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fieldnet.base import cpu
from fieldnet.base.arrays import Array, Ints
from fieldnet.base.kernels import kernel

# The tables of this many groups of four sources, this many bytes wide, take 16 KB of the cache.
STRIP = 128
_GROUPS = 8
BLOCK = 4 * _GROUPS

_WORD = ir.IntType(64)
_PAIR = ir.IntType(16)
_PAIRS = ir.VectorType(_PAIR, STRIP // 2)
_BYTES = ir.VectorType(ir.IntType(8), STRIP)
_PART = 32
_LINE = 64
_AHEAD = 2 * STRIP


def _at(builder: Any, address: Any, offset: Any, kind: Any) -> Any:
    offset = _WORD(offset) if isinstance(offset, int) else offset
    return builder.inttoptr(builder.add(address, offset), kind.as_pointer())


@intrinsic
def _tabulate(typing: Any, table: Any, sources: Any) -> Any:
    """Write the 16 sums of the strips at four addresses."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        part = ir.VectorType(_PAIR, _PART // 2)
        for offset in range(0, STRIP, _PART):
            sums = [part(None)]
            for source in cgutils.unpack_tuple(builder, args[1]):
                value = builder.load(_at(builder, source, offset, part), align=1)
                sums += [builder.xor(total, value) for total in sums]
            for number, total in enumerate(sums[1:], 1):
                builder.store(total, _at(builder, args[0], number * STRIP + offset, part), align=1)

    return types.void(types.int64, types.UniTuple(types.int64, 4)), emit


@intrinsic
def _prefetch(typing: Any, address: Any) -> Any:
    """Ask for the strip at an address to be brought near. Any address is safe."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        flag, byte = ir.IntType(32), ir.IntType(8)
        kind = ir.FunctionType(ir.VoidType(), [byte.as_pointer(), flag, flag, flag])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(0, STRIP, _LINE):
            builder.call(fetch, [_at(builder, args[0], offset, byte), flag(0), flag(2), flag(1)])

    return types.void(types.int64), emit


def _repeated(builder: Any, value: Any, kind: Any) -> Any:
    one = builder.insert_element(kind(None), builder.trunc(value, kind.element), _WORD(0))
    return cpu.pick_lanes(builder, one, one, [0] * kind.count)


def _doubled(builder: Any, value: Any, degree: Any, top: Any, low: Any) -> Any:
    """Emit twice each symbol of a strip, in any of the fields."""
    shift = builder.sub(degree, _WORD(1))
    shift, top, low = (_repeated(builder, number, _PAIRS) for number in (shift, top, low))
    carries = builder.and_(value, top)
    rest = builder.xor(value, carries)
    return builder.xor(builder.add(rest, rest), builder.mul(builder.lshr(carries, shift), low))


def _doubled_bytes(builder: Any, value: Any, degree: Any, top: Any, low: Any) -> Any:
    """Emit the same in fewer steps for GF(2^8), where a symbol's top bit is a sign."""
    value = builder.bitcast(value, _BYTES)
    carries = builder.sext(builder.icmp_signed("<", value, _BYTES(None)), _BYTES)
    change = builder.and_(carries, _repeated(builder, low, _BYTES))
    return builder.bitcast(builder.xor(builder.add(value, value), change), _PAIRS)


def _picked(builder: Any, tables: Any, picks: Any, bit: Any, value: Any) -> Any:
    """Emit `value` plus the sums that one bit of the factors picks."""
    row = builder.add(picks, builder.mul(bit, _WORD(2 * _GROUPS)))
    for offset in range(0, 2 * _GROUPS, 8):
        # Loads are the bottleneck, so four picks come in one. LLVM would split a plain load again.
        four = builder.load_atomic(_at(builder, row, offset, _WORD), "monotonic", align=8)
        for shift in range(0, 64, 16):
            pick = builder.and_(builder.lshr(four, _WORD(shift)), _WORD(0xFFFF))
            place = _at(builder, tables, pick, _PAIRS)
            value = builder.xor(value, builder.load(place, align=_PART))
    return value


@intrinsic
def _horner(typing: Any, operands: Any) -> Any:
    """Write or add one strip of a target.

    The operands are integers: where the target, the tables and the picks lie; whether to add;
    and the three numbers of `ByteField.doubling`.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        target, tables, picks, adding, *doubling = cgutils.unpack_tuple(builder, args[0])
        highest = _picked(builder, tables, picks, _WORD(0), _PAIRS(None))
        total = cgutils.alloca_once_value(builder, highest)
        with builder.if_else(builder.icmp_signed("==", doubling[0], _WORD(8))) as branches:
            for branch, double in zip(branches, (_doubled_bytes, _doubled)):
                with branch, cgutils.for_range(builder, doubling[0], start=_WORD(1)) as loop:
                    value = double(builder, builder.load(total), *doubling)
                    builder.store(_picked(builder, tables, picks, loop.index, value), total)
        place = _at(builder, target, 0, _PAIRS)
        with builder.if_then(builder.icmp_signed("!=", adding, _WORD(0))):
            builder.store(builder.xor(builder.load(total), builder.load(place, align=1)), total)
        builder.store(builder.load(total), place, align=1)

    return types.void(types.UniTuple(types.int64, 7)), emit


@kernel
def _choose(factors: Array, first: int, picks: Array) -> None:
    """Find where each sum lies in the tables, by target, bit from the highest, and group."""
    degree = picks.shape[1]
    for i in range(len(factors)):
        row = factors[i, first : first + BLOCK]
        for group in range(_GROUPS):
            four = np.int64(0)
            for k in range(4 * group, min(4 * group + 4, len(row))):
                four |= np.int64(row[k]) << 16 * (k % 4)
            for bit in range(degree):
                # The product gathers the lowest bit of each quarter into bits 48 to 51.
                chosen = np.uint64(four >> bit & 0x1000100010001) * np.uint64(0x1000200040008)
                picks[i, degree - 1 - bit, group] = (
                    16 * group + (np.int64(chosen) >> 48 & 15)
                ) * STRIP


@kernel
def sum_strips(doubling: Ints, factors: Array, sources: Ints, targets: Ints, length: int) -> None:
    """Write ``factors @ sources`` to the targets, for a `length` that is in whole strips."""
    degree, top, low, last = doubling[0], doubling[1], doubling[2], len(sources) - 1
    store = np.zeros((16 * _GROUPS + 1) * STRIP, np.uint8)
    picks = np.empty((len(targets), degree, _GROUPS), np.uint16)
    for first in range(0, len(sources), BLOCK):
        _choose(factors, first, picks)
        for start in range(0, length, STRIP):
            tables = (np.int64(store.ctypes.data) + STRIP - 1) // STRIP * STRIP
            for k in range(first, min(first + BLOCK, len(sources)), 4):
                a, b = sources[k] + start, sources[min(k + 1, last)] + start
                c, d = sources[min(k + 2, last)] + start, sources[min(k + 3, last)] + start
                _tabulate(tables + 4 * (k - first) * STRIP, (a, b, c, d))
            for i in range(len(targets)):
                # The processor cannot follow so many rows at once by itself.
                _prefetch(sources[min(first + i % BLOCK, last)] + start + _AHEAD)
                _prefetch(targets[i] + start + _AHEAD)
                chosen = np.int64(picks.ctypes.data) + i * picks.strides[0]
                _horner((targets[i] + start, tables, chosen, first, degree, top, low))
