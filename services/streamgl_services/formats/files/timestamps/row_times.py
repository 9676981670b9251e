"""The time of each row, from the columns that hold it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from pyarrow import compute

from streamgl.arrays import Floats, Ints, Mask
from streamgl_services.cells.dates import (
    DAY,
    FIRST_YEAR,
    HOUR,
    LAST_YEAR,
    LEAP_YEAR,
    MINUTE,
    ORDERS,
    SECOND,
    Days,
    joined,
    parse_stamp,
)
from streamgl_services.cells.numbers import NumberReader
from streamgl_services.formats.files.blocks import (
    Block,
    Texts,
    distinct,
    floats_of,
    integers_of,
    texts_of,
    try_cast,
)
from streamgl_services.formats.files.timestamps.yearless import (
    into_the_year,
    year_length,
    year_start,
)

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
    r"(?::(?P<second>[0-5][0-9](?:\.[0-9]{1,9})?))?(?P<rest>(?:[^0-9.,:;].*)?)$"
)


@dataclass(frozen=True)
class Scale:
    """A number is ``origin + number * unit`` nanoseconds, rounded to ``grain``."""

    column: int
    unit: int
    origin: int = 0
    grain: int = 1000


@dataclass(frozen=True)
class Times:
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
        texts: list[tuple[str, ...]] = [()]
        codes, within = np.zeros((2, len(block.lines)), np.int64)
        for column in self.text:
            hours, cut = _cut_to_the_hour(block.columns[column])
            cells, inner = distinct(hours)
            pairs, codes = np.unique(codes * len(cells) + inner, return_inverse=True)
            texts = [(*texts[p // len(cells)], cells[p % len(cells)]) for p in pairs.tolist()]
            within += cut
        return list(map(joined, texts)), codes, within

    def dates(self, block: Block) -> dict[Days, tuple[int, str]]:
        """The dates that depend on the order of day and month, each with its first row."""
        found: dict[Days, tuple[int, str]] = {}
        cells, codes, _ = self.hours(block)
        rows = np.unique(codes, return_index=True)[1]
        for row, cell in sorted(zip(rows.tolist(), cells, strict=True)):
            days = stamp.days if (stamp := parse_stamp(cell)) else None
            if days and len(set(days[:3])) > 1 and days not in found:
                found[days] = row, self.spelling(block, row)
        return found

    def read(self, block: Block, order: str) -> Times:
        size = len(block.lines)
        ns, valid, local = np.zeros(size, np.int64), np.ones(size, bool), np.full(size, self.local)
        if self.text:
            ns, valid, naive = self._read_text(block, ORDERS.index(order))
            local &= naive
        if self.number:
            counted, known = _read_number(block.columns[self.number.column], self.number)
            ns, valid = ns + counted, valid & known
        if self.parts:
            summed, known = _read_parts(
                {k: _floats(block.columns[c]) for k, c in self.parts.items()}
            )
            ns, valid = ns + summed, valid & known
        if self.offset is not None:
            ns, local = np.where(local, ns - self.offset, ns), np.zeros(size, bool)
        return Times(ns, valid, local)

    def _read_text(self, block: Block, order: int) -> tuple[Ints, Mask, Mask]:
        size = len(block.lines)
        if len(self.text) == 1 and self.wraps is None:
            for zone in (None, "UTC"):
                cast = try_cast(block.columns[self.text[0]], pa.timestamp("ns", zone))
                if cast is not None and np.abs(ns := integers_of(cast)).max() < MAX_NS:
                    return ns, np.ones(size, bool), np.full(size, zone is None)
        cells, codes, within = self.hours(block)
        dated = self.wraps is None and self.number is None and not {"year", "month"} & {*self.parts}
        yearless = self.year is not None
        read = np.array([_read_cell(c, order, dated, yearless) for c in cells], np.int64)[codes]
        return read[:, 0] + within, read[:, 1] > 0, read[:, 2] > 0


def _cut_to_the_hour(column: Texts) -> tuple[Texts, Ints]:
    """Arrow takes off minutes and seconds, which leaves few different cells to parse in Python."""
    _, minute, second, _ = compute.extract_regex(column, _PAST_THE_HOUR).flatten()
    minutes, seconds = (
        np.nan_to_num(floats_of(compute.utf8_lpad(part, 1, "0").cast(pa.float64())))
        for part in (minute, second)
    )
    cut = np.rint(minutes * MINUTE + seconds * SECOND).astype(np.int64)
    return compute.replace_substring_regex(column, _PAST_THE_HOUR, r"\1:00:00\4"), cut


def _read_cell(cell: str, order: int, dated: bool, yearless: bool) -> tuple[int, bool, bool]:
    stamp = parse_stamp(cell)
    if stamp is None or (stamp.days is not None) != dated:
        return 0, False, False
    day = stamp.days[order] if stamp.days else 0
    if day is None or (stamp.days and stamp.days.yearless != yearless):
        return 0, False, False
    return day * DAY + (stamp.clock or 0) - (stamp.offset or 0), True, stamp.offset is None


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
        whole, fraction, valid = (
            integers_of(cast),
            np.zeros(len(column)),
            np.ones(len(column), bool),
        )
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


def _read_parts(parts: Mapping[str, Floats]) -> tuple[Ints, Mask]:
    valid = np.all([(part >= 0) & (part < 1e9) for part in parts.values()], axis=0)
    parts = {name: np.where(valid, part, 1.0) for name, part in parts.items()}
    if "hhmm" in parts:
        parts["hour"], parts["minute"] = np.divmod(parts["hhmm"], 100)
    if "hhmmss" in parts:
        minutes, parts["second"] = np.divmod(parts["hhmmss"], 100)
        parts["hour"], parts["minute"] = np.divmod(minutes, 100)
    ns = np.zeros(len(valid), np.int64)
    if "month" in parts:
        parts.setdefault("year", np.full(len(valid), float(LEAP_YEAR)))
    if "year" in parts:
        ns, exists = _midnights(parts)
        valid &= exists
    for name, (unit, limit) in _PARTS.items():
        if name in parts:
            valid &= parts[name] < limit
            grain = min(unit, 1000) if unit <= SECOND else 10**6
            ns += np.rint(np.minimum(parts[name], limit) * (unit // grain)).astype(np.int64) * grain
    return ns, valid


def _midnights(parts: Mapping[str, Floats]) -> tuple[Ints, Mask]:
    year = parts["year"].astype(np.int64)
    year += np.where(year > 99, 0, np.where(year >= 69, 1900, 2000))
    exists = (year >= FIRST_YEAR) & (year <= LAST_YEAR)
    first = (np.where(exists, year, 1970) - 1970) * 12
    if "day of year" in parts:
        day, months = parts["day of year"].astype(np.int64), 12
    else:
        month = parts["month"].astype(np.int64)
        exists &= (month >= 1) & (month <= 12)
        first += np.clip(month, 1, 12) - 1
        day, months = parts["day"].astype(np.int64), 1
    start, end = ((first + k).astype("M8[M]").astype("M8[D]").astype(np.int64) for k in (0, months))
    exists &= (day >= 1) & (day <= end - start)
    return np.where(exists, start + day - 1, 0) * DAY, exists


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
            ns, exists = into_the_year(ns, clock.year)
            valid, length, start = valid & exists, year_length(clock.year), year_start(clock.year)
        if length and valid.any():
            ns[valid] = start + self._unwrapped(ns[valid], length)
        return replace(times, ns=ns, valid=valid)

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
