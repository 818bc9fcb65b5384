"""Packets under construction, which kernels fill in place.

Copying finished rows into ``bytes`` would take a third as long as coding them. So the ``bytes``
are made first and written by address, as a C extension does before anyone else has seen them.
"""

from fieldnet.base.arrays import Array, Ints
from fieldnet.base.kernels import inner_kernel
from fieldnet.fields.byte_field import contents
from fieldnet.fields.byte_tiles import byte_pointer
from fieldnet.packets.checksum import write_checksums


@inner_kernel
def _write(rows: Array, targets: Ints) -> None:
    for i in range(len(rows)):
        target = byte_pointer(targets[i])
        for j in range(rows.shape[1]):
            target[j] = rows[i, j]


class Blanks:
    """`count` packets of `length` bytes that start with `header`, which is shorter.

    Attributes:
        places: For each packet, the address of the first byte that is not yet written.
    """

    def __init__(self, header: bytes, length: int, count: int) -> None:
        self._packets = [header.ljust(length, b"\0") for _ in range(count)]
        self._length = length
        self._starts = contents(self._packets)
        self.places = self._starts + len(header)

    def append(self, rows: Array) -> None:
        """Write one row of bytes to each packet."""
        _write(rows, self.places)
        self.places += rows.shape[1]

    def sealed(self) -> list[bytes]:
        """Return the packets, each with its checksum. Nothing may be written afterwards."""
        write_checksums(self._starts, self._length)
        return self._packets
