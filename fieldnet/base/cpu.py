"""The choice of vector instructions, by the features of the CPU that a kernel is compiled for.

Kernels are written in LLVM's portable vector operations, which it maps to any CPU. It has no such
operation for a table lookup in each byte, so that one is chosen here. The features are read from
numba, whose cache is keyed by them. ``NUMBA_CPU_NAME=generic`` therefore selects the portable path.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target

TABLE_BYTES = 16
# For each feature, best first: the bytes that one instruction looks up, and its name in LLVM.
_LOOKUPS = {
    "avx2": (32, "llvm.x86.avx2.pshuf.b"),
    "ssse3": (16, "llvm.x86.ssse3.pshuf.b.128"),
    "neon": (16, "llvm.aarch64.neon.tbl1.v16i8"),
}


def choose_path(triple: str, features: str) -> str:
    """Return the best path for a target, given its features as LLVM lists them.

    >>> choose_path("x86_64-unknown-linux-gnu", "+ssse3,-avx2")
    'ssse3'
    """
    present = {name[1:] for name in features.split(",") if name.startswith("+")}
    if not triple.startswith(("aarch64", "arm64")):
        present.discard("neon")  # 32-bit ARM has the feature, but not the instruction
    return next((name for name in _LOOKUPS if name in present), "portable")


def vector_path() -> str:
    """Return the path that this process compiles: "avx2", "ssse3", "neon" or "portable"."""
    triple, _, features = cpu_target.target_context.codegen().magic_tuple()
    return choose_path(triple, features)


def has(feature: str) -> bool:
    """Return whether kernels are compiled for a CPU with this feature, as LLVM names it."""
    return f"+{feature}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def pick_lanes(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    """Emit the vector of the given `lanes` of two vectors laid end to end."""
    chosen = list(lanes)
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(chosen)), chosen)
    return builder.shuffle_vector(first, second, mask)


def call_llvm(builder: Any, name: str, *args: Any) -> Any:
    """Emit a call of an LLVM intrinsic whose result has the type of its last argument."""
    signature = ir.FunctionType(args[-1].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def emit_lookup(builder: Any, table: Any, indices: Any, path: str | None = None) -> Any:
    """Emit ``table[indices]``, for a vector of 16 bytes and one of 16, 32 or 64 bytes.

    An index is below 16, or else at least 128, which gives 0.
    """
    path = path or vector_path()
    if path == "portable":
        return _portable_lookup(builder, table, indices)
    count = indices.type.count
    width, name = _LOOKUPS[path]
    if count < width:
        return emit_lookup(builder, table, indices, "ssse3")
    if count == width:
        repeated = pick_lanes(builder, table, table, (i % TABLE_BYTES for i in range(width)))
        return call_llvm(builder, name, repeated, indices)
    low, high = (
        emit_lookup(builder, table, pick_lanes(builder, indices, indices, lanes), path)
        for lanes in (range(count // 2), range(count // 2, count))
    )
    return pick_lanes(builder, low, high, range(count))


def _portable_lookup(builder: Any, table: Any, indices: Any) -> Any:
    zero = ir.Constant(indices.type, None)
    low_bits = builder.and_(indices, ir.Constant(indices.type, TABLE_BYTES - 1))
    found = zero
    for lane in map(ir.IntType(32), range(indices.type.count)):
        entry = builder.extract_element(table, builder.extract_element(low_bits, lane))
        found = builder.insert_element(found, entry, lane)
    return builder.select(builder.icmp_signed("<", indices, zero), zero, found)
