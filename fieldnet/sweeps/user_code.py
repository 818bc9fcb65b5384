"""Loading a user's trial function, and loading it again once its files have been edited."""

import importlib
import importlib.util
import os
import sys
import sysconfig
import threading
import types
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fieldnet.base.errors import InputError

_INSTALLED = (
    *(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]) + os.sep,
)

_lock = threading.RLock()  # a Dask worker has several threads
_loaded: dict[str, tuple[str, bytes | None]] = {}  # a module's name → its path and its text
_sweeps_seen: set[str] = set()


def _text(path: str) -> bytes | None:
    with suppress(OSError):
        return Path(path).read_bytes()
    return None


@contextmanager
def watching() -> Iterator[None]:
    """Remember the text of each module of the user's that is first imported in this context."""
    before = set(sys.modules)
    try:
        yield
    finally:
        with _lock:
            for name in set(sys.modules) - before:
                path = getattr(sys.modules.get(name), "__file__", None) or ""
                if path.endswith(".py") and not path.startswith(_INSTALLED):
                    _loaded[name] = path, _text(path)


def forget_if_edited(sweep: str | None = None) -> None:
    """Unload the user's modules if one was edited. For one `sweep`, only the first call looks."""
    with _lock:
        if sweep in _sweeps_seen:
            return
        _sweeps_seen.update([sweep] if sweep else [])
        if all(_text(path) == text for path, text in _loaded.values()):
            return
        for name, (path, _) in _loaded.items():
            sys.modules.pop(name, None)
            with suppress(OSError):  # bytecode misses an edit within a second, of the same size
                os.unlink(importlib.util.cache_from_source(path))
        _loaded.clear()
        importlib.invalidate_caches()


def _module_in(path: str) -> types.ModuleType:
    name = f"sweep:{path}"
    if name not in sys.modules:
        code = compile(Path(path).read_bytes(), path, "exec")
        sys.modules[name] = module = types.ModuleType(name)
        module.__file__ = path
        try:
            exec(code, vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def load_function(name: str, folder: str) -> Any:
    """Return the function that "file.py:function" or "module:function" names."""
    where, _, attribute = name.rpartition(":")
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        with _lock, watching():
            if where.endswith(".py"):
                return getattr(_module_in(os.path.join(folder, where)), attribute)
            return getattr(importlib.import_module(where), attribute)
    except Exception as error:  # the user's module may raise anything
        raise InputError(f"experiment {name!r} cannot be loaded: {error}. Check its name") from None
