"""The results file: a versioned CSV to which each finished batch appends one line."""

import codecs
import csv
import io
import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

from scipy import special

from fieldnet.base import checks
from fieldnet.base.display import Summarised
from fieldnet.base.errors import InputError
from fieldnet.data.output import as_text, check_writable, from_text
from fieldnet.data.tables.table import read_table
from fieldnet.data.text import Document, PathLike

VERSION = "1"
COLUMNS = (
    "version",
    "task",
    "experiment",
    "parameters",
    "seed",
    "start",
    "trials",
    "failures",
    "facts",
)
_HEADER = (",".join(COLUMNS) + "\n").encode()


@dataclass(frozen=True, repr=False)
class Tally(Summarised):
    """What one task has counted. `facts` holds a built-in experiment's rate, limits and bound."""

    task: str
    experiment: str
    parameters: Mapping[str, Any]
    seed: int
    trials: int
    failures: int
    facts: Mapping[str, float]

    _shown = ("experiment", "parameters", "trials", "failures")

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Return the Clopper–Pearson interval for the chance of a failure."""
        tail = (1 - checks.real(confidence, "confidence", 0, 1)) / 2
        bad, good = self.failures, self.trials - self.failures
        low = special.betaincinv(bad, good + 1, tail) if bad else 0
        return float(low), float(special.betaincinv(bad + 1, good, 1 - tail) if good else 1)


def _add(tallies: dict[str, Tally], row: dict[str, str]) -> None:
    """Count one line. One that repeats trials already counted adds nothing."""
    if row["version"] != VERSION:
        raise ValueError(f"its format version is {row['version']!r}; this release reads {VERSION}")
    seed, start, trials, failures = (int(row[name]) for name in COLUMNS[4:8])
    parameters, facts = dict(json.loads(row["parameters"])), dict(json.loads(row["facts"]))
    fresh = Tally(row["task"], from_text(row["experiment"]), parameters, seed, 0, 0, facts)
    old = tallies.get(fresh.task, fresh)
    if start + trials > old.trials:
        if start != old.trials or not 0 <= failures <= trials:
            raise ValueError(f"its trials do not follow the task's first {old.trials}")
        tallies[old.task] = replace(old, trials=start + trials, failures=old.failures + failures)


def _tallies(document: Document) -> dict[str, Tally]:
    """Add up the lines, in any form that a spreadsheet may have saved them in."""
    table, tallies = read_table(document), dict[str, Tally]()
    header = [name.lower() for name in table.rows[0]] if table.rows else []
    if lacking := [name for name in COLUMNS if name not in header]:
        raise document.error(f"is not a file of sweep results: it has no column {lacking[0]!r}")
    for line, row in zip(table.lines[1:], table.rows[1:]):
        try:
            if any(row) and row != table.rows[0]:
                _add(tallies, dict(zip(header, row + [""] * len(header))))
        except (ValueError, TypeError, RecursionError) as error:
            if line < table.lines[-1] or document.data.endswith(b"\n"):
                remedy = "Upgrade fieldnet, or remove the lines from here on"
                raise document.error(f"cannot be read: {error}. {remedy}", line) from None
    return tallies


def read_sweep(path: PathLike) -> list[Tally]:
    """Return the totals of each task in a results file. A torn last line is left out."""
    return list(_tallies(Document.read(path)).values())


class Ledger:
    """The totals so far, and the file that keeps them, if there is one."""

    def __init__(self, tallies: dict[str, Tally], file: BinaryIO | None) -> None:
        self.tallies, self._file = tallies, file

    def record(self, batch: Tally) -> None:
        """Add the next batch of a task."""
        old = self.tallies.get(batch.task, replace(batch, trials=0, failures=0))
        if self._file:
            names = VERSION, batch.task, as_text(" ".join(batch.experiment.split()))
            counts = batch.seed, old.trials, batch.trials, batch.failures
            row = *names, json.dumps(batch.parameters), *counts, json.dumps(batch.facts)
            csv.writer(line := io.StringIO(), lineterminator="\n").writerow(row)
            self._file.write((b"" if self._file.tell() else _HEADER) + line.getvalue().encode())
            self._file.flush()
        trials, failures = old.trials + batch.trials, old.failures + batch.failures
        self.tallies[batch.task] = replace(batch, trials=trials, failures=failures)


@contextmanager
def open_ledger(path: PathLike | None) -> Iterator[Ledger]:
    """Open a results file for this run alone, and cut off a torn last line."""
    if path is None:
        yield Ledger({}, None)
        return
    name = check_writable(path)
    with open(name, "a+b") as file:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                raise InputError(
                    f"{name}: another sweep is writing to it. Wait for that one"
                ) from None
        file.seek(0)
        data = file.read()
        start = data.removeprefix(codecs.BOM_UTF8)[: len(_HEADER)].replace(b"\r", b"\n")
        if not _HEADER.startswith(start):
            raise InputError(
                f"{name}: is not a file of sweep results as fieldnet wrote it, so nothing can be "
                "added to it. Name another file"
            )
        whole = data[: data.rfind(b"\n") + 1]
        tallies = _tallies(Document(name, whole, [])) if whole else {}
        file.truncate(len(whole))
        file.seek(0, os.SEEK_END)
        try:
            yield Ledger(tallies, file)
        finally:
            if not file.tell() and os.path.isfile(name):
                file.close()
                os.unlink(name)
