"""The columns that may hold the time, and what their names and first cells show."""

import re
from collections.abc import Sequence

import numpy as np

from streamgl.arrays import Floats
from streamgl_services.cells import column_names
from streamgl_services.cells.column_names import (
    Kind,
    kind_of,
    name_matches,
    name_words,
)
from streamgl_services.cells.dates import (
    Stamp,
    parse_stamp,
)
from streamgl_services.cells.numbers import is_missing
from streamgl_services.formats.files.blocks import Header
from streamgl_services.formats.files.timestamps.epochs import (
    Unit,
    epoch_scale,
    runs_one_way,
    unit_in,
)
from streamgl_services.formats.files.timestamps.row_times import Scale, floats

PROBE_CELLS = 200
ALSO_SENSORS = re.compile(r"t|ts|dt|tid|temps|tempo")  # Ts and dT are temperatures too


def stamps_in(cells: Sequence[str]) -> list[Stamp]:
    """The stamps of a column that mostly holds dates or times of day; else none."""
    filled = [cell for cell in cells[:PROBE_CELLS] if not is_missing(cell)]
    stamps = [parse_stamp(cell) for cell in filled if kind_of(cell) is Kind.TIME]
    return [stamp for stamp in stamps if stamp] if len(stamps) * 2 >= len(filled) else []


class Candidates:
    """If the user ``named`` the columns, their names need not suggest a time."""

    def __init__(self, header: Header, columns: Sequence[int], named: bool) -> None:
        self.header, self.columns, self.named = header, columns, named
        self.stamps = {k: found for k in columns if (found := self._stamps_of(k))}

    def name(self, column: int) -> str:
        return self.header.written[column] or self.header.remarks[column]

    def has_time_name(self, column: int) -> bool:
        return (
            self.named
            or name_matches(column_names.TIME, self.name(column))
            or name_words(self.name(column)) == "t"
        )

    def values(self, column: int) -> Floats:
        values = floats(self.header.sample[column])
        finite = values[np.isfinite(values)]
        return finite if len(finite) * 2 >= len(values) else finite[:0]

    def _stamps_of(self, column: int) -> list[Stamp]:
        cells = [cell for cell in self.header.sample[column][:PROBE_CELLS] if cell]
        written = self.header.written[column]
        named = self.has_time_name(column) or name_matches(column_names.HINTS_AT_TIME, written)
        compact = [c for c in cells if re.fullmatch(r"(?:19|20)[0-9]{6}(?:[0-9]{2}){0,3}", c)]
        if compact and (named or not written or len(compact[0]) == len("20260301101500")):
            stamps = [stamp for cell in compact if (stamp := parse_stamp(cell))]
            if len(stamps) >= 0.95 * len(cells):
                return stamps
        return stamps_in(cells)

    def dated(self, column: int) -> bool:
        stamps = self.stamps[column]
        dummy = all(
            cell.startswith(("1899-12-3", "1900-01-0")) for cell in self.header.sample[column]
        )
        return sum(stamp.days is not None for stamp in stamps) * 2 > len(stamps) and not dummy

    def nearest(self, column: int, others: Sequence[int]) -> list[int]:
        return sorted(others, key=lambda other: (abs(other - column), other < column))

    def unit(self, column: int) -> Unit | None:
        return unit_in(f"{self.header.written[column]} {self.header.remarks[column]}")

    def epoch(self, column: int) -> tuple[Scale, str] | None:
        early = column in self.columns[: 1 if self.stamps else 3]
        unnamed = early and not self.header.written[column]
        sure = self.has_time_name(column)
        if column in self.stamps or not (
            sure or unnamed or name_matches(column_names.HINTS_AT_TIME, self.name(column))
        ):
            return None
        values, unit = self.values(column), self.unit(column)
        if not len(values) or not (sure or runs_one_way(values)):
            return None
        return epoch_scale(column, values, unit)
