"""Writing files whole or not at all, with users' text kept as text."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from fieldnet.base.errors import InputError
from fieldnet.data.text import PathLike, check_path


def check_writable(path: PathLike) -> str:
    """Refuse, before any work is done, a path that could not be written."""
    name = check_path(path)
    folder = os.path.dirname(os.path.realpath(name))
    if os.path.isdir(name):
        raise InputError(f"{name}: is a folder. Name a file in it")
    if not os.access(name if os.path.exists(name) else folder, os.W_OK):
        raise InputError(
            f"{name}: cannot be written; its folder is missing or read-only. Choose another"
        )
    return name


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` only once it is complete."""
    name = check_writable(path)
    target = os.path.realpath(name)
    draft = f"{target}.{secrets.token_hex(4)}.part"
    try:
        if os.path.exists(name) and not os.path.isfile(name):  # a device or a pipe stays one
            with open(name, "wb") as stream:
                yield stream
            return
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if os.path.exists(target):
            os.chmod(draft, os.stat(target).st_mode)
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{name}: cannot be written: {error.strerror}. Choose another") from None
    finally:
        with suppress(OSError):
            os.unlink(draft)


def as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    A carriage return becomes a line feed: the csv module may leave it unquoted, and a
    spreadsheet would start a new row there.
    """
    cell = cell.replace("\r\n", "\n").replace("\r", "\n")
    risky = re.match(r"'*\s*[-+=@]|[\t\n]", cell) and not re.fullmatch(r"-\d+(\.\d+)?", cell)
    return f"'{cell}" if risky else cell


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell
