"""The columns that hold readings, turned into one matrix of floats for each block."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from streamgl.arrays import Floats, Mask
from streamgl_services.cells import column_names
from streamgl_services.cells.column_names import (
    Kind,
    kind_of,
    name_matches,
    name_words,
)
from streamgl_services.cells.numbers import (
    PLAIN,
    SWITCHES,
    NumberReader,
    is_missing,
    missing_numbers,
)
from streamgl_services.formats.files.blocks import Block, Texts, distinct, floats_of, try_cast
from streamgl_services.formats.files.decimal_marks import DecimalMarks
from streamgl_services.formats.files.description import Findings, shown
from streamgl_services.formats.files.schema.column_roles import is_identifier
from streamgl_services.formats.files.schema.first_pass import TablePlan
from streamgl_services.formats.files.schema.interleaving import counts_within
from streamgl_services.formats.files.schema.quality import bad_rows
from streamgl_services.settings.input import InputOptions

_STATUS_WORDS = 3  # a column with no more different words may be a sensor that was down
_COUNTING_ROWS = 32  # a first column that counts this far from 0 or 1 is no coincidence
# Values that loggers write for "no reading". They stay readings until the user says otherwise.
_LOW_MARKS = (-999, -999.9, -999.25, -999.99, -6999, -7999, -9999, -9999.9, -99999, -999999, -32768)
_HIGH_MARKS = (9999, 9999.9, 99999, 999999, 32767, 65535)


@dataclass(frozen=True)
class Matrix:
    """``unread`` maps a matrix column to the rows whose text is no number."""

    values: Floats
    unread: dict[int, Mask]


class ValueColumns:
    def __init__(self, plan: TablePlan, options: InputOptions, findings: Findings) -> None:
        roles, self._findings = plan.roles, findings
        self._header, self._quality = roles.header, roles.quality
        self._value = roles.value if plan.keys else None  # holds many sensors, in many units
        columns = [k for k in roles.measures if k not in plan.keys]
        if options.value_field:
            columns = [k for k in columns if k == roles.value]
        self.columns = [k for k in columns if k == roles.value or self._is_measure(k, plan)]
        self._decimals = DecimalMarks(self._header, findings)
        self._decimals.update({k: self._header.sample[k] for k in self.columns})
        self._readers = [
            NumberReader(".", options.missing, k == roles.value or self._is_switch(k))
            for k in self.columns
        ]
        self.plain = frozenset(
            k for k in self.columns if self._decimals.of(k) == self.decimal and self._is_plain(k)
        )
        self._missing = missing_numbers(options.missing)
        self._counting = self._first_count(plan)

    @property
    def decimal(self) -> str:
        return self._decimals.common

    def read(self, block: Block) -> Matrix:
        if not self._decimals.settled:
            texts = [k for k in self.columns if not isinstance(block.columns[k], np.ndarray)]
            self._decimals.update({k: distinct(block.columns[k])[0] for k in texts})
        values, unread = np.empty((len(self.columns), len(block.lines))), {}
        for place, (column, reader) in enumerate(zip(self.columns, self._readers, strict=True)):
            reader.decimal = self._decimals.of(column)
            values[place], words = _read_column(block.columns[column], reader)
            if words is not None:
                unread[place] = words
            if len(reader.units) > 1 and column != self._value:
                units = " and ".join(map(shown, sorted(reader.units)[:2]))
                self._findings.warn(
                    f"{shown(self._header.names[column])} mixes the units {units}, which are not "
                    "converted. Export plain numbers."
                )
        if self._missing:
            values[np.isin(values, self._missing)] = np.nan
        self._drop_bad(block, values, unread)
        if self._counting is not None:
            self._hide_count(values[0], self._counting)
        self._check_extremes(block, values)
        return Matrix(np.ascontiguousarray(values.T), unread)

    def _is_measure(self, column: int, plan: TablePlan) -> bool:
        name, cells = self._header.names[column], self._header.sample[column]
        if column not in plan.roles.texts:
            others = set(plan.roles.measures) - {column, *plan.keys}
            unnamed = bool(others) and not self._header.written[column]
            if unnamed and plan.keys and counts_within(plan.roles, plan.keys, column):
                self._findings.set_aside(name, "it numbers the rows of each series")
                return False
            labels = column in plan.roles.candidates and is_identifier(name)
            named = name_matches(column_names.DEVICE, name) or name_matches(
                column_names.SERIES, name
            )
            if labels and (named or name_words(name).endswith(" id")):
                self._findings.set_aside(name, "it identifies a device or a record")
                return False
            return True
        texts = dict.fromkeys(cell for cell in cells if kind_of(cell) is Kind.TEXT)
        jobs = (
            column_names.DEVICE,
            column_names.SERIES,
            column_names.UNIT_COLUMN,
            column_names.QUALITY,
        )
        if len(texts) <= _STATUS_WORDS and not any(name_matches(job, name) for job in jobs):
            return True
        self._findings.set_aside(name, f"it holds text, such as {shown(next(iter(texts), ''))}")
        return False

    def _is_switch(self, column: int) -> bool:
        """Whether "on" and "off" are 1 and 0 here. Among numbers, "off" means no reading."""
        cells = {cell.lower() for cell in self._header.sample[column] if not is_missing(cell)}
        others = cells - SWITCHES.keys() - {"0", "1"}
        both = len({SWITCHES[cell] for cell in cells if cell in SWITCHES}) == 2
        return not others or (both and not any(kind_of(cell) is Kind.NUMBER for cell in others))

    def _is_plain(self, column: int) -> bool:
        """Whether Arrow will probably convert the column, which spares a second parse."""
        spelled = re.compile(rf"[-+0-9eE{self.decimal}]*")
        return all(spelled.fullmatch(c) or is_missing(c) for c in self._header.sample[column])

    def _first_count(self, plan: TablePlan) -> float | None:
        """A first column of any name that counts the rows is left out for as long as it does."""
        if self.columns[:1] != [0] or len(self.columns) < 2 or plan.keys:
            return None
        cells = list(self._header.sample[0][:_COUNTING_ROWS])
        for first in (0, 1):
            if cells == [str(first + row) for row in range(_COUNTING_ROWS)]:
                self._findings.set_aside(self._header.names[0], "it numbers the rows")
                return first
        return None

    def _hide_count(self, values: Floats, expected: float) -> None:
        """Blank the row numbers. They may skip, but one that repeats or falls is a reading."""
        rows = np.flatnonzero(~np.isnan(values))
        counts = values[rows]
        odd = np.flatnonzero((np.diff(counts, prepend=expected - 1) < 1) | (counts % 1 != 0))
        if len(odd):
            self._counting, rows = None, rows[: odd[0]]
            name = shown(self._header.names[0])
            self._findings.note(f"{name} stops counting the rows, and is a sensor from there on.")
        elif len(rows):
            self._counting = counts[-1] + 1
        values[rows] = np.nan

    def _drop_bad(self, block: Block, values: Floats, unread: dict[int, Mask]) -> None:
        for rated, column in self._quality.items():
            bad = bad_rows(
                block.columns[column], self._header.names[column], self._header.sample[column]
            )
            places = [place for place, k in enumerate(self.columns) if rated in (None, k)]
            if not bad.any() or not places:
                continue
            row = int(bad.argmax())
            self._findings.tally(
                f"quality {column}",
                f"{block.heading(row)}: {shown(self._header.names[column])} is "
                f"{shown(block.cell(column, row))}, so what it rates counts as missing.",
                int(bad.sum()),
            )
            values[places] = np.where(bad, np.nan, values[places])
            for place in unread.keys() & places:
                unread[place] = unread[place] & ~bad

    def _check_extremes(self, block: Block, values: Floats) -> None:
        ends = (
            (np.fmin.reduce(values, axis=1), _LOW_MARKS),
            (np.fmax.reduce(values, axis=1), _HIGH_MARKS),
        )
        for extremes, marks in ends:
            for place in np.flatnonzero(np.isinf(extremes) | np.isin(extremes, marks)):
                value, name = extremes[place], shown(self._header.names[self.columns[place]])
                if not len(rows := np.flatnonzero(values[place] == value)):
                    continue
                where = f"{block.heading(rows[0])}: {name} is"
                if np.isinf(value):
                    values[place, rows] = np.nan
                    sentence = f"{where} infinite, which counts as missing."
                elif _is_in_range(values[place], value):
                    continue
                else:
                    sentence = (
                        f"{where} {value:g}. If that is no reading, pass --missing {value:g}."
                    )
                self._findings.tally(f"extreme {value}", sentence, len(rows))


def _read_column(column: Texts | Floats, reader: NumberReader) -> tuple[Floats, Mask | None]:
    """The values, and a mask of the cells that are neither a number nor "missing", if any."""
    if isinstance(column, np.ndarray):
        return column, None
    if reader.decimal == "." and (cast := try_cast(column, pa.float64())) is not None:
        return floats_of(cast), None
    cells, codes = distinct(column)
    values = [reader.value(cell) for cell in cells]
    if "K" in reader.units and any(map(PLAIN.fullmatch, cells)):
        reader.units.add("")  # beside bare numbers, K is more likely thousands than kelvin
    unread = np.array([value is None for value in values])
    return np.array(values, dtype=float)[codes], unread[codes] if unread.any() else None


def _is_in_range(values: Floats, value: float) -> bool:
    return bool(np.any((values != value) & (np.abs(values - value) < abs(value) / 10)))
