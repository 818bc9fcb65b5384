"""Where the header, the readings and the labels are in a table."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from fieldnet.data.tables.numbers import is_number
from fieldnet.data.tables.table import MAX_CELLS, Table, too_many_cells
from fieldnet.data.text import Document

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_WHEN = re.compile(
    r"\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}\.?([T ,].*)?|\d{4}-(\d\d|W\d\d|Q\d)|\d{1,2}:\d\d.*"
    rf"|(\w+,? )?(\d{{1,2}}[-. ]+)?({_MONTHS})[a-z]*[-., ]+\d.*|\d{{8}}T\d+Z?",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|mean|average", re.IGNORECASE)
_TIME_WORDS = "date|time|timestamp|datetime|epoch|datum|zeit|uhrzeit|heure|fecha|hora"
_LABEL = re.compile(
    rf"(.*[^a-z])?({_TIME_WORDS}|index)([^a-z].*)?|unnamed: \d+|#|t|ts|id|idx|no\.?|nr\.?|row|seq"
    r"|sample|step|slot|round|tick|trial|period|year|yr|month|mo|mon|day|dy|doy|week|weekday"
    r"|hours?|hr|minutes?|seconds?|sec",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Column:
    """A column's name, its cells, and their kind: "number", "when", "text" or "empty"."""

    name: str
    cells: tuple[str, ...]
    kind: str

    @property
    def is_label(self) -> bool:
        """Whether it says when or which row, by its name or by its cells."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name)
        return self.kind == "when" or bool(_LABEL.fullmatch(spaced))


class Layout:
    """Splits a table into named columns. `is_node` helps to tell a header of numbers from data."""

    def __init__(
        self,
        document: Document,
        table: Table,
        is_missing: Callable[[str], bool],
        is_node: Callable[[str], bool],
        header: bool | None,
    ) -> None:
        self._document, self._is_missing, self._is_node = document, is_missing, is_node
        self._spaced = table.spaced
        filled = [i for i, row in enumerate(table.rows) if any(row)]
        if not filled:
            raise document.error("has no readings. Check the file")
        span = slice(filled[0], filled[-1] + 1)
        rows, lines = table.rows[span], table.lines[span]
        sample = [row for row in rows[:300] if any(row)]
        sample = sample[len(sample) // 2 :]
        self._width = max(map(len, sample))
        self._kinds = [self._kind([r[j] for r in sample if j < len(r)]) for j in range(self._width)]
        top, start = self._find_header(rows[:300], header)
        names = rows[top] if top is not None else self._commented(table.comments, header)
        self.has_header = bool(names)
        # Dashes under the header are a rule, or absent units, unless they could be gaps.
        dashes = start < len(rows) and all(re.fullmatch("[-–—=]+", c) for c in rows[start] if c)
        if names and dashes and any(map(_LABEL.fullmatch, names)):
            start += 1
        if skipped := [lines[i] for i in range(start) if i != top and any(rows[i])]:
            document.notes.append(f"skipped line(s) {skipped[:5]} above the readings")
        stop = len(rows)
        while stop > start + 1 and self._is_footer(rows[stop - 1]):
            stop -= 1
        if stop < len(rows):
            document.notes.append(f"skipped the text or totals from line {lines[stop]} on")
        keep = [i for i in range(start, stop) if rows[i] != names or is_number(names[-1])]
        keep = keep[next((n for n, i in enumerate(keep) if any(rows[i])), 0) :]
        self.lines = [lines[i] for i in keep]
        self.columns = self._columns(names, [rows[i] for i in keep])

    def _kind_of(self, cell: str) -> str:
        if self._is_missing(cell):
            return "empty"
        return "number" if is_number(cell) else "when" if _WHEN.fullmatch(cell) else "text"

    def _kind(self, cells: list[str] | tuple[str, ...]) -> str:
        counts = Counter(map(self._kind_of, cells))
        del counts["empty"]
        return max(("number", "when", "text"), key=counts.__getitem__) if counts else "empty"

    def _is_footer(self, row: list[str]) -> bool:
        """Return whether a last row is empty, a line of text, or a spreadsheet's totals."""
        if not any(row) or ("number" in self._kinds and _TOTAL.fullmatch(row[0])):
            return True
        typed = "number" in self._kinds and self._kinds[0] != "text" and self._width > 1
        return typed and self._kind_of(row[0]) == "text" and not any(row[1:])

    def _covers(self, row: list[str]) -> bool:
        used = [j for j, kind in enumerate(self._kinds) if kind != "empty"]
        named = sum(j < len(row) and bool(row[j]) for j in used)
        return named >= len(used) - (len(used) > 2 or not row[0]) and named > 0

    def _commented(self, comments: list[str], header: bool | None) -> list[str]:
        """Return a header written as the last comment, as ``numpy.savetxt`` does."""
        text = comments[-1].lstrip("#%/ ") if comments and header is not False else ""
        names = re.split(r"\s*[,;\t]\s*" if re.search("[,;\t]", text) else " +", text.strip())
        known = any(self._is_node(name) or _LABEL.fullmatch(name) for name in names)
        return names if len(names) == self._width and known else []

    def _find_header(self, rows: list[list[str]], header: bool | None) -> tuple[int | None, int]:
        """Return the header's row, if there is one, and the first row of readings."""
        typed = [j for j, kind in enumerate(self._kinds) if kind in ("number", "when")]

        def is_data(row: list[str]) -> bool:
            kinds = [self._kind_of(row[j]) for j in typed if j < len(row) and row[j]]
            return bool(kinds) and "text" not in kinds

        first = next((i for i, row in enumerate(rows) if is_data(row)), 0)
        above = [i for i in range(first) if self._covers(rows[i])]
        # A row with decimals among its words is a row of readings with a slip in it.
        slips = [i for i in above if any(is_number(c) and not c.isdigit() for c in rows[i])]
        slips += [i for i in above[1:] if any(map(is_number, rows[i]))]
        if slips and header is None:
            first, above = min(slips), [i for i in above if i < min(slips)]
        elif first and not above and not self._spaced and sum(map(bool, rows[first - 1])) > 1:
            above = [first - 1]  # too short for its rows, which is an error to report
        if above and header is not False:
            named = [i for i in above if len(set(rows[i]) - {""}) == sum(map(bool, rows[i]))]
            top = max(named or above[:1], key=lambda i: (sum(map(self._is_node, rows[i])), i))
            late = [i for i in range(top + 1, first) if any(map(is_number, rows[i]))]
            return top, min(late, default=first)
        if above or not typed:
            first = next((i for i, row in enumerate(rows) if self._covers(row)), 0)
        if header is None:
            rest = [row for row in rows[first + 1 :] if any(row)]
            header = (self._is_ids if typed else self._is_names)(rows[first], rest)
            if not header:
                self._document.notes.append("found no header; --header takes the first row as one")
        return (first, first + 1) if header else (None, first)

    def _all_nodes(self, row: list[str]) -> bool:
        names = [cell for cell in row if cell]
        return len(set(names)) == len(names) and all(map(self._is_node, names))

    def _is_names(self, row: list[str], rest: list[list[str]]) -> bool:
        """Return whether a first row of words names nodes, or is unlike the words below it."""
        names, below = [cell for cell in row if cell], {cell for cells in rest for cell in cells}
        return self._all_nodes(row) or (len(set(names)) == len(names) and below.isdisjoint(names))

    def _is_ids(self, row: list[str], rest: list[list[str]]) -> bool:
        """Return whether a first row of numbers holds the sensors' ids."""
        names = [cell for cell in row if cell]
        if not (rest and self._covers(row) and all(re.fullmatch("[0-9]{1,18}", n) for n in names)):
            return False
        ids, cells = list(map(int, names)), [c for r in rest for c in r if is_number(c)]
        decimals = 2 * sum(not cell.lstrip("-").isdigit() for cell in cells) > len(cells)
        rising = len(ids) > 1 and all(a < b for a, b in pairwise(ids))
        counting = len(ids) > 2 and ids[0] < 2 and rising and ids[-1] - ids[0] < len(ids)
        if decimals and (counting or (rising and len(ids) >= 8)):
            return True
        if not self._all_nodes(row) or (0 in ids and not counting and not decimals):
            return False
        if not rising and 2 * sum(map(self._all_nodes, rest)) >= len(rest):
            raise self._document.error(
                f"the first row, {', '.join(names[:6])}, could be node ids or readings. "
                "Say which with --header or --no-header"
            )
        if not decimals:
            self._document.notes.append("took the first row as node ids; --no-header keeps it")
        return True

    def _columns(self, names: list[str], rows: list[list[str]]) -> list[Column]:
        longer = all(len(row) == len(names) + 1 and row[-1] for row in rows[:300])
        if longer and len(names) > 1 and len(rows) > 2 and _counts(rows):
            names = ["", *names]  # R leaves the column of row names unnamed
        width = len(names) or max(map(len, rows))
        if width * len(rows) > MAX_CELLS:
            raise too_many_cells(self._document)
        for row, line in zip(rows, self.lines):
            if any(row[width:]):
                raise self._document.error(
                    f"has {len(row)} cells under a header of {width}. If a comma is a decimal "
                    "mark, name the real separator with --delimiter; else mend the row",
                    line,
                )
        padded = (row if len(row) == width else (row + [""] * width)[:width] for row in rows)
        columns, seen = [], Counter[str]()
        counted = _counts(rows) and (bool(names) or len(rows) >= 10) and width > 1
        for j, cells in enumerate(zip(*padded) if rows else [()] * width):
            kind = self._kind([cell for cell in cells if cell][:200])
            kind = self._kind(list(set(cells))) if kind == "empty" else kind
            given = names[j] if names else ""
            if given or kind != "empty":
                name = given or ("index" if j == 0 and counted else f"column {j + 1}")
                seen[name] += 1
                columns.append(Column(name + f" ({seen[name]})" * (seen[name] > 1), cells, kind))
        return columns


def _counts(rows: list[list[str]]) -> bool:
    """Return whether the first column counts the rows, from 0 or 1."""
    firsts = [row[0] for row in rows[:300] if any(row)]
    return any(firsts == [str(n + start) for n in range(len(firsts))] for start in (0, 1))
