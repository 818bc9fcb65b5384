"""Which columns are readings, judged by their names and their values together."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fieldnet.data.tables import headings as names
from fieldnet.data.tables.clocks import (
    is_packed_date,
    is_serial_day,
    is_unix_time,
    named_clock_parts,
    unnamed_clock_parts,
)
from fieldnet.data.tables.columns import Column


@dataclass(frozen=True)
class Role:
    """Why a column is not one of readings, and whether its name and values both say so."""

    reason: str
    sure: bool = True


TIME = Role("time")
COUNTER = Role("counter")
ID = Role("id")
PLACE = Role("position")
FLAG = Role("flag or setting", sure=False)
TEXT = Role("text")
EMPTY = Role("empty")

# Fewer rows than this rise evenly by chance too often, unless a name backs the guess.
_ROWS_TO_TELL = 5
_AROUND_A_PLACE = names.SENSOR | names.words_of("gps geo deg degrees dd decimal wgs 84 position")


def _guessed(role: Role) -> Role:
    return replace(role, sure=False)


def _named_time(column: Column) -> bool:
    heading = column.heading
    if heading.is_only(names.TIME, names.TIME_QUALIFIERS):
        return True
    if heading.has(names.TIME) and column.is_ordered:  # "run time", but not "response time"
        return True
    hinted = heading.has(names.TIME) or heading.has(names.MAYBE_TIME)
    return hinted and (is_unix_time(column) or is_packed_date(column))


def _named_counter(column: Column) -> bool:
    heading = column.heading
    if not column.is_whole:
        return False
    if heading.is_only(names.COUNTER, names.NUMBERED | names.MAYBE_COUNTER | names.TIME | {"0"}):
        distinct = len(set(column.sample)) == len(column.sample)
        return heading.words != ["index"] or distinct or column.is_ordered
    steady = column.is_ordered and bool(column.even_step or np.median(abs(column.steps)) <= 1)
    if heading.is_only(names.MAYBE_COUNTER, names.NUMBERED) and not heading.unit:
        # "Packet number" can be nothing else, but "NO" is also a gas.
        return steady or (len(heading.words) > 1 and not heading.has(names.TALLY))
    if heading.words == ["f", "cnt"]:  # LoRaWAN's frame counter
        return True
    return heading.is_only(names.TALLY, names.SENSOR) and column.even_step > 0


def _named_role(column: Column) -> Role | None:
    """Return the role that a column's name suggests, if its values bear that out."""
    heading = column.heading
    if column.kind == "when" or _named_time(column):
        return TIME
    if column.kind != "number":
        return ID if heading.is_id else None
    if heading.is_id and column.is_whole:
        return ID
    if _named_counter(column):
        return COUNTER
    if heading.is_sensor_key and column.is_whole and column.is_constant and len(column.cells) > 2:
        if heading.is_measure:
            return None
        return _guessed(ID) if heading.has(names.words_of("sensor probe channel counter")) else ID
    if column.is_whole and heading.has(names.FLAG) and heading.words[-2:] != ["air", "quality"]:
        return (
            FLAG
            if len(set(column.sample)) <= 12 or heading.has(names.words_of("crc checksum"))
            else None
        )
    return FLAG if heading.has(names.SETTING) and column.is_constant else None


def _coordinates(columns: list[Column]) -> list[Column]:
    """Return latitudes and longitudes. Without a latitude, "long" is only a word."""
    numeric = [column for column in columns if column.kind == "number"]
    north = [c for c in numeric if c.heading.is_only(names.LATITUDE, _AROUND_A_PLACE)]
    east = [c for c in numeric if c.heading.is_only(names.LONGITUDE, _AROUND_A_PLACE)]
    return north + [c for c in east if north or c.heading.words[-1] in ("lon", "lng", "longitude")]


def _fixed_places(columns: list[Column], roles: dict[Column, Role]) -> list[Column]:
    """Return heights and x, y pairs that say where the logger stands; moving, they are readings."""
    axes = [
        c
        for c in columns
        if c.heading.is_only(names.words_of("x y"), names.words_of("pos position coord utm"))
    ]
    fixed = axes if len(axes) == 2 and all(c.is_constant and len(c.cells) > 2 for c in axes) else []
    located = bool(fixed) or PLACE in roles.values()
    for column in columns:
        if column.heading.is_only(names.HEIGHT, names.SENSOR | {"m", "ft", "gps", "msl"}):
            surveyed = column.heading.words[0].startswith(("elev", "alt", "station"))
            if (located and surveyed) or ((located or surveyed) and column.is_constant):
                fixed.append(column)
    return [column for column in fixed if column.kind == "number"]


