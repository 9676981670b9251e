"""What a row near the top of a table is: data, names, or figures about the data."""

import re
from collections import Counter
from collections.abc import Sequence

from streamgl_services.cells.column_names import (
    ROW_LABEL,
    SUMMARY,
    TIME,
    Kind,
    is_comment,
    kind_of,
    name_matches,
)
from streamgl_services.formats.vocabulary import COUNT

HEAD_CELLS = 20_000  # a column's job is judged on this many cells, however long the file
HEAD_ROWS = (40, 1000)  # but on no fewer and no more rows than these
SERIES_ROWS = 8

_FIGURES = (SUMMARY, COUNT, re.compile(r"(?:point|tag|channel|sensor) id|serial number"))

Row = Sequence[str]


def holds_data(cells: Row) -> bool:
    return any(kind_of(cell) in (Kind.NUMBER, Kind.TIME) for cell in cells)


def are_names(cells: Row) -> bool:
    """Whether a row has only words, and not the same one twice as a row of failures has."""
    if not all(kind_of(cell) is Kind.TEXT for cell in cells if cell.strip()):
        return False
    words = [cell.strip() for cell in cells if cell.strip()]
    return len(set(words)) == len(words) > 1 and not is_comment(words[0])


def names_a_table(rows: Sequence[Row], index: int) -> bool:
    """Whether a row among the data heads another table."""
    row = rows[index]
    if not are_names(row):
        return False
    below = [other for other in rows[index + 1 : index + 5] if holds_data(other)]
    if not below:
        return index == len(rows) - 1 and _names_a_time(row)
    if not filled(below[-1]) - 1 <= filled(row) <= len(below[-1]) + 1:
        return False
    if _names_a_time(row):
        return True
    # Without the name of a time, it must stand apart, and be as timed as the table above it.
    above = rows[max(index - 5, 0) : index]
    last = next((other for other in reversed(above) if holds_data(other)), below[-1])
    summary = name_matches(SUMMARY, below[0][0])
    timed = [Kind.TIME in map(kind_of, other) for other in (last, below[-1])]
    return bool(above) and not holds_data(above[-1]) and timed[0] == timed[1] and not summary


def _names_a_time(row: Row) -> bool:
    return any(name_matches(TIME, cell) for cell in row)


class ColumnKinds:
    """What each column holds in most rows of data."""

    def __init__(self, kinds: Sequence[Sequence[Kind]]) -> None:
        self.usual, self.times = [], []
        for column, cells in enumerate(zip(*kinds, strict=True)):
            counts = Counter(kind for kind in cells if kind is not Kind.BLANK)
            self.usual.append(counts.most_common(1)[0][0] if counts else Kind.BLANK)
            if counts[Kind.TIME] > len(cells) / 2:
                self.times.append(column)
        self.filled = sum(kind is not Kind.BLANK for kind in self.usual)

    def _under_numbers(self, kinds: Sequence[Kind]) -> list[Kind]:
        pairs = zip(kinds, self.usual, strict=False)
        return [kind for kind, usual in pairs if usual is Kind.NUMBER]

    def fits(self, kinds: Sequence[Kind]) -> bool:
        if self.times:
            return any(kinds[k] is Kind.TIME for k in self.times if k < len(kinds))
        found = self._under_numbers(kinds)
        return Kind.NUMBER in found and Kind.TEXT not in found and Kind.TIME not in found

    def opens(self, row: Row, kinds: Sequence[Kind]) -> bool:
        """Whether a row below the names is data, though perhaps a damaged one."""
        found = self._under_numbers(kinds)
        if self.fits(kinds):
            return len(row) * 2 > len(self.usual)
        numeric = found.count(Kind.NUMBER) * 2 >= max(len(found), 1)
        whole = numeric and len(row) == len(self.usual)
        return whole and not (states_figures(row) or name_matches(ROW_LABEL, row[0]))


def states_figures(row: Row) -> bool:
    """Whether a row is a label and figures about the data, such as "Number of values: 40"."""
    label, *figures = [cell.strip() for cell in row if cell.strip()] or [""]
    labelled = label.endswith(":") or any(name_matches(own, label) for own in _FIGURES)
    repeated = label in figures and kind_of(label) is Kind.TEXT and not name_matches(TIME, label)
    return (labelled or repeated) and Kind.NUMBER in map(kind_of, figures[:1])


def filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def padded(row: Row, size: int) -> list[str]:
    return [cell.strip() for cell in row[:size]] + [""] * (size - len(row))


def kinds_of(rows: Sequence[Row]) -> list[list[Kind]]:
    """Classify rows until enough data has been seen."""
    kinds, cells, data_rows = [], 0, 0
    for row in rows:
        comment = bool(row) and is_comment(row[0])
        kinds.append([Kind.TEXT if comment else kind_of(cell) for cell in row])
        if weight(kinds[-1]):
            cells, data_rows = cells + len(row), data_rows + 1
        if data_rows >= HEAD_ROWS[1] or (cells > HEAD_CELLS and data_rows > 2 * HEAD_ROWS[0]):
            break
    return kinds


def weight(kinds: Sequence[Kind]) -> int:
    return kinds.count(Kind.NUMBER) + kinds.count(Kind.TIME)
