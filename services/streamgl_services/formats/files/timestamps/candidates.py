"""A column that may hold the time, and what its name and first cells show."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from streamgl.arrays import Floats
from streamgl_services.cells.column_names import HINTS_AT_TIME, TIME, Kind, kind_of, name_words
from streamgl_services.cells.dates import DAY, HOUR, MINUTE, SECOND, Stamp, parse_stamp
from streamgl_services.cells.numbers import is_missing
from streamgl_services.formats.files.blocks import Header
from streamgl_services.formats.files.timestamps.row_times import floats

PROBE_CELLS = 200
_MOST = 0.8  # of steps must agree with a reading of the column
_COMPACT = re.compile(r"(?:19|20)[0-9]{6}(?:[0-9]{2}){0,3}")
_UNITS = {
    r"ms|msec|millis\w*": (10**6, "milliseconds"),
    r"[uµμ]s|micros\w*": (10**3, "microseconds"),
    r"ns|nanos\w*": (1, "nanoseconds"),
    r"s|secs?|seconds?|sek": (SECOND, "seconds"),
    r"mins?|minutes?": (MINUTE, "minutes"),
    r"h|hrs?|hours?": (HOUR, "hours"),
    r"d|days?": (DAY, "days"),
}


class Column:
    """If the user ``named`` it as the time, its own name need not suggest one."""

    def __init__(self, header: Header, index: int, named: bool) -> None:
        self.index, self.cells, self.name = index, header.sample[index], header.names[index]
        self.headed = bool(header.written[index])
        self.heading = f"{header.written[index]} {header.remarks[index]}"
        self.words = name_words(header.written[index] or header.remarks[index])
        self.timely = named or self.words == "t" or bool(TIME.fullmatch(self.words))
        self.hinted = self.timely or bool(HINTS_AT_TIME.fullmatch(self.words))
        self.stamps = self._compact_stamps() or stamps_in(self.cells)
        # A spreadsheet puts a time of day on its day zero.
        dummy = all(cell.startswith(("1899-12-3", "1900-01-0")) for cell in self.cells)
        self.dated = not dummy and sum(bool(s.days) for s in self.stamps) * 2 > len(self.stamps)

    @cached_property
    def values(self) -> Floats:
        """Empty unless most cells are numbers."""
        values = floats(self.cells)
        finite = values[np.isfinite(values)]
        return finite if len(finite) * 2 >= len(values) else finite[:0]

    @cached_property
    def unit(self) -> tuple[int, str] | None:
        """The unit of time in the heading: its nanoseconds, and its name for people."""
        words = re.findall(r"[^\W_0-9]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", self.heading).lower())
        units = (unit for word in words for key, unit in _UNITS.items() if re.fullmatch(key, word))
        return next(units, None)

    @property
    def runs_one_way(self) -> bool:
        signs = np.sign(np.diff(self.values))
        return bool(signs.any() and abs(signs.sum()) >= _MOST * np.count_nonzero(signs))

    @property
    def runs_evenly(self) -> bool:
        if not self.runs_one_way:
            return False
        steps = np.diff(self.values)
        usual = np.median(steps := steps[steps != 0])
        return bool(np.mean(np.abs(steps - usual) < abs(usual) / 2) >= _MOST)

    def nearest(self, others: Iterable["Column"]) -> list["Column"]:
        """The others by their distance from this one, those on its right first."""
        rest = (other for other in others if other is not self)
        return sorted(rest, key=lambda other: abs(other.index - self.index - 0.25))

    def _compact_stamps(self) -> list[Stamp]:
        cells = [cell for cell in self.cells[:PROBE_CELLS] if cell]
        compact = list(filter(_COMPACT.fullmatch, cells))
        if not compact or (self.headed and not self.hinted and len(compact[0]) < 14):
            return []
        stamps = [stamp for cell in compact if (stamp := parse_stamp(cell))]
        return stamps if len(stamps) >= 0.95 * len(cells) else []


def stamps_in(cells: Sequence[str]) -> list[Stamp]:
    """The stamps of a column that mostly holds dates or times of day; else none."""
    filled = [cell for cell in cells[:PROBE_CELLS] if not is_missing(cell)]
    stamps = [parse_stamp(cell) for cell in filled if kind_of(cell) is Kind.TIME]
    return [stamp for stamp in stamps if stamp] if len(stamps) * 2 >= len(filled) else []
