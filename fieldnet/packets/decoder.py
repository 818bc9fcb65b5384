"""From coded packets to bytes, or to new packets."""

import io
from collections.abc import Iterable

import numpy as np

from fieldnet.base import checks
from fieldnet.base.display import Summarised
from fieldnet.base.errors import DecodingError, InputError
from fieldnet.base.seeds import Rng
from fieldnet.fields.span import Span
from fieldnet.packets.coefficients import Coefficients
from fieldnet.packets.header import (
    DIGEST_BYTES,
    HEADER_BYTES,
    Header,
    as_bytes,
    digest_of,
    other_data,
    read_header,
)


class PacketDecoder(Summarised):
    """Collects packets in any order, recodes them, and gives back the data.

    The first packet says which data this decoder is for, unless `digest` gives an encoder's
    digest beforehand. `rng` draws the coefficients for recoding; None is fresh randomness.

    >>> from fieldnet.packets.encoder import PacketEncoder
    >>> encoder = PacketEncoder(b"network coding", packet_size=4, rng=0)
    >>> relay, receiver = PacketDecoder(rng=1), PacketDecoder()
    >>> relay.receive_many(encoder.packets(0, 3)), relay.missing
    ([True, True, True], {0: 1})
    >>> _ = receiver.receive_many(relay.packets(0, 3) + encoder.packets(0, 1))
    >>> receiver.data
    b'network coding'
    """

    _shown = ("length", "generations", "rank", "complete")

    def __init__(self, rng: Rng | None = None, *, digest: bytes | None = None) -> None:
        if isinstance(digest, str):
            raise InputError("digest must be bytes; got str. Use bytes.fromhex(digest)")
        self._digest = None if digest is None else as_bytes(digest, "digest")
        if self._digest is not None and len(self._digest) != DIGEST_BYTES:
            raise InputError(
                f"digest must have {DIGEST_BYTES} bytes; got {len(self._digest)}. "
                "Use the encoder's digest"
            )
        self._coefficients = Coefficients(rng)
        self._header: Header | None = None
        self._spans: dict[int, Span] = {}
        self._rank = 0
        self._data: bytes | None = None

    def receive(self, packet: bytes) -> bool:
        """Take a packet, and return whether it raised a rank.

        One that is damaged, cut or of other data raises InputError and changes nothing.
        """
        packet = as_bytes(packet, "packet")
        header = self._header or self._first_header(packet)
        return self._add(header, header.generation_of(packet), [packet])[0]

    def receive_many(self, packets: Iterable[bytes]) -> list[bool]:
        """Do `receive` for each packet, faster. If any is refused, none is taken."""
        if isinstance(packets, bytes | bytearray | str) or not isinstance(packets, Iterable):
            raise InputError(
                f"packets must be a list of packets; got {type(packets).__name__}. "
                "Give one packet to receive"
            )
        header, batch = self._header, list(packets)
        places: dict[int, list[int]] = {}
        for place, packet in enumerate(batch):
            try:
                batch[place] = packet = as_bytes(packet, "packet")
                header = header or self._first_header(packet)
                places.setdefault(header.generation_of(packet), []).append(place)
            except InputError as error:
                raise InputError(f"packets[{place}]: {error}") from None
        raised = [False] * len(batch)
        for g, chosen in places.items():
            assert header is not None
            for place, new in zip(chosen, self._add(header, g, [batch[i] for i in chosen])):
                raised[place] = new
        return raised

    def _first_header(self, packet: bytes) -> Header:
        header = read_header(packet)
        if self._digest is not None and header.digest != self._digest:
            raise InputError(other_data(header.digest, self._digest))
        return header

    def _add(self, header: Header, g: int, packets: list[bytes]) -> list[bool]:
        self._header = header
        if g not in self._spans:
            self._spans[g] = Span(header.field, header.size(g), header.payload, HEADER_BYTES)
        raised = self._spans[g].add(packets)
        self._rank += sum(raised)
        return raised

    def _span(self, g: int) -> Span | None:
        last = self._header.generations - 1 if self._header else None
        return self._spans.get(checks.whole(g, "g", 0, last))

    def packets(self, g: int, count: int) -> list[bytes]:
        """Return `count` new packets of generation `g`, mixed from those held; none at rank 0."""
        span, header, count = self._span(g), self._header, checks.whole(count, "count")
        if header is None or span is None or not span.rank:
            return []
        blanks = header.blanks(int(g), count)
        # A zero coefficient could leave out just the packet that the next node lacks. F_2 needs
        # its zeros, so there only the newest packet is sure to go in.
        factors = self._coefficients.draw(count, span.rank, header.q, least=int(header.q > 2))
        if header.q == 2:
            factors[:, -1] = 1
        span.mix(factors, blanks.places)
        return blanks.sealed()

    @property
    def length(self) -> int | None:
        """The bytes of data; None before the first packet."""
        return self._header.length if self._header else None

    @property
    def generations(self) -> int | None:
        """The number of generations; None before the first packet."""
        return self._header.generations if self._header else None

    @property
    def rank(self) -> int:
        """The number of independent packets held, in all generations."""
        return self._rank

    @property
    def ranks(self) -> tuple[int, ...]:
        """The number of independent packets held in each generation."""
        spans = self._spans
        return tuple(spans[g].rank if g in spans else 0 for g in range(self.generations or 0))

    @property
    def missing(self) -> dict[int, int]:
        """For each unfinished generation, the independent packets that it still needs.

        Before the first packet nothing is known, and this is empty though `complete` is False.
        """
        if (header := self._header) is None:
            return {}
        needs = (header.size(g) - rank for g, rank in enumerate(self.ranks))
        return {g: need for g, need in enumerate(needs) if need}

    @property
    def complete(self) -> bool:
        """Whether every generation has full rank."""
        return self._header is not None and self._rank == self._header.pieces

    def pieces(self, g: int | None = None) -> dict[int, bytes]:
        """Return the pieces that are known so far, of generation `g` or of all, by byte offset.

        A systematic packet is known as it arrives. The digest covers only the whole of `data`,
        so nothing but each packet's checksum has checked these.
        """
        header, found = self._header, {}
        for number in sorted(self._spans) if g is None else [g]:
            if (span := self._span(number)) is None or header is None:
                continue
            for index, row in zip(span.known(), span.solve()):
                offset = (int(number) * header.generation + index) * header.packet_size
                found[offset] = row[: min(header.packet_size, header.length - offset)].tobytes()
        return found

    @property
    def data(self) -> bytes:
        """The bytes that were encoded. DecodingError if some are missing or fail the digest."""
        if self._data is None:
            header = self._finished_header()
            data = self._solve(header)
            if digest_of(data) != header.digest:
                raise DecodingError(
                    "the decoded data does not match its digest: a sender or a relay made a "
                    "wrong packet with a right checksum. Start a new decoder without it"
                )
            self._data = data
        return self._data

    def _finished_header(self) -> Header:
        if (header := self._header) is None:
            raise DecodingError("no packet has arrived yet")
        if not self.complete:
            raise DecodingError(
                f"the data needs {header.pieces - self._rank:,} more independent packet(s), of "
                f"{header.pieces:,}. The decoder's missing says of which generations"
            )
        return header

    def _solve(self, header: Header) -> bytes:
        # A BytesIO lends its bytes for writing, and then gives them up without a copy.
        store = io.BytesIO(bytes(header.pieces * header.payload))
        rows = np.frombuffer(store.getbuffer(), np.uint8).reshape(header.pieces, header.payload)
        for g, span in self._spans.items():
            span.solve(rows[g * header.generation :][: span.size])
        if header.payload != header.packet_size:
            return rows[:, : header.packet_size].tobytes()[: header.length]
        del rows
        store.truncate(header.length)
        return store.getvalue()
