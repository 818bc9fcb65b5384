"""From a path to bytes to text, within limits."""

import bz2
import codecs
import gzip
import os
import re
import sys
import unicodedata
import zlib
from dataclasses import dataclass
from io import BytesIO
from typing import TypeAlias

from fieldnet.base import checks
from fieldnet.base.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 256 * 2**20
MAX_NESTING = 100

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
]
# UTF-8 with a few stray bytes, which are taken as Latin-1.
_MIXED = "utf-8 with stray bytes"
_STRAYS = {0xDC00 + byte: byte for byte in range(128, 256)}


def check_path(path: PathLike) -> str:
    """Return `path` as a string."""
    checks.instance(path, "path", (str, os.PathLike), "the name of a file")
    return os.fspath(path)


@dataclass(frozen=True)
class Document:
    """A file's name and content, and notes on what was assumed in reading it."""

    name: str
    data: bytes
    notes: list[str]

    @classmethod
    def read(cls, path: PathLike, limit: int | None = MAX_BYTES) -> "Document":
        """Read a file, or standard input for "-", and undo gzip or bzip2.

        `limit` is the most bytes to take. None is for files that we write ourselves: a plain
        file is then read whole, and only a compressed one is limited.
        """
        name = check_path(path)
        most = -1 if limit is None else limit + 1
        try:
            if name == "-":
                name, data = "standard input", sys.stdin.buffer.read(most)
            else:
                with open(name, "rb") as file:
                    data = file.read(most)
            if len(data) <= MAX_BYTES and re.match(rb"\x1f\x8b|BZh\d1AY", data):
                unpacker = gzip.open if data[0] == 0x1F else bz2.open
                data = unpacker(BytesIO(data)).read(MAX_BYTES + 1)
                limit = MAX_BYTES
        except (OSError, EOFError, ValueError, zlib.error) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"{name}: cannot be read: {cause}. Check the path and the file"
            ) from None
        if limit is not None and len(data) > limit:
            raise InputError(f"{name}: is over the limit of {limit >> 20} MB. Split it")
        if not data or data.isspace():
            raise InputError(f"{name}: is empty. Check the path, or export it again")
        return cls(name, data, [])

    @property
    def is_zip(self) -> bool:
        """Whether it is a zip, as a workbook and a saved object are."""
        return self.data.startswith(b"PK\x03\x04")

    def error(self, message: str, line: int | None = None) -> InputError:
        """Return an error that names the file, and the line if it is known."""
        return InputError(f"{self.name}{f', line {line}' if line else ''}: {message}")

    def text(self, encoding: str | None = None) -> str:
        """Return the text, with plain line ends. Without `encoding`, it is detected."""
        encoding = encoding or self._encoding()
        try:
            if encoding == _MIXED:
                text = self.data.decode("utf-8", "surrogateescape").translate(_STRAYS)
            else:
                text = self.data.decode(encoding)
        except (LookupError, UnicodeError) as error:
            raise self.error(
                f"is not {encoding} text ({error}). Name another with --encoding"
            ) from None
        if "\0" in text:
            raise self.error("holds binary data, not text. Export it as CSV or xlsx, or as GraphML")
        text = unicodedata.normalize("NFC", text)
        return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")

    def _encoding(self) -> str:
        head = self.data[:4000]
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return encoding
        even, odd = head[::2].count(0), head[1::2].count(0)
        if abs(even - odd) > len(head) / 4:
            return "utf-16-le" if odd > even else "utf-16-be"
        try:
            self.data.decode("utf-8")
        except UnicodeError:
            declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", head)
            if declared and not declared[1].lower().startswith(b"utf"):
                return declared[1].decode()
            loose = self.data[:1_000_000].decode("utf-8", "replace")
            if len(re.findall(r"[^\0-\x7f]", loose)) > 3 * loose.count("\ufffd"):
                self.notes.append(f"{self.name} has bytes that are not UTF-8 (see --encoding)")
                return _MIXED
            guess = self._code_page()
            self.notes.append(f"{self.name} is not UTF-8; it was read as {guess} (see --encoding)")
            return guess
        return "utf-8"

    def _code_page(self) -> str:
        # Western text has its accents one at a time, too few for a detector to judge by.
        words = re.split(rb'[\s,;"]+', self.data[:1_000_000])
        sample = b" ".join([word for word in words if not word.isascii()][:2000])
        if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
            from charset_normalizer import from_bytes

            best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
            return best.encoding if best else "latin-1"
        return "cp1252"

    def check_nesting(self, text: str) -> None:
        """Refuse brackets, outside quotes, nested past the limit."""
        depth = 0
        for token in re.finditer(r'"(?:[^"\\\n]|\\.)*+"?|([\[{])|([\]}])', text):
            depth += bool(token[1]) - bool(token[2])
            if depth > MAX_NESTING:
                line = text.count("\n", 0, token.start()) + 1
                raise self.error(f"nesting is past the limit of {MAX_NESTING}. Flatten it", line)
