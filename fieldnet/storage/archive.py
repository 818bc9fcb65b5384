"""The container of every saved object: a zip of a JSON header and NumPy arrays, with no pickle."""

import json
import math
import zipfile
from io import BytesIO
from typing import Any

import numpy as np

from fieldnet.base.arrays import Array
from fieldnet.base.errors import InputError
from fieldnet.data.output import replacing
from fieldnet.data.text import Document, PathLike

VERSION = 2
MAX_UNPACKED = 8 * 2**30  # on saving as on loading, so that whatever is written opens
_HEADER = "fieldnet.json"
_ARRAY_HEADER = 256  # bytes, at most


def is_archive(document: Document) -> bool:
    """Return whether a file starts as a saved object does."""
    return document.is_zip and document.data[30:].startswith(_HEADER.encode())


def write_archive(path: PathLike, kind: str, content: dict[str, Any]) -> None:
    """Write `content`, whose arrays become members of their own."""
    arrays: list[Array] = []

    def stored(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise InputError(
                f"only nodes that are numbers, strings or tuples of them can be saved; got "
                f"{value!r}. Rename the nodes"
            )
        arrays.append(value)
        return {"array": f"{len(arrays) - 1}.npy"}

    header = json.dumps({"kind": kind, "version": VERSION, **content}, default=stored)
    size = len(header) + sum(array.nbytes + _ARRAY_HEADER for array in arrays)
    if size > MAX_UNPACKED:
        raise InputError(
            f"item takes {size / 2**30:.1f} GB, and a saved object may take {MAX_UNPACKED >> 30}. "
            "Keep its arguments and its seed instead"
        )
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        # A bare ZipInfo has a fixed date, so the same object gives the same bytes.
        archive.writestr(zipfile.ZipInfo(_HEADER), header, zipfile.ZIP_DEFLATED)
        for i, array in enumerate(arrays):
            np.save(buffer := BytesIO(), np.ascontiguousarray(array), allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{i}.npy"), buffer.getvalue(), zipfile.ZIP_DEFLATED)


def _array(data: bytes) -> Array:
    stream = BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "bif" or math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
        raise ValueError("an array is not of plain numbers, or not of its stated size")
    array = np.load(BytesIO(data), allow_pickle=False)
    return array.astype({"b": bool, "i": np.int64, "f": np.float64}[dtype.kind])


def read_archive(document: Document) -> dict[str, Any]:
    """Return the header, with its arrays in place."""
    if not is_archive(document):
        raise document.error("is not a file that fieldnet saved. Write one with save or design")
    with zipfile.ZipFile(BytesIO(document.data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise document.error(f"unpacks to over {MAX_UNPACKED >> 30} GB, which is the limit")
        text, unread = archive.read(_HEADER), set(archive.namelist())
        if (version := json.loads(text)["version"]) not in range(1, VERSION + 1):
            raise document.error(
                f"has format version {version!r}, and this release reads 1 to {VERSION}. "
                "Upgrade fieldnet"
            )

        def restored(item: dict[str, Any]) -> Any:
            if item.keys() != {"array"}:
                return item
            unread.remove(item["array"])
            return _array(archive.read(item["array"]))

        return dict(json.loads(text, object_hook=restored))
