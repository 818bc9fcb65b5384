"""The one way to compile a kernel.

numba compiles it on first use and keeps it on disk, under a key that names the CPU and its
features. The cache is only a saving: where it cannot be read or written, the kernel is compiled.
"""

import functools
import hashlib
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit, types
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import intrinsic

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (fieldnet[\w.]*) import (\w*)", re.MULTILINE)
_COMPILED = re.compile(rb"^(@\w*kernel|from (numba|llvmlite)\b)", re.MULTILINE)


@functools.cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_bytes() if path.is_file() else b""


@functools.cache
def _reach(module: str) -> str:
    """Return a digest of the compiled code that a module imports, directly or not."""
    digest, found = hashlib.sha256(), [module]
    for name in found:
        digest.update(_source(name))
        for package, first in _IMPORT.findall(_source(name).decode()):
            for other in (package, f"{package}.{first}"):
                if other not in found and _COMPILED.search(_source(other)):
                    found.append(other)
    return digest.hexdigest()


class _SealedFiles:
    """numba's cache files, with each entry's key and digest kept beside it.

    numba would run damaged machine code. And two processes that save at once can leave its index
    pointing at the code for other types.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def save(self, key: Any, data: Any) -> None:
        packed = dumps(data)
        self._files.save(key, (key, hashlib.sha256(packed).digest(), packed))

    def load(self, key: Any) -> Any:
        if (entry := self._files.load(key)) is None:
            return None
        saved_key, digest, packed = entry
        whole = saved_key == key and hashlib.sha256(packed).digest() == digest
        return pickle.loads(packed) if whole else None


class _Cache(FunctionCache):
    """numba's cache, which misses where it would fail."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _SealedFiles(self._cache_file)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # numba watches a kernel's own file, but not those of the kernels that it inlines.
        return *super()._index_key(signature, codegen), _reach(self._py_func.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # damage can surface anywhere in unpickling or linking
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_lazily(function: Callable[..., Any]) -> Any:
        dispatcher = njit(nogil=True, error_model="numpy", **options)(function)
        with suppress(RuntimeError, OSError):  # no folder can be written
            dispatcher._cache = _Cache(function)
        return dispatcher

    return compile_lazily


kernel = _compiler()
# For kernels that never allocate: without reference counts, a slice costs nothing.
inner_kernel = _compiler(_nrt=False)
# For a few lines inside a hot loop: they are pasted into each caller.
inline_kernel = _compiler(_nrt=False, forceinline=True)
# For a longer part of a kernel. Python must not call it: it has no wrapper, to save compile time.
part_kernel = _compiler(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
_step_kernel = functools.cache(_compiler(no_cpython_wrapper=True, no_cfunc_wrapper=True))


def entry_point(function: Callable[..., None], arguments: tuple[Any, ...]) -> int:
    """Compile `function` for pointers and int64 `arguments`, and return its address for `call`.

    One kernel can then serve many variants of a step. An address is good in this process only.
    """
    dispatcher = _step_kernel(function)
    dispatcher.compile(arguments)
    compiled = dispatcher.overloads[arguments]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic
def call(typing: Any, address: Any, arguments: Any) -> Any:
    """In a kernel, call an `entry_point` with a tuple of integers; a pointer is its address."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [
            context.cast(builder, builder.extract_value(args[1], i), given, types.int64)
            for i, given in enumerate(signature.args[1])
        ]
        kinds, convention = [types.int64] * len(values), context.call_conv
        pointer = convention.get_function_type(types.none, kinds).as_pointer()
        callee = builder.inttoptr(args[0], pointer)
        convention.call_function(builder, callee, types.none, kinds, values)
        return context.get_dummy_value()

    return types.void(types.int64, arguments), emit
