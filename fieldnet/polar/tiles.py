"""Turning 16 rows of 16 bytes into 16 vectors of 16-bit numbers, and back.

A vector with 8 lanes has two such numbers to a lane, of which the second is 0. Where there are
fewer rows than lanes, the last row stands in for the rest.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fieldnet.base.cpu import pick_lanes
from fieldnet.polar.vectors import VECTOR_BYTES

SIDE = VECTOR_BYTES // 2
_INDEX = ir.IntType(64)
_BYTES = ir.VectorType(ir.IntType(8), SIDE)
_SHORTS = ir.VectorType(ir.IntType(16), SIDE)


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose by rounds of the perfect shuffle, each of which moves one bit of the index."""
    half = SIDE // 2
    weave = [i // 2 + i % 2 * SIDE for i in range(SIDE)]
    for _ in range(half.bit_length()):
        rows = [
            pick_lanes(builder, rows[k], rows[k + half], [lane + offset for lane in weave])
            for k in range(half)
            for offset in (0, half)
        ]
    return rows


def _pointers(builder: Any, args: Any) -> tuple[list[Any], list[Any]]:
    """Return where each row and each vector lies."""
    first, stride, count, wide, base, positions = args
    last = builder.sub(count, _INDEX(1))
    positions = builder.inttoptr(positions, ir.IntType(32).as_pointer())
    rows, vectors = [], []
    for k in map(_INDEX, range(SIDE)):
        row = builder.lshr(k, wide)
        row = builder.select(builder.icmp_signed("<", row, last), row, last)
        address = builder.add(first, builder.mul(row, stride))
        rows.append(builder.inttoptr(address, _BYTES.as_pointer()))
        position = builder.zext(builder.load(builder.gep(positions, [k])), _INDEX)
        address = builder.add(base, builder.mul(position, _INDEX(VECTOR_BYTES)))
        vectors.append(builder.inttoptr(address, _SHORTS.as_pointer()))
    return rows, vectors


_SIGNATURE = types.void(*[types.int64] * 6)


@intrinsic
def load_tile(
    typing: Any, first: Any, stride: Any, count: Any, wide: Any, base: Any, positions: Any
) -> Any:
    """Copy from `count` rows to the vectors at 16 `positions`; `wide` is 1 for 8 lanes, else 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows, vectors = _pointers(builder, args)
        halves = ir.Constant(_SHORTS, [-1, 0] * (SIDE // 2))
        narrow = builder.icmp_signed("==", args[3], _INDEX(0))
        mask = builder.select(narrow, ir.Constant(_SHORTS, -1), halves)
        columns = _transposed(builder, [builder.load(row, align=1) for row in rows])
        for column, vector in zip(columns, vectors):
            builder.store(builder.and_(builder.zext(column, _SHORTS), mask), vector)
        return context.get_dummy_value()

    return _SIGNATURE, emit


@intrinsic
def read_tile(
    typing: Any, first: Any, stride: Any, count: Any, wide: Any, base: Any, positions: Any
) -> Any:
    """Undo `load_tile`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows, vectors = _pointers(builder, args)
        columns = [builder.trunc(builder.load(vector), _BYTES) for vector in vectors]
        # Several lanes may point at one row. The lowest of them is its own, so it goes last.
        for values, row in reversed(list(zip(_transposed(builder, columns), rows))):
            builder.store(values, row, align=1)
        return context.get_dummy_value()

    return _SIGNATURE, emit
