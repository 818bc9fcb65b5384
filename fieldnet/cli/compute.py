"""``fieldnet compute``."""

from argparse import Namespace
from collections.abc import Iterator, Mapping
from typing import Any, cast

from fieldnet.base.display import aligned
from fieldnet.base.errors import InputError
from fieldnet.cli.models import FUNCTIONS
from fieldnet.cli.site import Site
from fieldnet.cli.tables import read_table, table_report
from fieldnet.cli.terminal import note, write_error, write_out
from fieldnet.cli.values import as_csv, as_json_object
from fieldnet.data.names import split_names
from fieldnet.data.output import check_writable, replacing
from fieldnet.data.placement import place
from fieldnet.data.tables.columns import Labels
from fieldnet.jobs.computing import compute, estimate
from fieldnet.jobs.results import Computation
from fieldnet.networks.cut import Cut

_CLEARLY_CHEAPER = 0.8  # a price is a prediction, so a smaller saving is not worth a second run
_PLAIN_SUMS = ("sum", "mean", "variance")  # the others cost more as the readings' range widens
_RESULT_KEYS = (
    *("strategy", "q", "scheme", "uses", "rate"),
    *("bits_per_sample", "rounds", "resends", "feedback_bits"),
)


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


def _announce(args: Namespace, prices: Mapping[str, float]) -> None:
    """Say, before it starts, what a function of counts may cost."""
    price = (
        min(prices.values(), default=None) if args.strategy == "best" else prices.get(args.strategy)
    )
    if price is not None:
        note(
            f"the {args.function} may take about {price:,.0f} channel uses; "
            "bins= or resolution= lowers that"
        )


def _advice(result: Computation, prices: Mapping[str, float]) -> dict[str, Any] | None:
    """Return the strategy that is clearly cheaper than the one that ran, if there is one."""
    others = {name: price for name, price in prices.items() if name != result.strategy}
    name = min(others, key=others.__getitem__, default=None)
    usual = min(result.uses, prices.get(result.strategy, result.uses))  # the run may be unlucky
    if name is None or not 0 < others[name] < _CLEARLY_CHEAPER * usual:
        return None
    return {"strategy": name, "uses": round(others[name]), "ratio": result.uses / others[name]}


def _report(site: Site, cut: Cut, result: Computation, cheaper: Any) -> list[tuple[str, str]]:
    rows = [
        ("min-cut", f"{cut.value:.6g}, at sender {site.names.show(cut.senders[0])}"),
        ("strategy", result.strategy),
    ]
    codes = f"{result.scheme} at the senders"
    if result.channel is not None:
        rows.append(("field", f"F_{result.q}"))
        codes = f"{result.channel.construction} in the network, {codes}"
    asked = f"{result.rounds} round(s); {result.resends} resend(s)"
    rows += [
        ("codes", codes),
        ("channel uses", f"{result.uses:,} for {result.samples:,} rows"),
        ("rate", f"{result.rate:.6g} rows a use, at {result.bits_per_sample:.2f} bits a row"),
        ("feedback", f"{result.feedback_bits:,} bits in {asked}"),
    ]
    if cheaper:
        saving = f"about {cheaper['uses']:,} uses, {cheaper['ratio']:.3g} times fewer"
        rows.append(("cheaper", f"--strategy {cheaper['strategy']} would take {saving}"))
    return rows


def _write(args: Namespace, fields: dict[str, Any], labels: Labels, result: Computation) -> None:
    def pieces(as_object: bool) -> Iterator[str]:
        if as_object:
            return as_json_object(fields, labels, result._values)
        return as_csv(labels, list(result.bins or [args.function]), result._values)

    if args.output:
        with replacing(args.output) as file:
            file.writelines(map(str.encode, pieces(args.output.lower().endswith(".json"))))
    if args.json or not args.output:
        for piece in pieces(args.json):
            write_out(piece)


def run(args: Namespace) -> None:
    """Print the values, or write them to a file, and report what they cost."""
    if args.output:
        check_writable(args.output)
    site = Site(args)
    readings = read_table(args, site.names)
    nodes = _placed(args, site, readings.columns)
    network = site.network([n for n in dict.fromkeys(nodes.values()) if n != site.receiver])
    job = network, readings, FUNCTIONS[args.function]
    options = {
        "rng": args.seed,
        "placement": list(nodes.values()),
        "value_range": args.range and args.range.split(","),
        **{name: getattr(args, name) for name in ("q", "feedback", "shaping", "bins")},
    }
    prices = None
    if args.function not in _PLAIN_SUMS:
        _announce(args, prices := estimate(*job, **options))
    result = compute(*job, strategy=args.strategy, **options)
    if result.units.binned and not result.bins:
        note(f"each value is the centre of a bin {float(result.units.step):.6g} wide")
    cheaper = _advice(result, prices or result.prices)
    cut = network.bottleneck()
    fields = {
        "function": args.function,
        "network": site.description,
        "format": site.format,
        "readings_format": readings.format,
        "left_out": readings.left_out,
        "receiver": site.receiver,
        "senders": nodes,
        "min_cut": cut.value,
        **{key: getattr(result, key) for key in _RESULT_KEYS},
        "cheaper": cheaper,
        **({"bins": result.bins} if result.bins else {}),
    }
    _write(args, fields, cast(Labels, readings.labels), result)
    report = aligned([*site.report, *table_report(readings), *_report(site, cut, result, cheaper)])
    if args.output and not args.json:
        write_out(report + "\n")
    else:
        write_error(report)
