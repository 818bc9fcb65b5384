"""From the options for readings to a table."""

from argparse import Namespace

from fieldnet.base.errors import InputError
from fieldnet.cli.terminal import note
from fieldnet.data.doubts import some
from fieldnet.data.names import Names, split_names
from fieldnet.data.tables.readings import Readings, Request, parse_readings
from fieldnet.data.tables.table import Options
from fieldnet.data.text import Document

_MOST_NAMED = 60


def read_table(args: Namespace, names: Names) -> Readings:
    """Read the file of readings, and pass on its notes."""
    if args.long and args.wide:
        raise InputError("--long and --wide exclude each other. Drop one")
    request = Request(
        columns=None if args.columns is None else split_names(args.columns, names.matches),
        missing=args.missing,
        resolution=args.resolution,
        nodes=names.known,
        header=args.header,
        long=False if args.wide else args.long,
        decimal=args.decimal,
        sentinels=args.sentinels,
    )
    options = Options(args.delimiter, args.encoding, args.sheet)
    readings = parse_readings(Document.read(args.readings), options, request)
    note(*readings.notes)
    return readings


def table_report(readings: Readings) -> list[tuple[str, str]]:
    """Return the lines of a report that say what was read."""
    left = (f"{name} ({reason})" for name, reason in readings.left_out.items())
    return [
        ("readings", f"{readings.samples:,} rows, read as {readings.format}"),
        ("columns", f"{len(readings.columns)} used: {some(readings.columns, _MOST_NAMED)}"),
        ("left out", some(left, _MOST_NAMED) or "none"),
    ]
