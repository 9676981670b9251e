"""The time of each row, from the columns that hold it."""

from calendar import isleap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute

from streamgl.arrays import Floats, Ints, Mask
from streamgl_services.cells.dates import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    day_number,
    joined,
    parse_stamp,
)
from streamgl_services.cells.numbers import NumberReader
from streamgl_services.formats.files.blocks import (
    Block,
    Texts,
    combinations,
    distinct,
    floats_of,
    integers_of,
    texts_of,
    try_cast,
)

COMMON_YEAR = 1970  # of dates without a year, unless 29 February is among them
MAX_NS = 8.8e18  # leaves room in 64 bits for a zone's offset

# Each part's length, and the value that it must stay below.
_PARTS = {
    "hour": (HOUR, 25),
    "minute": (MINUTE, 60),
    "second": (SECOND, 61),
    "millisecond": (10**6, 1000),
    "microsecond": (10**3, 10**6),
    "nanosecond": (1, 10**9),
    "fraction": (DAY, 1.000001),
}
_PAST_THE_HOUR = (
    r"^(?P<hour>(?:[^:]*[ T])?(?:[01]?[0-9]|2[0-3])):(?P<minute>[0-5][0-9])"
    r"(?:(?P<colon>:)(?P<second>[0-5][0-9](?:\.[0-9]{1,9})?))?(?P<rest>(?:[^0-9.,:;].*)?)$"
)


@dataclass(frozen=True)
class Scale:
    """A number is ``origin + number * unit`` nanoseconds, rounded to ``grain``."""

    column: int
    unit: int
    origin: int = 0
    grain: int = 1000
    meaning: str = ""


class Times(NamedTuple):
    """``ns`` is UTC, except where ``local``: there it is the reading of a wall clock."""

    ns: Ints
    valid: Mask
    local: Mask


@dataclass(frozen=True)
class TimeColumns:
    """The time is the sum of the ``text`` columns read as one, a ``number``, and ``parts``.

    ``wraps`` is the length of the day or hour after which a time without a date starts again.
    ``offset`` is the zone that the header gives. If ``dates_carry``, a date is written once
    and holds for the rows below. ``year`` is the one that is assumed for dates without any.
    """

    text: tuple[int, ...] = ()
    number: Scale | None = None
    parts: Mapping[str, int] = field(default_factory=dict)
    local: bool = True
    wraps: int | None = None
    offset: int | None = None
    dates_carry: bool = False
    year: int | None = None

    @property
    def columns(self) -> tuple[int, ...]:
        number = () if self.number is None else (self.number.column,)
        return (*self.text, *number, *self.parts.values())

    def spelling(self, block: Block, row: int) -> str:
        return " ".join(block.cell(column, row) for column in self.columns)

    def hours(self, block: Block) -> tuple[list[str], Ints, Ints]:
        """The different texts cut to the hour, each row's index into them, and what was cut."""
        cut = [_cut_to_the_hour(block.columns[column]) for column in self.text]
        texts, codes = combinations((hours for hours, _ in cut), len(block.lines))
        return list(map(joined, texts)), codes, np.sum([within for _, within in cut], axis=0)

    def read(self, block: Block, order: str) -> Times:
        size = len(block.lines)
        ns, valid, local = np.zeros(size, np.int64), np.ones(size, bool), np.full(size, self.local)
        if self.text:
            ns, valid, naive = self._read_text(block, order)
            local &= naive
        if self.number:
            counted, known = _read_number(block.columns[self.number.column], self.number)
            ns, valid = ns + counted, valid & known
        if parts := {name: _floats(block.columns[k]) for name, k in self.parts.items()}:
            summed, known = _read_parts(parts, self.year)
            ns, valid = ns + summed, valid & known
        if self.offset is not None:
            ns, local = np.where(local, ns - self.offset, ns), np.zeros(size, bool)
        return Times(ns, valid, local)

    def _read_text(self, block: Block, order: str) -> tuple[Ints, Mask, Mask]:
        size = len(block.lines)
        if len(self.text) == 1 and self.wraps is None:
            for zone in (None, "UTC"):
                cast = try_cast(block.columns[self.text[0]], pa.timestamp("ns", zone))
                if cast is not None and np.abs(ns := integers_of(cast)).max() < MAX_NS:
                    return ns, np.ones(size, bool), np.full(size, zone is None)
        cells, codes, within = self.hours(block)
        dated = self.wraps is None and self.number is None and not {"year", "month"} & {*self.parts}
        read = np.array([self._read_cell(cell, order, dated) for cell in cells], np.int64)[codes]
        return read[:, 0] + within, read[:, 1] > 0, read[:, 2] > 0

    def _read_cell(self, cell: str, order: str, dated: bool) -> tuple[int, bool, bool]:
        stamp = parse_stamp(cell)
        if not stamp or bool(stamp.days) != dated or (ns := stamp.ns(order, self.year)) is None:
            return 0, False, False
        return ns, True, stamp.offset is None


