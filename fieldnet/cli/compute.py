"""``fieldnet compute``."""

import csv
import io
import json
import math
from argparse import Namespace
from typing import Any

import numpy as np

from fieldnet.base.display import aligned
from fieldnet.base.errors import InputError
from fieldnet.bounds.theorems import bottleneck_bits
from fieldnet.cli.models import FUNCTIONS
from fieldnet.cli.report import as_json
from fieldnet.cli.site import Site
from fieldnet.cli.terminal import note, write_error, write_out
from fieldnet.computation.bisection import Bisection
from fieldnet.computation.embedding import Domain
from fieldnet.data.doubts import some
from fieldnet.data.integers import IntegerTable, to_integers
from fieldnet.data.names import split_names
from fieldnet.data.output import as_text, check_writable, replacing
from fieldnet.data.placement import place
from fieldnet.data.tables.numbers import written
from fieldnet.data.tables.readings import Readings, read_readings
from fieldnet.jobs.computing import compute


def _read(args: Namespace, site: Site) -> Readings:
    if args.long and args.wide:
        raise InputError("--long and --wide exclude each other. Drop one")
    readings = read_readings(
        args.readings,
        columns=None if args.columns is None else split_names(args.columns, site.names.matches),
        missing=args.missing,
        resolution=args.resolution,
        nodes=site.names.known,
        header=args.header,
        long=split_names(args.long) if args.long else False if args.wide else None,
        delimiter=args.delimiter,
        decimal=args.decimal,
        encoding=args.encoding,
        sheet=args.sheet,
    )
    note(*readings.notes)
    return readings


def _placed(args: Namespace, site: Site, columns: tuple[str, ...]) -> dict[str, Any]:
    asked = {}
    for option in args.place:
        for pair in split_names(option) if option.count("=") > 1 and "," in option else [option]:
            column, equals, node = (part.strip() for part in pair.rpartition("="))
            if not equals:
                raise InputError(f"--place must be COLUMN=NODE; got {pair!r}")
            asked[column] = node
    nodes = place(columns, site.names, site.own_senders or site.reaching, asked)
    if set(nodes) == {site.receiver}:
        raise InputError(
            "every column sits at the receiver, so nothing is sent. Move one with --place"
        )
    return dict(zip(columns, nodes))


def _announce(args: Namespace, scale: IntegerTable, network: Any) -> None:
    """Say what a function of counts will cost, before it starts."""
    (rows, columns), gaps = scale.values.shape, scale.present is not None
    bisection = Bisection(
        FUNCTIONS[args.function], Domain(scale.low, (scale.high,) * columns, gaps)
    )
    counts = bisection.counts if args.feedback and bisection.pays else scale.high - scale.low + gaps
    bits = counts * math.log2(columns + 1)
    uses = rows * bits / max(bottleneck_bits(network), 1e-9)
    notes = [
        f"the {args.function} needs {counts:,} counts in each of {rows:,} rows. Packed, that is "
        f"{bits:,.0f} bits a row, or about {uses:,.0f} channel uses; --bins or --resolution "
        "lowers it"
    ]
    if scale.units.binned and args.function != "histogram":
        notes.append(f"each value is the centre of a bin {float(scale.units.step):.6g} wide")
    note(*notes)


def _csv(readings: Readings, headings: list[str], values: list[Any]) -> str:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(map(as_text, [*readings.labels, *headings]))
    for *labels, value in zip(*readings.labels.values(), values):
        if value is None:
            cells = [""] * len(headings)
        elif isinstance(value, list):
            cells = value
        else:
            cells = [as_text(value) if isinstance(value, str) else written(value)]
        writer.writerow([*map(as_text, labels), *cells])
    return text.getvalue()


def _json(fields: dict[str, Any], values: list[Any]) -> str:
    # Decimals are written out in full, which the json module cannot do.
    cells = (json.dumps(v) if isinstance(v, str | list | None) else written(v) for v in values)
    return f'{as_json(fields)[:-1]}, "values": [{", ".join(cells)}]}}\n'


def run(args: Namespace) -> None:
    """Print the values, or write them to a file, and report what they cost."""
    if args.output:
        check_writable(args.output)
    site = Site(args)
    readings = _read(args, site)
    scale = to_integers(
        readings,
        FUNCTIONS[args.function],
        bins=args.bins,
        value_range=args.range and args.range.split(","),
    )
    nodes = _placed(args, site, readings.columns)
    network = site.network(
        [node for node in dict.fromkeys(nodes.values()) if node != site.receiver]
    )
    if args.function not in ("sum", "mean", "variance"):
        _announce(args, scale, network)
    result = compute(
        network,
        scale.values if scale.present is None else np.ma.masked_array(scale.values, ~scale.present),
        FUNCTIONS[args.function],
        rng=args.seed,
        q=args.q,
        feedback=args.feedback,
        placement=list(nodes.values()),
        value_range=(scale.low, scale.high) if scale.low < scale.high else None,
    )
    exact = scale.units.restore(result._values).exact().tolist()
    values = [None if isinstance(v, list) and v[0] is None else v for v in exact]
    cut = network.bottleneck()
    headings = list(scale.units.bins or [args.function])
    fields = {
        "function": args.function,
        "network": site.description,
        "receiver": site.receiver,
        "senders": nodes,
        "min_cut": cut.value,
        **{
            k: getattr(result, k)
            for k in ("q", "scheme", "uses", "rate", "bits_per_sample", "rounds", "resends")
        },
        **({"bins": headings} if args.function == "histogram" else {}),
        "labels": dict(readings.labels),
    }
    if args.output:
        as_object = args.output.lower().endswith(".json")
        with replacing(args.output) as file:
            file.write(
                (_json(fields, values) if as_object else _csv(readings, headings, values)).encode()
            )
    if args.json or not args.output:
        write_out(_json(fields, values) if args.json else _csv(readings, headings, values))
    carried = f"; carried along: {some(readings.labels)}" if readings.labels else ""
    report = [
        ("network", site.description),
        ("columns", f"{len(nodes)} used: {some(readings.columns, 60)}{carried}"),
        ("min-cut", f"{cut.value:.6g}, at sender {site.names.show(cut.senders[0])}"),
        ("field", f"F_{result.q}"),
        ("codes", f"{result.channel.construction} in the network, {result.scheme} at the senders"),
        ("channel uses", f"{result.uses:,} for {result.samples:,} rows"),
        ("rate", f"{result.rate:.6g} rows a use, at {result.bits_per_sample:.2f} bits a row"),
        ("feedback", f"{result.rounds} round(s); {result.resends} resend(s)"),
    ]
    if args.output and not args.json:
        write_out(aligned(report) + "\n")
    else:
        write_error(aligned(report))
