"""Text whose cells are parted by runs of spaces."""

import re
from collections import Counter
from itertools import pairwise

from fieldnet.data.tables.kinds import UNIT

_WORD = re.compile(r'"[^"]*"|\S+')
_MOMENT = r"[\d/.-]{8,10} \d\d?:\d\d\S*(?: [AP]M\b)?"
_NAME_AND_UNIT = r"\S{1,60}+ [(\[][^)\]]{1,12}[)\]]"
# A date and its time, or a name and its unit, are one cell only if that evens out the rows.
_TOKENS = (
    _WORD,
    re.compile(rf"{_MOMENT}|{_WORD.pattern}"),
    re.compile(rf"{_NAME_AND_UNIT}|{_WORD.pattern}"),
    re.compile(rf"{_MOMENT}|{_NAME_AND_UNIT}|\S{{0,30}}\d (?:{UNIT})(?!\S)|{_WORD.pattern}"),
)


def _at_wide_gaps(line: str) -> list[str]:
    return re.split(r"\s{2,}", line.strip())


class Aligned:
    """Splits lines at spaces. An odd one is split at wide gaps, or placed by position."""

    def __init__(self, sample: list[str]) -> None:
        self._token = min(_TOKENS, key=lambda t: len({len(t.findall(x)) for x in sample[:50]}))
        counts = Counter(len(self._words(line)) for line in sample)
        gapped = {len(_at_wide_gaps(line)) for line in sample}
        self._gapped = len(counts) > 1 and len(gapped) == 1 and gapped != {1}
        self._width = max(
            counts,
            key=lambda n: (min(counts[n], 2), n * (4 * counts[n] > len(sample)), n),
            default=0,
        )
        full = [line for line in sample if len(self._words(line)) == self._width]
        places = zip(*([m.span() for m in self._token.finditer(line)] for line in full))
        self._spans = [(min(a for a, _ in place), max(b for _, b in place)) for place in places]
        if any(before[1] > after[0] for before, after in pairwise(self._spans)):
            self._spans = []

    def _words(self, line: str) -> list[str]:
        if self._token is _WORD and '"' not in line:
            return line.split()
        return [match[0].strip('"') for match in self._token.finditer(line)]

    def _placed(self, line: str, words: list[str]) -> list[str]:
        seats = []
        at = 0
        for match in self._token.finditer(line):
            while at < len(self._spans) and self._spans[at][1] <= match.start():
                at += 1
            if at == len(self._spans) or match.end() <= self._spans[at][0]:
                return words
            seats.append(at)
        placed = dict(zip(seats, words))
        if len(placed) < len(words):
            return words
        return [placed.get(j, "") for j in range(self._width)]

    def __call__(self, line: str) -> list[str]:
        if self._gapped:
            return _at_wide_gaps(line)
        words = self._words(line)
        if len(words) > self._width > 1 and len(gapped := _at_wide_gaps(line)) == self._width:
            return gapped
        if len(words) < self._width and re.search(r"\s\s", line):
            return self._placed(line, words)
        return words
