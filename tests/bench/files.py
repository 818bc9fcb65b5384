"""Reading files: speed, memory, growth with size, and refusals."""

import tempfile
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np

import fieldnet as fn
from tests.bench.tools import in_process, report, timed

SENSORS = 20
ROWS = 500_000


def one_by_one(floats):
    """Scale floats by their definition, a fraction at a time."""
    exact = [Fraction(str(value)) for value in floats.tolist()]
    places = max(len(str(value).partition(".")[2]) for value in floats.tolist())
    return [round(value * 10**places) for value in exact]


def scaling(rng):
    for places in (2, 6, 12):
        floats = rng.uniform(1, 100, 500_000).round(places)
        (scaled, _), fast = timed(lambda floats=floats: fn.scale_readings(floats), 3)
        expected, slow = timed(lambda floats=floats: one_by_one(floats[:20_000]))
        assert scaled[:20_000].tolist() == expected
        each = fast / len(floats)
        name = f"scale_readings, {places} places: times faster than fractions"
        report(name, slow / 20_000 / each, least=20, note=f"{each * 1e6:.2f} µs each")


def write_table(path, rng, rows):
    """Write times and readings of two decimals, and return the last row's sum in hundredths."""
    cents = rng.integers(1000, 3000, (rows, SENSORS))
    words = np.array([f"{n / 100:.2f}" for n in range(3000)], object)
    times = np.datetime64("2024-01-01T00:00:00") + np.arange(rows)
    with open(path, "w") as file:
        file.write(",".join(["time", *(f"s{k}" for k in range(SENSORS))]) + "\n")
        file.writelines(f"{t},{','.join(words[row])}\n" for t, row in zip(times.astype(str), cents))
    return int(cents[-1].sum())


def memory(folder, rng):
    """The peak is counted above that of a tiny table, to leave out Python and compiled code."""
    links, table, output = (folder / name for name in ("links", "table.csv", "sums.csv"))
    links.write_text("".join(f"s{k} hub 64\n" for k in range(SENSORS)))
    command = "-m", "fieldnet", "compute", links, table, "--receiver", "hub", "--output", output
    peaks = []
    for rows in (1000, 1000, ROWS):  # the first run compiles
        last = write_table(table, rng, rows)
        peaks.append(in_process(*command, "--no-feedback")[2])
        assert Fraction(output.read_text().rpartition(",")[2]) == Fraction(last, 100)
    each = (peaks[2] - peaks[1]) * 2**20 / (SENSORS * ROWS)
    report("fieldnet compute: bytes a reading", each, most=30, note=f"peak {peaks[2]:.0f} MB")
    seconds = timed(lambda: fn.read_readings(table))[1]
    report("read_readings: µs a reading", seconds * 1e6 / (SENSORS * ROWS))


def width(folder, rng):
    seconds = []
    for columns in (2000, 20_000):
        header = ",".join(f"s{k}" for k in range(columns))
        np.savetxt(
            folder / "wide",
            rng.uniform(0, 30, (10, columns)),
            "%.2f",
            ",",
            header=header,
            comments="",
        )
        table, taken = timed(lambda: fn.read_readings(folder / "wide"), 2)
        assert table.values.shape == (10, columns)
        seconds.append(taken)
    note = f"{seconds[1]:.1f} s for 20,000"
    report(
        "read_readings: time for ten times the columns", seconds[1] / seconds[0], most=15, note=note
    )


def dot(folder):
    seconds = []
    for links in (3000, 30_000):
        lines = "".join(f'  "n{n}" -- "n{n + 1}" [capacity=2];\n' for n in range(links))
        (folder / "graph").write_text("graph {" + "{" * 50 + lines + "}" * 51)
        graph, taken = timed(lambda: fn.read_topology(folder / "graph"), 3)
        assert graph.number_of_edges() == links
        seconds.append(taken)
    note = f"{seconds[0]:.2f} s for 3,000 links"
    report(
        "DOT, 50 levels deep: time for ten times the links",
        seconds[1] / seconds[0],
        most=15,
        note=note,
    )


def refusals(folder):
    cases = {
        "300 MB": (fn.read_readings, b"1,2\n", 75_000_000),
        "40 million cells": (fn.read_readings, b"1.5,2.5,3.5,4.5\n", 10_000_000),
        "40 million aligned cells": (fn.read_readings, b"1.5 2.5 3.5 4.5\n", 10_000_000),
        "200,000 columns": (fn.read_readings, b"1," * 200_000 + b"1\n", 20),
        "5.5 million links": (fn.read_topology, b"12 34 5\n", 5_500_000),
    }
    for name, (read, line, count) in cases.items():
        (folder / "large").write_bytes(line * count)

        def refusal(read=read):
            try:
                read(folder / "large")
            except fn.InputError as error:
                return str(error)

        message, seconds = timed(refusal)
        assert "limit" in message
        report(f"seconds to refuse {name}", seconds, most=1)


def run():
    rng = np.random.default_rng(0)
    scaling(rng)
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        width(Path(name), rng)
        dot(Path(name))
        refusals(Path(name))
        memory(Path(name), rng)
