"""The columns that hold readings, turned into one matrix of floats for each block."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from streamgl.arrays import Floats, Mask
from streamgl.readings import STALE
from streamgl_services.cells.column_names import Kind, kind_of
from streamgl_services.cells.numbers import (
    PLAIN,
    SWITCHES,
    NumberReader,
    is_missing,
    missing_numbers,
)
from streamgl_services.formats.files.blocks import Block, Texts, distinct, floats_of, try_cast
from streamgl_services.formats.files.decimal_marks import DecimalMarks
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.schema.interleaving import counts_within
from streamgl_services.formats.files.schema.layout import is_identifier
from streamgl_services.formats.files.schema.survey import TablePlan
from streamgl_services.formats.roles import Holds
from streamgl_services.formats.vocabulary import NAMES, plain_key
from streamgl_services.text.display import shown

_STATUS_WORDS = 3  # a column with no more different words may be a sensor that was down
_IDENTIFYING = re.compile(r"[0-9]{7}|^0[0-9]")  # many digits, or a leading zero
_COUNTING_ROWS = 32  # a first column that counts this far from 0 or 1 is no coincidence
# Values that loggers write for "no reading". They stay readings until the user says otherwise.
_LOW_MARKS = (-999, -999.9, -999.25, -999.99, -6999, -7999, -9999, -9999.9, -99999, -999999, -32768)
_HIGH_MARKS = (9999, 9999.9, 99999, 999999, 32767, 65535)


class ValueColumns:
    def __init__(self, plan: TablePlan, findings: Findings) -> None:
        self._header, self._findings, self._plan = plan.layout.header, findings, plan
        options, roles, places = plan.layout.options, plan.roles, plan.layout.header.places
        self.ratings = {places[rating.field]: rating for rating in roles.ratings}
        self.columns = [places[name] for name in roles.readings if self._is_measure(places[name])]
        self._decimals = DecimalMarks(self._header, findings)
        self._decimals.update({k: self._header.sample[k] for k in self.columns})
        self._readers = [
            NumberReader(".", options.missing, bool(roles.values) or self._is_switch(k))
            for k in self.columns
        ]
        self.plain = frozenset(
            k for k in self.columns if self._decimals.of(k) == self.decimal and self._is_plain(k)
        )
        self._missing = missing_numbers(options.missing)
        tests = enumerate(map(self._bookkeeping, self.columns))
        self._tests = {place: test for place, test in tests if test}

    @property
    def decimal(self) -> str:
        return self._decimals.common

    def read(self, block: Block) -> tuple[Floats, dict[int, Mask]]:
        """The matrix, and for each of its columns the rows whose text is no number, if any."""
        if not self._decimals.settled:
            texts = [k for k in self.columns if not isinstance(block.columns[k], np.ndarray)]
            self._decimals.update({k: distinct(block.columns[k])[0] for k in texts})
        values, unread = np.empty((len(self.columns), len(block.lines))), {}
        for place, (column, reader) in enumerate(zip(self.columns, self._readers, strict=True)):
            reader.decimal = self._decimals.of(column)
            values[place], words = _read_column(block.columns[column], reader)
            if words is not None:
                unread[place] = words
            if len(reader.units) > 1 and not self._plan.roles.series:
                units = " and ".join(map(shown, sorted(reader.units)[:2]))
                self._findings.warn(
                    f"{shown(self._header.names[column])} mixes the units {units}, which are not "
                    "converted. Export plain numbers."
                )
        if self._missing:
            values[np.isin(values, self._missing)] = np.nan
        spoiled = self._drop_bad(block, values, unread)
        self._hide_bookkeeping(values)
        self._check_extremes(block, values)
        values[spoiled] = STALE
        return np.ascontiguousarray(values.T), unread

    def _is_measure(self, column: int) -> bool:
        plan, name, cells = self._plan, self._header.names[column], self._header.sample[column]
        holds, alone = plan.layout.fields[column], len(plan.roles.readings) == 1
        if plan.roles.series or (alone and holds is not Holds.TEXT):
            return True
        words = cells if holds is Holds.TEXT else ()
        texts = list(dict.fromkeys(cell for cell in words if kind_of(cell) is Kind.TEXT))
        unnamed = holds is Holds.WHOLE and not self._header.written[column]
        if len(texts) == 1 and plain_key(name) in NAMES:
            self._findings.set_aside(name, "it never changes; --sensor-field puts it in the names")
        elif len(texts) > _STATUS_WORDS:
            self._findings.set_aside(name, f"it holds text, such as {shown(''.join(texts[:1]))}")
        elif unnamed and plan.keys and counts_within(plan.layout, plan.keys, column):
            self._findings.set_aside(name, "it numbers the rows of each series")
        else:
            return True
        return False

    def _bookkeeping(self, column: int) -> Callable[[Floats], Mask] | None:
        """For a column that seems to count the rows or to identify, a test of its next values."""
        plan, name, cells = self._plan, self._header.names[column], self._header.sample[column]
        if plan.layout.fields[column] is not Holds.WHOLE or len(self.columns) < 2:
            return None
        for first in () if column or plan.keys else (0, 1):
            if cells[:_COUNTING_ROWS] == tuple(str(first + row) for row in range(_COUNTING_ROWS)):
                self._findings.set_aside(name, "it numbers the rows")
                return _RowNumbers(first).still_count
        series = list(zip(*(self._header.sample[k] for k in plan.keys), cells, strict=True))
        fixed = len({row[:-1] for row in series}) == len(set(series)) <= len(cells) / 4
        if fixed and (_IDENTIFYING.search(cells[0]) or (is_identifier(name) and cells[0] != "0")):
            self._findings.set_aside(name, "it identifies a device or a record")
            known = np.array([NumberReader(".").value(cell) for cell in set(cells)], float)
            return lambda values: np.isin(values, known)
        return None

    def _hide_bookkeeping(self, values: Floats) -> None:
        """Leave such a column out for as long as it passes its test: it may be a meter at rest."""
        for place, passes in list(self._tests.items()):
            rows = np.flatnonzero(~np.isnan(values[place]))
            if len(odd := np.flatnonzero(~passes(values[place, rows]))):
                del self._tests[place]
                name, rows = shown(self._header.names[self.columns[place]]), rows[: odd[0]]
                self._findings.note(f"{name} starts to vary, and is a sensor from there on.")
            values[place, rows] = np.nan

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

    def _drop_bad(self, block: Block, values: Floats, unread: dict[int, Mask]) -> Mask:
        spoiled = np.zeros(values.shape, bool)
        for column, rating in self.ratings.items():
            cells, codes = distinct(block.columns[column])
            # Where 192 is good, as in OPC DA, 0 and 1 are bad. In OPC UA, 0 is good.
            classic = ("0", "1") if "192" in (*cells, *self._header.sample[column]) else ()
            bad = np.array([rating.spoils(c) or c.strip() in classic for c in cells])[codes]
            names = self._header.names
            places = [
                place for place, k in enumerate(self.columns) if rating.rated in (None, names[k])
            ]
            if not bad.any() or not places:
                continue
            row = int(bad.argmax())
            self._findings.tally(
                f"quality {column}",
                f"{block.heading(row)}: {shown(self._header.names[column])} is "
                f"{shown(block.cell(column, row))}, so what it rates counts as missing.",
                int(bad.sum()),
            )
            spoiled[places] |= bad
            for place in unread.keys() & places:
                unread[place] = unread[place] & ~bad
        values[spoiled] = np.nan
        return spoiled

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


class _RowNumbers:
    """They may skip, but one that repeats or falls is a reading."""

    def __init__(self, first: int) -> None:
        self._last = first - 1.0

    def still_count(self, numbers: Floats) -> Mask:
        steps = np.diff(numbers, prepend=self._last)
        self._last += steps.sum()
        return np.asarray((steps >= 1) & (numbers % 1 == 0))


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
