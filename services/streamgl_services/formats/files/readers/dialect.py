"""Which character separates the cells, and how one line falls apart into them."""

import csv
import re
from collections import defaultdict
from collections.abc import Sequence

from streamgl_services.cells.column_names import Kind, is_comment, kind_of

SPACES = " "  # any run of spaces and tabs
ALONE = "\x1f"  # a file of one column
NAMES = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    ALONE: "line ends",
    SPACES: "spaces",
}
_PROBE_CHARACTERS = 20_000
_PROBE_LINES = 60
_NEAR = 0.9  # an earlier separator wins unless a later one reads clearly more of the text
_MAX_QUOTED_LINES = 50  # beyond this an open quote is damage, not a cell with line breaks

_WORDED_TIME = re.compile(  # Mar 17 08:00:00 is one cell, though it has spaces
    r"(?:[A-Za-z]{3} +[0-9]{1,2}|[0-9]{1,2} [A-Za-z]{3})(?: [0-9]{4})? [0-9]{1,2}:[0-9:.]+(?= )"
)
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*+$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*+" *(?:[,;\t|]|$)')


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
        if (start := _WORDED_TIME.match(line)) and kind_of(start[0]) is Kind.TIME:
            line = f'"{start[0]}"{line[start.end() :]}'
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            # A spreadsheet that did not split a row saves all of it as one cell.
            if len(cells) == 1 and separator in ",;" and _is_whole_row(cells[0], separator):
                return next(csv.reader(cells, delimiter=separator, skipinitialspace=True))
            return cells
        except csv.Error:  # a cell longer than the module allows
            line = line.replace('"', "")
    return line.split() if separator == SPACES else line.split(separator)


def _is_whole_row(cell: str, separator: str) -> bool:
    return f'{separator}"' in cell or (cell.count(separator) > 1 and kind_of(cell) is Kind.TEXT)


def find_separator(lines: Sequence[str]) -> str:
    """Choose the separator that turns most of the text into numbers and times."""
    filled = [line for line in lines if line.strip() and not is_comment(line)]
    if filled and (hint := re.fullmatch(r'"?sep=([\t;|,])"?[\t;|,]*', filled[0])):
        return hint[1]
    probe, size = [], 0
    for line in reversed(filled[-_PROBE_LINES:]):
        probe.append(line[:_PROBE_CHARACTERS])
        if (size := size + len(line)) > _PROBE_CHARACTERS and len(probe) >= 3:
            break
    scores = {separator: _score(probe, separator) for separator in NAMES}
    best = max(scores.values())
    if not best:
        return ","
    chosen = next(separator for separator in NAMES if scores[separator] >= _NEAR * best)
    if chosen == SPACES:  # it may have won only by reading part of a time that is spelled oddly
        chosen = next((s for s in ";," if scores[s] and _has_names(filled, s)), SPACES)
    if chosen == "," and "," not in filled[0] and scores[ALONE] >= _NEAR * best:
        titled = any("," in line and kind_of(line) is Kind.TEXT for line in filled)
        return "," if titled else ALONE  # one named column with a decimal comma
    return chosen


def _has_names(lines: Sequence[str], separator: str) -> bool:
    """Whether the first line is names, with as many of a printed separator as the last rows."""
    names = split(lines[0], separator)
    even = all(len(split(line, separator)) == len(names) for line in lines[-3:])
    return even and Kind.NUMBER not in map(kind_of, names)


def _score(lines: Sequence[str], separator: str) -> float:
    by_width: defaultdict[int, float] = defaultdict(float)
    for line in lines:
        cells = split(line, separator)
        if len(cells) > 1 or separator == ALONE:
            read = [cell for cell in cells if kind_of(cell) in (Kind.NUMBER, Kind.TIME)]
            by_width[len(cells)] += sum(map(str.isdigit, "".join(read))) + len(read) / 100
    if separator == SPACES:  # prose and dates fall apart at spaces too, but not evenly
        return 0.7 * max(by_width.values(), default=0) + 0.1 * sum(by_width.values())
    return sum(by_width.values())


def join_quoted(lines: Sequence[str], final: bool) -> tuple[list[tuple[int, str]], int]:
    """Join the lines of cells that hold line breaks.

    Return each row with its first line's index, and how many lines were used. Unless ``final``,
    a cell that is still open at the end is left for the next call.
    """
    rows: list[tuple[int, str]] = []
    index = 0
    while index < len(lines):
        line, end = lines[index], index + 1
        while line.count('"') % 2 and _OPEN_QUOTE.search(line):
            limit = min(len(lines), index + _MAX_QUOTED_LINES)
            close = next((k for k in range(end, limit) if '"' in lines[k].replace('""', "")), None)
            if close is None and limit == len(lines) and not final:
                return rows, index
            if close is None or not _CLOSING_QUOTE.match(lines[close]):
                break
            line, end = " ".join([line, *lines[end : close + 1]]), close + 1
        rows.append((index, line))
        index = end
    return rows, index
