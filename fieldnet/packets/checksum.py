"""zlib's CRC-32, several times as fast on a processor with carry-less multiplication."""

import zlib
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fieldnet.base import cpu
from fieldnet.base.arrays import Ints
from fieldnet.base.kernels import inner_kernel, kernel
from fieldnet.fields.byte_tiles import byte_pointer, first_byte

_ONES = 0xFFFFFFFF
# The CRC of any bytes followed by their own CRC, little-endian.
_RESIDUE = 0x2144DF1C
# Row k says what a byte with k more after it adds to the state.
_STEPS = np.array(
    [[zlib.crc32(bytes([b]) + bytes(k), _ONES) ^ _ONES for b in range(256)] for k in range(8)],
    np.uint32,
)

_CAN_FOLD = cpu.has("pclmul")
_BLOCK = 64
# These powers of x, modulo the CRC's polynomial and reflected, move 16 bytes one block on.
_SHIFTS = (0x154442BD4, 0x1C6E41596)
# The 64-bit words in a register that multiplies without carries, and its instruction.
_WORDS, _MULTIPLY = (
    (4, "llvm.x86.pclmulqdq.256") if cpu.has("vpclmulqdq") else (2, "llvm.x86.pclmulqdq")
)
_LANE = ir.VectorType(ir.IntType(64), _WORDS)
_LANES = _BLOCK // (8 * _WORDS)


@intrinsic
def _fold_blocks(typing: Any, data: Any, blocks: Any, out: Any) -> Any:
    """Write one block with the same remainder as the first `blocks` blocks at `data`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        if not _CAN_FOLD:
            return
        source, target = (builder.inttoptr(args[i], _LANE.as_pointer()) for i in (0, 2))
        word, byte = ir.IntType(64), ir.IntType(8)
        kind = ir.FunctionType(_LANE, [_LANE, _LANE, byte])
        multiply = cgutils.get_or_insert_function(builder.module, kind, _MULTIPLY)

        def load(index: Any) -> Any:
            return builder.load(builder.gep(source, [index]), align=1)

        first = [load(word(i)) for i in range(_LANES)]
        first[0] = builder.xor(first[0], _LANE([_ONES] + [0] * (_WORDS - 1)))
        lanes = [cgutils.alloca_once_value(builder, value) for value in first]
        with cgutils.for_range(builder, args[1], start=word(1)) as loop:
            for i, lane in enumerate(lanes):
                total = load(builder.add(builder.mul(loop.index, word(_LANES)), word(i)))
                for half in (0x00, 0x11):
                    operands = [builder.load(lane), _LANE(_SHIFTS * (_WORDS // 2)), byte(half)]
                    total = builder.xor(total, builder.call(multiply, operands))
                builder.store(total, lane)
        for i, lane in enumerate(lanes):
            builder.store(builder.load(lane), builder.gep(target, [word(i)]), align=1)

    return types.void(types.int64, types.int64, types.int64), emit


@inner_kernel
def _advance(state: int, address: int, length: int) -> int:
    """Return the state of a CRC after some more bytes, by tables."""
    data, whole = byte_pointer(address), length // 8 * 8
    for i in range(0, whole, 8):
        old, state = state, 0
        for j in range(8):
            state ^= _STEPS[7 - j, (data[i + j] ^ old >> 8 * j) & 255]
    for i in range(whole, length):
        state = state >> 8 ^ _STEPS[0, (data[i] ^ state) & 255]
    return state


@kernel
def _crc(address: int, length: int) -> int:
    state, done = np.int64(_ONES), np.int64(0)
    if _CAN_FOLD and length >= _BLOCK:
        block = np.empty(_BLOCK, np.uint8)
        _fold_blocks(address, length // _BLOCK, np.int64(block.ctypes.data))
        state = _advance(done, np.int64(block.ctypes.data), len(block))
        done += length - length % _BLOCK
        block[0] = 0  # numba frees an array after its last use, and an address is no use
    return int(_advance(state, address + done, length - done) ^ _ONES)


@kernel
def is_intact(packet: bytes) -> bool:
    """Return whether a packet ends with the CRC of the rest."""
    return bool(_crc(first_byte(packet), len(packet)) == _RESIDUE)


@kernel
def write_checksums(places: Ints, offset: int, length: int) -> None:
    """End each row of `length` bytes with the CRC of the rest, given where byte `offset` lies."""
    for place in places:
        start = place - offset
        crc, end = _crc(start, length - 4), byte_pointer(start + length - 4)
        for j in range(4):
            end[j] = crc >> 8 * j & 255
