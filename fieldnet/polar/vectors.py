"""Short vectors as values in a kernel. Each position in a vector is a *lane*.

Operators act lane by lane, and a number stands for a vector full of it. Integers wrap, and
floats are never fused or reordered, so every CPU gives the same result.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import populate_array

from fieldnet.base.cpu import TABLE_BYTES, call_llvm, emit_lookup, pick_lanes

VECTOR_BYTES = 2 * TABLE_BYTES


class Vector(types.Type):
    """The type of `lanes` numbers of one `dtype`."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype = dtype
        self.lanes = lanes
        super().__init__(f"{dtype}x{lanes}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.lanes))


def vectors(dtype: Any, lanes: int) -> Any:
    """Return the type of a pointer to vectors. Each must be aligned to its own size."""
    return types.CPointer(Vector(dtype, lanes))


def _as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    blank = ir.Constant(context.get_value_type(wanted), None)
    number = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(blank, number, ir.IntType(32)(0))
    return pick_lanes(builder, first, blank, [0] * wanted.lanes)


def _binary(function: Any, on_integers: Any, on_floats: Any = None, compares: bool = False) -> None:
    """Teach numba `function` of a vector and a like vector or a number."""

    @type_callable(function)
    def typing(context: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            if isinstance(a, Vector) and (a == b or isinstance(b, types.Number)):
                return Vector(types.boolean, a.lanes) if compares else a
            return None

        return result

    @lower_builtin(function, Vector, types.Any)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, other = signature.args
        method = on_floats if isinstance(vector.dtype, types.Float) else on_integers
        return method(builder, args[0], _as_vector(context, builder, args[1], other, vector))


def _signed(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.icmp_signed(relation, a, b)


def _ordered(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(relation, a, b)


def _either(compare: Callable[..., Any]) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(compare(builder, a, b), a, b)


def _emit_high_half(builder: Any, a: Any, b: Any) -> Any:
    bits = a.type.element.width
    wide = ir.VectorType(ir.IntType(2 * bits), a.type.count)
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, ir.Constant(wide, bits)), a.type)


def _emit_excess(builder: Any, a: Any, b: Any) -> Any:
    return call_llvm(builder, f"llvm.usub.sat.v{a.type.count}{a.type.element}", a, b)


def smaller(a: Any, b: Any) -> Any:
    """Return the smaller in each lane."""


def larger(a: Any, b: Any) -> Any:
    """Return the larger in each lane."""


def high_half(a: Any, b: Any) -> Any:
    """Return the upper half of the bits of each unsigned product."""


def excess(a: Any, b: Any) -> Any:
    """Return max(a - b, 0), for unsigned lanes."""


_binary(operator.add, ir.IRBuilder.add, ir.IRBuilder.fadd)
_binary(operator.sub, ir.IRBuilder.sub, ir.IRBuilder.fsub)
_binary(operator.mul, ir.IRBuilder.mul, ir.IRBuilder.fmul)
_binary(operator.and_, ir.IRBuilder.and_)
_binary(operator.or_, ir.IRBuilder.or_)
_binary(operator.xor, ir.IRBuilder.xor)
_binary(operator.rshift, ir.IRBuilder.ashr)
_binary(operator.lt, _signed("<"), _ordered("<"), compares=True)
_binary(operator.eq, _signed("=="), _ordered("=="), compares=True)
_binary(smaller, _either(_signed("<")), _either(_ordered("<")))
_binary(larger, _either(_signed(">")), _either(_ordered(">")))
_binary(high_half, _emit_high_half)
_binary(excess, _emit_excess)


@intrinsic
def filled(typing: Any, like: Any, number: Any) -> Any:
    """Return a vector of the type of `like`, with `number` in each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_vector(context, builder, args[1], signature.args[1], like)

    return like(like, number), emit


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    """Return `a` in the lanes where `mask` holds, and `b` in the rest."""
    return a(mask, a, a), lambda context, builder, signature, args: builder.select(*args)


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    """Return whether `mask` holds in some lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = ir.IntType(mask.lanes)
        return builder.icmp_unsigned("!=", builder.bitcast(args[0], bits), bits(0))

    return types.boolean(mask), emit


def _conversion(dtype: Any, method: Callable[..., Any]) -> Any:
    @intrinsic
    def convert(typing: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return method(builder, args[0], context.get_value_type(signature.return_type))

        return Vector(dtype, vector.lanes)(vector), emit

    return convert


widened = _conversion(types.int32, ir.IRBuilder.sext)
as_floats = _conversion(types.float32, ir.IRBuilder.sitofp)
truncated = _conversion(types.int32, ir.IRBuilder.fptosi)
float_bits = _conversion(types.int32, ir.IRBuilder.bitcast)


@intrinsic
def take_lanes(typing: Any, source: Any, lanes: Any) -> Any:
    """Return the given lanes of a full integer vector; a lane that it does not have gives 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole, size = args[0].type, VECTOR_BYTES // source.lanes
        octets, per_half = ir.VectorType(ir.IntType(8), VECTOR_BYTES), source.lanes // 2
        data, found = builder.bitcast(args[0], octets), ir.Constant(octets, None)

        def constant(number: int) -> Any:
            return ir.Constant(whole, number)

        # Lane k of a half is its bytes size·k, size·k + 1, and so on.
        repeat, ramp = (int.from_bytes(bytes(b), "little") for b in ([size] * size, range(size)))
        for half in range(2):
            lane = builder.sub(builder.trunc(args[1], whole), constant(half * per_half))
            inside = builder.icmp_unsigned("<", lane, constant(per_half))
            indices = builder.add(builder.mul(lane, constant(repeat)), constant(ramp))
            indices = builder.bitcast(builder.select(inside, indices, constant(-1)), octets)
            span = range(half * TABLE_BYTES, (half + 1) * TABLE_BYTES)
            table = pick_lanes(builder, data, data, span)
            found = builder.or_(found, emit_lookup(builder, table, indices))
        return builder.bitcast(found, whole)

    return source(source, lanes), emit


@intrinsic
def lane_span(typing: Any, vector: Any) -> Any:
    """Return the first lane, the last lane, and the number of lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lane = ir.IntType(32)
        ends = [builder.extract_element(args[0], lane(i)) for i in (0, vector.lanes - 1)]
        return context.make_tuple(builder, signature.return_type, [*ends, lane(vector.lanes)])

    return types.UniTuple(types.int32, 3)(vector), emit


@intrinsic
def unpacked(typing: Any, pointer: Any, count: Any) -> Any:
    """Return an array over the first `count` numbers at a pointer to numbers or to vectors."""
    dtype = pointer.dtype.dtype if isinstance(pointer.dtype, Vector) else pointer.dtype

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.return_type)(context, builder)
        size = context.get_constant(types.intp, dtype.bitwidth // 8)
        data = builder.bitcast(args[0], array.data.type)
        populate_array(array, data, [args[1]], [size], size, meminfo=None)
        return array._getvalue()

    return dtype[::1](pointer, types.intp), emit