def _cut_to_the_hour(column: Texts) -> tuple[tuple[list[str], Ints], Ints]:
    """Arrow takes off minutes and seconds, which leaves few different cells to parse in Python."""
    _, minute, _, second, _ = compute.extract_regex(column, _PAST_THE_HOUR).flatten()
    minutes, seconds = (
        np.nan_to_num(floats_of(compute.utf8_lpad(part, 1, "0").cast(pa.float64())))
        for part in (minute, second)
    )
    # The cell keeps its form, with or without seconds. \0 marks where they would stand.
    cells, codes = distinct(
        compute.replace_substring_regex(column, _PAST_THE_HOUR, "\\1:00\\3\0\\5")
    )
    cells = [cell.replace(":\0", ":00").replace("\0", "") for cell in cells]
    return (cells, codes), np.rint(minutes * MINUTE + seconds * SECOND).astype(np.int64)


def _floats(column: Texts) -> Floats:
    if (cast := try_cast(column, pa.float64())) is not None:
        return floats_of(cast)
    cells, codes = distinct(column)
    return floats(cells)[codes]


def floats(cells: Sequence[str]) -> Floats:
    """Times have no thousands separators, so a comma in one is decimal."""
    reader = NumberReader(".", switches=False)
    return np.array([reader.value(cell.replace(",", ".")) for cell in cells], dtype=float)


def _read_number(column: Texts, scale: Scale) -> tuple[Ints, Mask]:
    if (cast := try_cast(column, pa.int64())) is not None:
        whole, valid = integers_of(cast), np.ones(len(column), bool)
        fraction = np.zeros(len(column))
    else:
        values = _floats(column)
        valid = np.abs(values) < MAX_NS
        values = np.where(valid, values, 0.0)
        whole, fraction = np.floor(values).astype(np.int64), values - np.floor(values)
    valid = valid & (np.abs(whole * float(scale.unit) + scale.origin) < MAX_NS)
    # The origin is taken off in the column's unit, as .NET's ticks would overflow in nanoseconds.
    whole = np.where(valid, whole + scale.origin // scale.unit, 0)
    rest = np.rint(fraction * scale.unit / scale.grain).astype(np.int64) * scale.grain
    return whole * scale.unit + rest, valid


def sample_numbers(column: Texts) -> tuple[Ints, Mask]:
    return _read_number(column, Scale(0, unit=1))


def _read_parts(parts: dict[str, Floats], year: int | None) -> tuple[Ints, Mask]:
    valid = np.all([(part >= 0) & (part < 1e9) for part in parts.values()], axis=0)
    parts = {name: np.where(valid, part, 1.0) for name, part in parts.items()}
    if "hhmm" in parts:
        parts["hour"], parts["minute"] = np.divmod(parts["hhmm"], 100)
    if "hhmmss" in parts:
        minutes, parts["second"] = np.divmod(parts["hhmmss"], 100)
        parts["hour"], parts["minute"] = np.divmod(minutes, 100)
    ns = np.zeros(len(valid), np.int64)
    if "month" in parts or "year" in parts:
        usual = {"year": year, "month": 1, "day": 1, "day of year": 1}
        table = np.column_stack([parts.get(name, ns + (one or 0)) for name, one in usual.items()])
        new = np.diff(table, axis=0, prepend=-1).any(axis=1)  # most rows repeat the date above
        dates = table[new].astype(np.int64).tolist()
        days = np.array([day_number(*date) for date in dates], float)[new.cumsum() - 1]
        ns, valid = np.nan_to_num(days).astype(np.int64) * DAY, valid & ~np.isnan(days)
    for name, (unit, limit) in _PARTS.items():
        if name in parts:
            valid &= parts[name] < limit
            grain = min(unit, 1000) if unit <= SECOND else 10**6
            ns += np.rint(np.minimum(parts[name], limit) * (unit // grain)).astype(np.int64) * grain
    return ns, valid


class RowTimeReader:
    """Reads times in one pass, carrying dates and midnights over from earlier rows."""

    def __init__(self) -> None:
        self._date = ""
        self._last: int | None = None
        self._turns = 0

    def read(self, clock: TimeColumns, block: Block, order: str) -> Times:
        if clock.dates_carry:
            written: Texts = block.columns[clock.text[0]]
            dates = self._filled_down(written.to_pylist())
            block = replace(block, columns=block.columns | {clock.text[0]: texts_of(dates)})
        times = clock.read(block, order)
        ns, valid, length, start = times.ns.copy(), times.valid, clock.wraps, 0
        if clock.year:
            start, length = (
                (day_number(clock.year, 1, 1) or 0) * DAY,
                (365 + isleap(clock.year)) * DAY,
            )
        if length and valid.any():
            ns[valid] = start + self._unwrapped(ns[valid] - start, length)
        return times._replace(ns=ns)

    def _filled_down(self, dates: Sequence[str]) -> Iterator[str]:
        for date in dates:
            self._date = date.strip() or self._date
            yield self._date

    def _unwrapped(self, ns: Ints, length: int) -> Ints:
        """Add ``length`` each time that the clock starts again, at midnight or at New Year."""
        steps = np.diff(ns, prepend=ns[0] if self._last is None else self._last)
        # Only a step of most of that length is a new start; a smaller one is a row out of order.
        far = (np.abs(steps) > 0.6 * length) & (ns <= length)
        turns = self._turns - np.cumsum(np.sign(steps) * far)
        self._last, self._turns = int(ns[-1]), int(turns[-1])
        unwrapped: Ints = ns + turns * length
        return unwrapped
