"""Rows of text cells, from delimited text, aligned text or a workbook."""

import csv
import datetime
import re
import warnings
import zipfile
from collections import Counter
from dataclasses import dataclass
from io import BytesIO
from itertools import pairwise
from typing import Any

from fieldnet.base.errors import InputError
from fieldnet.data.text import MAX_BYTES, Document

MAX_CELLS = 30_000_000
MAX_COLUMNS = 100_000

_WORD = re.compile(r'"[^"]*"|\S+')
_WORD_OR_MOMENT = re.compile(rf"[\d/.-]{{8,10}} \d\d?:\d\d\S*|{_WORD.pattern}")
_COMMA_NUMBER = re.compile(r"[-+−]?[\d.]+,\d+(?:[eE][-+]?\d+)?")
_NAMED = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True, eq=False)
class Table:
    """Stripped cells, each row's line in the file, and the comment lines above the first row."""

    rows: list[list[str]]
    lines: list[int]
    comments: list[str]
    spaced: bool = False  # split at spaces, so that a title has many cells too


def read_table(
    document: Document,
    *,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Return the rows. Blank lines are left out; rows of empty cells are kept."""
    table = _workbook(document, sheet) if document.is_zip else _text(document, delimiter, encoding)
    if (widest := max(map(len, table.rows), default=0)) > MAX_COLUMNS:
        raise document.error(f"has {widest:,} columns; the limit is {MAX_COLUMNS:,}. Split it")
    return table


def _text(document: Document, delimiter: str | None, encoding: str | None) -> Table:
    if document.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise document.error("is an old .xls workbook, or has a password. Save it as .xlsx or CSV")
    text = document.text(encoding)
    if max(map(text.count, ",;\t|")) + text.count("\n") > MAX_CELLS:
        raise too_many_cells(document)
    numbered = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(" ")]
    if numbered and (hint := re.fullmatch(r'"?sep=(.)"?\s*', numbered[0][1])):
        delimiter, numbered = delimiter or hint[1], numbered[1:]
    comments = [line for _, line in numbered[:50] if _is_comment(line)]
    numbered = [(n, line) for n, line in numbered if not _is_comment(line)]
    numbers, lines = [n for n, _ in numbered], [line for _, line in numbered]
    delimiter = _NAMED.get(delimiter or "", delimiter) or _delimiter(lines[:300])
    if len(delimiter) != 1 or delimiter in '"\n':
        raise InputError(f"delimiter must be one character, tab or space; got {delimiter!r}")
    if delimiter == " ":
        return Table(_aligned(document, lines), numbers, comments, spaced=True)
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows, starts, at = [], [], 0
    try:
        for row in reader:
            if reader.line_num - at > 4:
                raise csv.Error("a quotation mark is never closed")
            rows.append([cell.strip() for cell in row])
            starts.append(numbers[at])
            at = reader.line_num
    except csv.Error as error:
        raise document.error(f"{error}. Mend that cell", numbers[at]) from None
    return Table(rows, starts, comments)


def _is_comment(line: str) -> bool:
    # A header may start with a column called "#", and a row with a spreadsheet's "#N/A".
    return bool(re.match(r"\s*(#(?![,;\t]|N/A)|%[ %]|//)", line))


def too_many_cells(document: Document) -> InputError:
    """Return the error for a table past the limit."""
    return document.error(f"has over {MAX_CELLS:,} cells, which is the limit. Split it")


def _delimiter(lines: list[str]) -> str:
    """Return the first separator that most lines have, outside quotes."""
    bare = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in lines]
    for mark in "\t;|,":
        having = [line for line in bare if mark in line]
        if not having or (2 * len(having) < len(bare) and not any(mark in x for x in bare[-2:])):
            continue
        if mark == "\t" and not any("\t" in line.strip() for line in having):
            continue
        if mark == "\t" and len(having) < len(bare) and len({len(x.split()) for x in bare}) == 1:
            continue  # tabs and spaces are mixed
        if mark == "\t" and all(re.search(r"[,;] ?\t|\t ?[,;]", line) for line in having):
            continue
        if mark == ",":
            words = [line.split() for line in having[-20:]]
            decimal = all(_COMMA_NUMBER.fullmatch(w) for row in words for w in row if "," in w)
            if decimal and min(map(len, words)) > 1:
                return " "
            if decimal and not re.search(r"[ ,]", bare[0]) and len(bare) > 1:
                return ";" if _COMMA_NUMBER.fullmatch(bare[1]) else ","
        return mark
    return " "


def _aligned(document: Document, lines: list[str]) -> list[list[str]]:
    """Split at spaces. A row of another length is split at wide gaps, or placed by position."""
    rows, cells = [], 0
    # A date and its time are one cell only if the header has one name for them.
    token = min(_WORD, _WORD_OR_MOMENT, key=lambda t: len({len(t.findall(x)) for x in lines[:50]}))
    for line in lines:
        plain = '"' not in line and ":" not in line
        rows.append(line.split() if plain else [t.strip('"') for t in token.findall(line)])
        if (cells := cells + len(rows[-1])) > MAX_CELLS:
            raise too_many_cells(document)
    counts = Counter(map(len, rows))
    if len(counts) < 2:
        return rows
    wide = [re.split(r"\s{2,}", line.strip()) for line in lines[:300]]
    if len({len(row) for row in wide}) == 1 and len(wide[0]) > 1:
        return [re.split(r"\s{2,}", line.strip()) for line in lines]
    width = max(counts, key=lambda n: (min(counts[n], 2), n * (4 * counts[n] > len(rows)), n))
    full = [line for line, row in zip(lines, rows) if len(row) == width][:300]
    places = list(zip(*([m.span() for m in token.finditer(line)] for line in full)))
    spans = [(min(a for a, _ in place), max(b for _, b in place)) for place in places]
    apart = all(before[1] <= after[0] for before, after in pairwise(spans))
    for i, (line, row) in enumerate(zip(lines, rows)):
        if len(row) > width and len(gapped := re.split(r"\s{2,}", line.strip())) == width:
            rows[i] = gapped
        elif len(row) < width and apart and re.search(r"\s\s", line):
            seats = [
                next((j for j, (a, b) in enumerate(spans) if m.start() < b and a < m.end()), -1)
                for m in token.finditer(line)
            ]
            if min(seats, default=-1) >= 0 and len(set(seats)) == len(row):
                placed = dict(zip(seats, row))
                rows[i] = [placed.get(j, "") for j in range(width)]
    return rows


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"  # a spreadsheet keeps 15 digits; the rest is binary noise
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()


def _workbook(document: Document, sheet: str | None) -> Table:
    import openpyxl  # slow to import, and seldom needed

    tables, cells = {}, 0
    try:
        with zipfile.ZipFile(BytesIO(document.data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 4 * MAX_BYTES:
                raise document.error(f"unpacks to over {MAX_BYTES >> 18} MB, the limit. Split it")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(BytesIO(document.data), read_only=True, data_only=True)
        if sheet is not None and sheet not in book.sheetnames:
            raise document.error(f"has no sheet {sheet!r}. Choose from {book.sheetnames}")
        for page in [book[sheet]] if sheet is not None else book.worksheets:
            page.reset_dimensions()
            table = tables[page.title] = Table([], [], [])
            for line, values in enumerate(page.iter_rows(values_only=True), 1):
                if (cells := cells + 1 + len(values)) > MAX_CELLS:
                    raise too_many_cells(document)
                if any(row := [_cell(value) for value in values]):
                    table.rows.append(row)
                    table.lines.append(line)
        title = max(tables, key=lambda title: sum(map(len, tables[title].rows)))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise document.error(f"is not a readable workbook ({error}). Save it as .xlsx") from None
    if sum(bool(table.rows) for table in tables.values()) > 1:
        document.notes.append(f"read the largest sheet, {title!r}; --sheet picks another")
    return tables[title]
