"""The two butterfly updates on beliefs: runs of q float32 probabilities in a flat array.

Only IEEE additions, products and quotients in a fixed order appear here, so that a design
comes out the same on every machine.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fieldnet.base.arrays import Array
from fieldnet.base.kernels import inner_kernel, kernel

# No probability falls below this, so a product of two is a normal float32, nothing divides by
# zero, and a value that the model calls impossible stays decodable.
FLOOR = np.float32(1e-18)
_NEGLIGIBLE = np.float32(1e-13)


def _shifted_sum(width: int) -> Any:
    """Build ``work[to:to+width] = Σ_k weights[k] * work[first+shifts[k]:][:width]``.

    LLVM vectorises a loop of 11 floats poorly, so the vector type is spelled out.
    """

    @intrinsic
    def operation(
        typing: Any, work: Any, to: Any, first: Any, weights: Any, shifts: Any, count: Any
    ) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector, lane = ir.VectorType(ir.FloatType(), width), ir.IntType(32)
            data, factors, moves = (
                context.make_array(signature.args[i])(context, builder, args[i]).data
                for i in (0, 3, 4)
            )

            def address(index: Any) -> Any:
                return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())

            zero = ir.Constant(vector, None)
            total = cgutils.alloca_once_value(builder, zero)
            with cgutils.for_range(builder, args[5]) as loop:
                factor = builder.load(builder.gep(factors, [loop.index]))
                spread = builder.shuffle_vector(
                    builder.insert_element(zero, factor, lane(0)),
                    zero,
                    ir.Constant(ir.VectorType(lane, width), None),
                )
                shift = builder.load(builder.gep(moves, [loop.index]))
                row = builder.load(address(builder.add(args[2], shift)), align=4)
                builder.store(builder.fadd(builder.load(total), builder.fmul(spread, row)), total)
            builder.store(builder.load(total), address(args[1]), align=4)
            return context.get_dummy_value()

        return types.void(work, types.int64, types.int64, weights, shifts, types.int64), emit

    return operation


_sum_16, _sum_64 = _shifted_sum(16), _shifted_sum(64)


@kernel
def workspace(q: int) -> tuple[Array, Array, Array]:
    """Return the scratch arrays that `minus` needs."""
    return np.zeros(3 * q + 128, np.float32), np.zeros(q, np.float32), np.zeros(q, np.int64)


@inner_kernel
def minus(
    a: Array, b: Array, out: Array, multipliers: Array, q: int, scratch: tuple[Array, Array, Array]
) -> None:
    """Write the beliefs about ``a + m * b``, for each multiplier m."""
    if q == 2:
        for i in range(len(multipliers)):
            out[2 * i] = a[2 * i] * b[2 * i] + a[2 * i + 1] * b[2 * i + 1]
            out[2 * i + 1] = a[2 * i] * b[2 * i + 1] + a[2 * i + 1] * b[2 * i]
        return
    work, weights, shifts = scratch
    result = 2 * q + 64
    for i in range(len(multipliers)):
        left, right, target = a[i * q :], b[i * q :], out[i * q :]
        again, summed = work[q:], work[result:]
        for s in range(q):
            work[s] = again[s] = left[s]
        count, shift, m = 0, q, multipliers[i]
        for s in range(q):
            weights[np.uint64(count)], shifts[np.uint64(count)] = right[s], shift
            count += right[s] > _NEGLIGIBLE
            shift += (q if shift <= m else 0) - m
        if q <= 16:
            _sum_16(work, result, 0, weights, shifts, count)
        else:
            for first in range(0, q, 64):
                _sum_64(work, result + first, first, weights, shifts, count)
        for s in range(q):
            target[s] = max(summed[s], FLOOR)


@inner_kernel
def plus(a: Array, b: Array, out: Array, multipliers: Array, q: int, known: Array) -> None:
    """Write the beliefs about ``b``, given that each ``a + m * b`` is `known`."""
    if q == 2:
        for i in range(len(multipliers)):
            zero, one = a[2 * i], a[2 * i + 1]
            even = (one if known[i] else zero) * b[2 * i]
            odd = (zero if known[i] else one) * b[2 * i + 1]
            scale = np.float32(1) / (even + odd)
            out[2 * i], out[2 * i + 1] = max(even * scale, FLOOR), max(odd * scale, FLOOR)
        return
    for i in range(len(multipliers)):
        left, right, target = a[i * q :], b[i * q :], out[i * q :]
        total, index, m = np.float32(0), np.int64(known[i]), multipliers[i]
        for s in range(q):
            value = left[np.uint64(index)] * right[s]
            target[s] = value
            total += value
            index += (q if index < m else 0) - m
        scale = np.float32(1) / total
        for s in range(q):
            target[s] = max(target[s] * scale, FLOOR)


def as_beliefs(weights: Array) -> Array:
    """Turn rows of non-negative weights into beliefs; a row of zeros says nothing."""
    weights = weights + 1e-290
    totals = np.cumsum(weights, axis=-1)[..., -1:]  # cumsum fixes the order of the additions
    return np.maximum(weights / totals, FLOOR).astype(np.float32)
