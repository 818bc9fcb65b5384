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
# The bytes in a register that multiplies without carries, and its instruction.
_WIDTH = (64 if cpu.has("avx512f") else 32) if cpu.has("vpclmulqdq") else 16
_MULTIPLY = "llvm.x86.pclmulqdq" + {16: "", 32: ".256", 64: ".512"}[_WIDTH]
_WORD = ir.IntType(64)
_REGISTER = ir.VectorType(_WORD, _WIDTH // 8)
# So many registers fold side by side, which hides the time that one product takes.
_ABREAST = 4


def _power(exponent: int) -> int:
    """Return x to this multiple of 8, modulo the CRC's polynomial, reflected in 33 bits."""
    return (zlib.crc32(bytes(exponent // 8), _ONES >> 1) ^ _ONES) << 1


def _folded(builder: Any, value: Any, registers: int, onto: Any) -> Any:
    """Emit a register that stands for `onto`, and for `value` so many registers before it."""
    byte, bits = ir.IntType(8), 8 * _WIDTH * registers
    kind = ir.FunctionType(_REGISTER, [_REGISTER, _REGISTER, byte])
    multiply = cgutils.get_or_insert_function(builder.module, kind, _MULTIPLY)
    powers = _REGISTER([_power(bits + 32), _power(bits - 32)] * (_WIDTH // 16))
    for half in (0x00, 0x11):
        onto = builder.xor(onto, builder.call(multiply, [value, powers, byte(half)]))
    return onto


@intrinsic
def _fold(typing: Any, data: Any, count: Any, out: Any) -> Any:
    """Write one register with the remainder of the `count` at `data`, at least `_ABREAST`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        if not _CAN_FOLD:
            return
        source, target = (builder.inttoptr(args[i], _REGISTER.as_pointer()) for i in (0, 2))

        def load(index: Any) -> Any:
            return builder.load(builder.gep(source, [index]), align=1)

        def take(total: Any, registers: int, value: Any) -> None:
            builder.store(_folded(builder, builder.load(total), registers, value), total)

        first, step = [load(_WORD(i)) for i in range(_ABREAST)], _WORD(_ABREAST)
        first[0] = builder.xor(first[0], _REGISTER([_ONES] + [0] * (_REGISTER.count - 1)))
        totals = [cgutils.alloca_once_value(builder, value) for value in first]
        whole = builder.sub(args[1], builder.urem(args[1], step))
        with cgutils.for_range_slice(builder, step, whole, step) as (start, _):
            for i, total in enumerate(totals):
                take(total, _ABREAST, load(builder.add(start, _WORD(i))))
        for total in totals[1:]:
            take(totals[0], 1, builder.load(total))
        with cgutils.for_range(builder, args[1], start=whole) as loop:
            take(totals[0], 1, load(loop.index))
        builder.store(builder.load(totals[0]), target, align=1)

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
    if _CAN_FOLD and length >= _ABREAST * _WIDTH:
        block = np.empty(_WIDTH, np.uint8)
        _fold(address, length // _WIDTH, np.int64(block.ctypes.data))
        state = _advance(done, np.int64(block.ctypes.data), len(block))
        done += length - length % _WIDTH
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
