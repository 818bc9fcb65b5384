"""The boundary between plain integer arrays and galois arrays.

galois takes a second to import, so it waits until a caller wants one of its arrays.
"""

import functools
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from fieldnet.base import checks
from fieldnet.base.arrays import FieldArray, Ints
from fieldnet.base.errors import InputError
from fieldnet.fields.logarithms import primitive_root

# Up to this many entries, Python finds the least and the greatest sooner than NumPy starts.
_FEW = 32
_WITHIN_INT64 = "bhilqBHI"  # NumPy's type codes
# galois fills its tables in Python, in 0.1 s for this many steps. Larger fields calculate.
_TABLE_STEPS = 2**14

_making_class = threading.RLock()
# By id, because galois takes microseconds to hash a class. Holding the class keeps its id taken.
_identities: dict[int, tuple[Any, tuple[int, int | None]]] = {}


def is_galois_class(kind: Any) -> bool:
    """Return whether `kind` is a class that ``galois.GF`` made."""
    base = getattr(sys.modules.get("galois"), "FieldArray", None)
    return isinstance(kind, type) and base in kind.__mro__[1:]


def identity(kind: Any) -> tuple[int, int | None]:
    """Return the order of a galois class, and its polynomial unless the order is prime."""
    if id(kind) not in _identities:
        polynomial = int(kind.irreducible_poly) if kind.degree > 1 else None
        _identities[id(kind)] = kind, (int(kind.order), polynomial)
    return _identities[id(kind)][1]


def classes_in(values: Any) -> list[Any]:
    """Return the galois classes of an array, or of the arrays in nested lists."""
    if not isinstance(values, list | tuple):
        return [type(values)] if is_galois_class(type(values)) else []
    kinds = dict.fromkeys(map(type, values))
    if list in kinds or tuple in kinds:
        return list(dict.fromkeys(kind for item in values for kind in classes_in(item)))
    return [kind for kind in kinds if is_galois_class(kind)]


def describe(order: int, polynomial: int | None) -> str:
    """Name a field in a message."""
    return f"F_{order}" if polynomial is None else f"F_{order} with the polynomial {polynomial}"


def symbols(
    values: Any, order: int, polynomial: int | None, name: str, ndim: int | None, copy: bool = True
) -> Ints:
    """Return a user's `values` as a plain array of elements, or refuse them."""
    kind = type(values)
    own = kind is np.ndarray or (is_galois_class(kind) and identity(kind) == (order, polynomial))
    if own and values.dtype.char in _WITHIN_INT64 and ndim in (None, values.ndim):
        array = (np.array if copy else np.asarray)(values, np.int64)
    else:
        _refuse_other_fields(values, order, polynomial, name)
        if isinstance(values, list | tuple) and values and isinstance(values[0], bytes):
            checks.dense(values[0], f"each row of {name}")
        array = checks.integers(values, name, ndim)
    if array.size and _largest(array) >= order:
        remedy = f"Reduce it modulo {order}"
        if polynomial is not None:
            remedy = "An element is its polynomial's coefficients, read as digits"
        checks.within(array, name, 0, order - 1, remedy)
    return array


def _refuse_other_fields(values: Any, order: int, polynomial: int | None, name: str) -> None:
    for kind in classes_in(values):
        if identity(kind) != (order, polynomial):
            raise InputError(
                f"{name} must be over {describe(order, polynomial)}; got a galois array over "
                f"{describe(*identity(kind))}. Use one field throughout"
            )


def _largest(array: Ints) -> int:
    """Return the largest entry, with negative ones counted as 2^63 and more."""
    unsigned = array.view(np.uint64)
    return max(unsigned.ravel().tolist()) if array.size <= _FEW else int(unsigned.max())


@functools.cache
def galois_class(prime: int, degree: int = 1, polynomial: int | None = None, root: int = 0) -> Any:
    """Return the class of a field; `root` is the least primitive element under `polynomial`."""
    with _making_class:
        import galois

        # Left to itself, galois would factor p - 1 in Python.
        options = {"primitive_element": root or primitive_root(prime), "verify": False}
        if polynomial is not None:
            galois_class(prime)
            options["irreducible_poly"] = polynomial
        modes = {kind: kind.ufunc_mode for kind in galois.FieldArray.__subclasses__()}
        # In any other mode, galois spends a second compiling for one check of the new class.
        kind = galois.GF(prime, degree, compile="python-calculate", **options)
        steps = kind.order * (1 if prime == 2 else degree)
        slow = kind.default_ufunc_mode == "jit-lookup" and steps > _TABLE_STEPS
        kind.compile(modes.get(kind) or ("jit-calculate" if slow else "auto"))
        return kind


@functools.cache
def wrapper(kind: Any) -> Callable[[Ints], FieldArray]:
    """Return what copies elements into an array of a galois class, without galois's checks."""
    dtype = np.dtype(kind.dtypes[0])  # galois's own default, the narrowest

    def wrap(values: Ints) -> FieldArray:
        values = np.asarray(values)
        array = np.ndarray.__new__(kind, values.shape, dtype)
        np.ndarray.__setitem__(array, ..., values)
        return array

    return wrap