def _families(columns: list[Column]) -> set[Column]:
    """Return the columns named like others, as s1 and s2 or a and b are."""

    def stem(column: Column) -> str:
        text = column.heading.text
        return "letter" if re.fullmatch("[a-hA-H]", text) else re.sub(r"\d+", "0", text)

    counts = Counter(map(stem, columns))
    return {column for column in columns if column.heading.text and counts[stem(column)] > 1}


def _only_clock(column: Column, is_first: bool) -> Role | None:
    """Judge a column of a table in which nothing else tells the time."""
    heading = column.heading
    if is_unix_time(column) or is_packed_date(column):
        return _guessed(TIME)
    in_time_units = heading.unit.lower() in names.TIME_UNITS or (
        len(heading.words) > 1 and heading.words[-1] in names.TIME_UNITS
    )
    if heading.text == "T" and not in_time_units:  # a temperature, unless it ticks from the start
        ticks = (
            is_first
            and column.even_step
            and (column.numbers[0] in (0, 1) or len(column.steps) >= _ROWS_TO_TELL)
        )
        return _guessed(TIME) if ticks else None
    if in_time_units or heading.is_only(names.MAYBE_TIME, names.TIME_QUALIFIERS):
        return TIME if column.is_ordered or (len(column.cells) == 1 and is_first) else None
    ticks = column.even_step > 0 and len(column.numbers) >= _ROWS_TO_TELL
    return _guessed(TIME) if is_first and (ticks or is_serial_day(column)) else None


def _by_values(columns: list[Column], open_: list[Column], roles: dict[Column, Role]) -> None:
    """Add the roles of the columns in `open_`, whose names settle nothing."""
    numeric = [column for column in columns if column.kind == "number" and column not in roles]
    even = [column for column in numeric if column.even_step] if open_ else []
    stand_out = len(even) < len(numeric)  # where all rise evenly, that marks none of them
    counts = [column for column in even if column.even_step == 1 and column.is_whole]
    for column in counts if len(counts) == 1 and stand_out else []:
        if column in open_ and column.name != "T" and len(column.numbers) >= _ROWS_TO_TELL:
            roles[column] = _guessed(COUNTER)
    timed = any(role.reason == TIME.reason for role in roles.values())
    for column in [column for column in open_ if column not in roles]:
        timely = column.heading.is_only(names.MAYBE_TIME, names.TIME_QUALIFIERS)
        leads = column is numeric[0] and (stand_out or timely)
        if not timed and (role := _only_clock(column, leads)):
            roles[column] = role
        elif (is_unix_time(column) or (timely and column.name != "T")) and column.is_ordered:
            roles[column] = _guessed(TIME)


def _before_the_time(columns: list[Column], roles: dict[Column, Role]) -> list[Column]:
    """Return the constant columns that stand before the time, when the readings follow it."""
    at = next((j for j, c in enumerate(columns) if c in roles and roles[c].reason == "time"), 0)
    follow = any(column not in roles and column.kind == "number" for column in columns[at:])
    return [c for c in columns[:at] if follow and len(c.cells) > 2 and c.is_constant]


def find_roles(columns: list[Column], is_node: Callable[[str], bool]) -> dict[Column, Role]:
    """Return the role of each column that holds no readings, apart from text and empty ones."""
    filled = [column for column in columns if column.kind != "empty" or not len(column.cells)]
    roles = {column: role for column in filled if (role := _named_role(column))}
    roles |= dict.fromkeys(named_clock_parts(filled), TIME)
    roles |= dict.fromkeys(_coordinates(filled), PLACE)
    roles |= dict.fromkeys(_fixed_places(filled, roles), PLACE)
    if filled and not filled[0].heading.text and filled[-1].heading.text and filled[0].is_whole:
        roles.setdefault(filled[0], COUNTER)  # the unnamed index of pandas and R
    for column in [c for c in roles if is_node(c.name) and c.kind != "when"]:
        if not (roles[column] in (TIME, COUNTER) and column.is_ordered):
            del roles[column]

    family = _families(filled)
    open_ = [
        column
        for column in filled
        if column.kind == "number"
        and not (column in roles or column in family or column.heading.is_measure)
        and not (is_node(column.name) and not (column.name == "t" and column.even_step))
    ]
    if TIME not in roles.values():
        parts = unnamed_clock_parts([c for c in filled if c not in roles])
        if set(parts) <= set(open_):
            roles |= dict.fromkeys(parts, _guessed(TIME))
    _by_values(filled, open_, roles)
    for column in set(_before_the_time(filled, roles)).intersection(open_):
        roles.setdefault(column, _guessed(ID))
    if all(column in roles for column in filled):  # a guess does not take the last readings
        return {column: role for column, role in roles.items() if role.sure}
    return roles
