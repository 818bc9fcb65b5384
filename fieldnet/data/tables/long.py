"""Long tables, with one row a reading, turned into wide ones."""

import re
from collections.abc import Sequence
from itertools import pairwise

from fieldnet.data.tables.layout import Column
from fieldnet.data.tables.table import MAX_CELLS
from fieldnet.data.text import Document

_SENSOR = re.compile(
    r"(sensor|mote|node|station|device|site|sender|source|voter|counter|location|name|variable)"
    r"s?([ _-]?(id|name|no))?|id",
    re.IGNORECASE,
)

Roles = tuple[list[Column], Column, Column]  # the time columns, the sensor, the value


def _has_ids(sensor: Column) -> bool:
    digits = all(cell.isdigit() for cell in sensor.cells if cell)
    return sensor.kind == "text" or (digits and sensor.name.lower() not in ("id", "counter"))


def find_roles(document: Document, columns: list[Column], has_header: bool) -> Roles | None:
    """Return the roles if the table is a long one."""
    columns = [column for column in columns if column.kind != "empty"]
    named = [column for column in columns if _SENSOR.fullmatch(column.name)]
    for sensor in sorted(named, key=lambda column: column.name.lower() == "id"):
        times = [c for c in columns if c.is_label and c is not sensor]
        values = [c for c in columns if c is not sensor and not c.is_label]
        if not (times and values):
            continue
        values = [c for c in values if c.kind == "number"] or values
        moments = list(zip(*(column.cells for column in times)))
        if len(set(moments)) == len(moments) and (len(values) > 1 or not _has_ids(sensor)):
            continue
        if len(values) > 1:
            raise document.error(
                f"is a long table with several columns of values: {[c.name for c in values]}. "
                f"Choose one with --long {times[-1].name},{sensor.name},{values[0].name}"
            )
        return times, sensor, values[0]
    if len(columns) != 3:
        return None
    time, sensor, value = columns
    count, repeats = len(time.cells), len(set(time.cells)) < len(time.cells)
    if not repeats or len(set(zip(time.cells, sensor.cells))) < 0.99 * count:
        return None
    if sensor.kind == "text" and (value.kind == "number" or time.is_label):
        return [time], sensor, value
    grouped = sum(a != b for a, b in pairwise(time.cells)) + 1 == len(set(time.cells))
    ids = all(cell.isdigit() for cell in sensor.cells) and 2 * len(set(sensor.cells)) <= count
    if ids and grouped and (time.is_label or (not has_header and count >= 12)):
        return [time], sensor, value
    return None


def named_roles(document: Document, columns: list[Column], names: Sequence[str]) -> Roles:
    """Return the roles that the caller named: time, sensor and value, by name or by number."""
    known = {str(j): c for j, c in enumerate(columns, 1)} | {c.name: c for c in columns}
    if len(names) < 3 or not all(name in known for name in names):
        raise document.error(
            f"--long must name the time, sensor and value columns; got {list(names)}. "
            f"Choose from {[column.name for column in columns]}"
        )
    *times, sensor, value = (known[name] for name in names)
    return times, sensor, value


def widen(document: Document, roles: Roles, lines: list[int]) -> tuple[list[Column], list[Column]]:
    """Return the time columns, and a column for each sensor."""
    times, sensor, value = roles
    cells: dict[str, dict[tuple[str, ...], str]] = {}
    moments: dict[tuple[str, ...], None] = {}
    for moment, name, cell, line in zip(
        zip(*(c.cells for c in times)), sensor.cells, value.cells, lines
    ):
        if not name:
            if cell:
                raise document.error(f"the reading {cell} has no sensor. Fill it in", line)
            continue
        moments[moment] = None
        if (first := cells.setdefault(name, {}).setdefault(moment, cell)) != cell:
            raise document.error(
                f"sensor {name!r} has two readings at {' '.join(moment)}: {first!r} and {cell!r}. "
                "Remove one",
                line,
            )
    if len(cells) * len(moments) > MAX_CELLS:
        raise document.error(
            f"{len(moments):,} times by {len(cells):,} sensors is over the limit of {MAX_CELLS:,} "
            "cells. Round the times, so that sensors share them"
        )
    order = list(moments)
    if all(re.fullmatch(r"-?\d+(\.\d+)?", cell) for moment in order for cell in moment):
        order.sort(key=lambda moment: [float(cell) for cell in moment])
    elif all(re.match(r"\d{4}-\d\d-\d\d", moment[0]) for moment in order):
        order.sort()
    labels = [Column(c.name, tuple(m[j] for m in order), c.kind) for j, c in enumerate(times)]
    names = sorted(cells, key=lambda name: (len(name), name) if name.isdigit() else (99, ""))
    document.notes.append(
        f"read as a long table, with sensors in {sensor.name!r} and readings in {value.name!r}; "
        "--wide reads it as it stands"
    )
    return labels, [Column(n, tuple(cells[n].get(m, "") for m in order), value.kind) for n in names]
