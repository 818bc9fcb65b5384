"""Standard output and standard error: written whole, and with no control characters."""

import re
import select
import sys
import warnings
from contextlib import suppress

from fieldnet.base.errors import FieldnetError

# Control characters but the tab and the line feed, and those that reverse the text's direction.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    r"""Spell out the characters that a terminal would obey.

    >>> print(printable("a\x1b[2J"))
    a\x1b[2J
    """
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def write_out(text: str) -> None:
    """Write all of `text` to standard output, or raise an error."""
    stream = sys.stdout
    if stream is None:
        raise FieldnetError("standard output is closed. Open it, or write to a file with output=")
    text = printable(text)
    binary = getattr(stream, "buffer", None)
    if binary is None:
        stream.write(text)
        return
    stream.flush()
    # The text layer drops what an unbuffered file does not take at once.
    raw = getattr(binary, "raw", binary)
    rest = memoryview(text.encode(stream.encoding or "utf-8", "backslashreplace"))
    try:
        while rest:
            taken = raw.write(rest)
            if taken is None:  # a full pipe that does not block
                select.select([], [raw], [])
            rest = rest[taken or 0 :]
        raw.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FieldnetError(
            f"standard output was cut short: {error.strerror}. Send it somewhere else"
        ) from None


def write_error(line: str) -> None:
    """Write a line to standard error, if there is one that works."""
    if sys.stderr is not None:
        with suppress(OSError, ValueError):
            print(printable(line), file=sys.stderr, flush=True)


def note(*notes: str) -> None:
    """Pass notes to the user by way of :mod:`warnings`, as the library does."""
    for text in notes:
        warnings.warn(text, stacklevel=2)
