"""``fieldnet compute``."""

import csv
import io
import json
import math
import sys
from argparse import Namespace
from typing import Any

import numpy as np

from fieldnet.base.display import aligned
from fieldnet.base.errors import InputError
from fieldnet.bounds.theorems import bottleneck_bits
from fieldnet.cli.models import FUNCTIONS
from fieldnet.cli.names import split_names
from fieldnet.cli.placement import place
from fieldnet.cli.report import as_json, some
from fieldnet.cli.site import Site, warn
from fieldnet.cli.units import BY_HISTOGRAM, Scale, scale_for
from fieldnet.computation.bisection import Bisection
from fieldnet.computation.embedding import Domain
from fieldnet.data.output import as_text, check_writable, replacing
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
    warn(*readings.notes)
    return readings


def _announce(args: Namespace, scale: Scale, network: Any) -> None:
    """Say what a function of counts will cost, before it starts."""
    (rows, columns), gaps = scale.values.shape, np.ma.is_masked(scale.values)
    bisection = Bisection(FUNCTIONS[args.function], Domain(0, (scale.high,) * columns, gaps))
    counts = bisection.counts if args.feedback and bisection.pays else scale.high + gaps
    bits = counts * math.log2(columns + 1)
    uses = rows * bits / max(bottleneck_bits(network), 1e-9)
    notes = [
        f"the {args.function} needs {counts:,} counts in each of {rows:,} rows. Packed, that is "
        f"{bits:,.0f} bits a row, or about {uses:,.0f} channel uses; --bins or --resolution "
        "lowers it"
    ]
    if scale.binned and args.function != "histogram":
        notes.append(f"each value is the centre of a bin {float(scale.step):.6g} wide")
    warn(*notes)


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
    scale, nodes = scale_for(args, readings), place(readings.columns, site, args.place)
    network = site.network(
        [node for node in dict.fromkeys(nodes.values()) if node != site.receiver]
    )
    if args.function in BY_HISTOGRAM:
        _announce(args, scale, network)
    result = compute(
        network,
        scale.values,
        FUNCTIONS[args.function],
        rng=args.seed,
        q=args.q,
        feedback=args.feedback,
        placement=list(nodes.values()),
        value_range=(scale.low, scale.high) if scale.low < scale.high else None,
    )
    values, cut = (
        [scale.restore(args.function, value) for value in result.exact],
        network.bottleneck(),
    )
    headings = scale.bin_names() if args.function == "histogram" else [args.function]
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
        sys.stdout.write(_json(fields, values) if args.json else _csv(readings, headings, values))
        sys.stdout.flush()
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
    print(aligned(report), file=sys.stdout if args.output and not args.json else sys.stderr)
