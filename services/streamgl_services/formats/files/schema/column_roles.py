"""Each column's job, as far as the header and the first rows tell it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from streamgl.errors import InputError
from streamgl_services.cells import column_names
from streamgl_services.cells.column_names import (
    Kind,
    kind_of,
    name_matches,
    name_words,
)
from streamgl_services.cells.numbers import SWITCHES, is_missing
from streamgl_services.formats.files.blocks import Header
from streamgl_services.formats.files.description import Findings, shown
from streamgl_services.formats.files.schema.quality import find_quality
from streamgl_services.formats.files.timestamps.candidates import stamps_in
from streamgl_services.formats.files.timestamps.row_times import TimeColumns, floats
from streamgl_services.formats.files.timestamps.time_columns import Timing, find_timing
from streamgl_services.settings.input import InputOptions

_STEADY = 0.9  # of a counter's steps are one; the rest are gaps and restarts
_KEY_REACH = 5  # a device's number that has no usual name stands among the first columns
_SURELY_COUNTS = re.compile(r"|#|id|rn|recno|idx|seq|(?:row|rec|record|entry|unnamed|index l).*")
_IDENTIFIER = re.compile(
    r"(?:.* )?id|.+ (?:no|nr|number|code)|(?:device|mote|node|station)(?:id)?|"
    r"(?:tag|item|sensor|point) ?(?:id|index)"
)
_INFLUX_OWN = ("result", "table", "_start", "_stop")
TEMPLATE_WORDS = ("field", "sensor", "measurement", "device")
PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


@dataclass(frozen=True)
class ColumnRoles:
    """One table, or one of several that stand side by side with a time column each.

    ``keys`` name a row's series whatever they hold, and ``candidates`` may turn out to.
    ``labels`` are the columns that ``--sensor-name`` uses.
    ``quality`` maps a column to the one that rates it, and None to one that rates whole rows.
    """

    header: Header
    clock: TimeColumns | None
    counter: int | None
    network: int | None
    keys: tuple[int, ...]
    labels: dict[str, int]
    candidates: tuple[int, ...]
    value: int | None
    quality: dict[int | None, int]
    measures: tuple[int, ...]
    texts: frozenset[int]

    @property
    def key_columns(self) -> frozenset[int]:
        """The columns that hold a row's time, network and series."""
        time = self.clock.columns if self.clock else ()
        others = (k for k in (self.counter, self.network) if k is not None)
        return frozenset((*time, *others, *self.keys, *self.labels.values(), *self.candidates))


def column_roles_of(
    header: Header, options: InputOptions, name: str, findings: Findings
) -> list[ColumnRoles]:
    panels = [range(len(header.names))] if options.time_field else _panels(header)
    if len(panels) > 1:
        findings.note(f"{len(panels)} tables stand side by side, each with its own times.")
    return [_RoleFinder(header, panel, options, name, findings).roles() for panel in panels]


def is_identifier(name: str) -> bool:
    return name_matches(_IDENTIFIER, name) or bool(re.fullmatch(r"[A-Za-z]*[a-z]ID", name))


def _panels(header: Header) -> list[range]:
    """Historians export each tag with a time column of its own."""
    size = len(header.names)
    stamps = [stamps_in(cells) for cells in header.sample]
    starts = [k for k, found in enumerate(stamps) if found and found[0].days]
    widths = set(np.diff(starts).tolist())
    if len(widths) != 1 or starts[0] > 1 or (width := widths.pop()) < 2 or starts[-1] == size - 1:
        return [range(size)]
    last_words = {
        re.sub(r"[\s0-9]+$", "", name_words(header.written[k])).split(" ")[-1] for k in starts
    }
    if len(last_words) > 1 and not all(
        name_matches(column_names.TIME, header.written[k]) for k in starts
    ):
        return [range(size)]
    if starts[0] == 1 and size == width * len(starts):  # each starts with the tag's name
        starts = [k - 1 for k in starts]
    return [range(k, size if k == starts[-1] else k + width) for k in starts]


class _RoleFinder:
    def __init__(
        self, header: Header, columns: range, options: InputOptions, name: str, findings: Findings
    ) -> None:
        self._header, self._options, self._name, self._findings = header, options, name, findings
        self._columns, self._free = columns, list(columns)
        self._texts = frozenset(k for k in columns if _holds_text(header.sample[k]))

    def roles(self) -> ColumnRoles:
        options, names = self._options, self._header.names
        network = self._claim(options.network_field, "--network-field")
        keys = self._claim_all(options.sensor_field, "--sensor-field")
        fields = PLACEHOLDER.findall(options.sensor_name or "")
        labels = {
            field: self._find(field, "--sensor-name")
            for field in fields
            if field in names or field not in TEMPLATE_WORDS
        }
        self._take(labels.values())
        keyed = bool(keys or labels)
        value = self._claim(options.value_field, "--value-field")
        rating = self._claim(options.quality_field, "--quality-field")
        if {"_time", "_start"} <= set(names) or {"_time", "table"} <= set(names):
            own = [k for k in self._free if names[k] in _INFLUX_OWN or not self._header.written[k]]
            self._take(own)
        timing = self._timing()
        quality = find_quality(self._header, self._free, rating, self._findings)
        self._take(quality.values())
        if value is None:
            value = self._value_column(keyed)
        if value is not None:
            about = (
                k
                for k in self._free
                if k != value and name_matches(column_names.ABOUT_A_READING, names[k])
            )
            self._set_aside([k for k in about if k not in self._texts], "it describes a reading")
        counter = self._counter(value, timing, keyed or network is not None)
        candidates = [k for k in self._free if k != value and self._may_be_key(k)]
        if options.value_field:
            self._set_aside([k for k in self._free if k not in candidates], "not --value-field")
        measures = sorted({*self._free, *(() if value is None else (value,))})
        return ColumnRoles(
            *(self._header, timing.clock, counter, network, tuple(keys), labels),
            *(tuple(candidates), value, quality, tuple(measures), self._texts),
        )

    def _find(self, field: str, flag: str) -> int:
        names = self._header.names
        for same in (str, str.casefold):
            found = [k for k, name in enumerate(names) if same(name) == same(field.strip())]
            if found:
                return found[0]
        near = get_close_matches(field, names[:2000], 1) or names[:8]
        raise InputError(
            f"{flag} names {shown(field)}, but {self._name} has no such column. "
            f"It has {', '.join(map(shown, near))}."
        )

    def _claim(self, field: str | None, flag: str) -> int | None:
        if field is None:
            return None
        self._take([column := self._find(field, flag)])
        return column

    def _claim_all(self, fields: str | None, flag: str) -> list[int]:
        parts = (
            [] if not fields else [fields] if fields in self._header.names else fields.split(",")
        )
        columns = [self._find(field, flag) for field in parts]
        self._take(columns)
        return columns

    def _take(self, columns: Iterable[int]) -> None:
        taken = set(columns)
        self._free = [k for k in self._free if k not in taken]

    def _set_aside(self, columns: Sequence[int], reason: str) -> None:
        for column in columns:
            self._findings.set_aside(self._header.names[column], reason)
        self._take(columns)

    def _timing(self) -> Timing:
        named = self._claim_all(self._options.time_field, "--time-field")
        timing = find_timing(self._header, named or self._free, bool(named), self._findings)
        if timing.clock is None and timing.numbering is None:
            self._unread_time(named, "rows count as consecutive samples")
        self._take(timing.clock.columns if timing.clock else ())
        others = [*timing.others, *(k for k in self._free if stamps_in(self._header.sample[k]))]
        self._set_aside(others, "it holds dates or times, not readings")
        if timing.lacks_time_of_day:
            self._unread_time([], "only the date is used")
        return timing

    def _unread_time(self, named: Sequence[int], outcome: str) -> None:
        header = self._header
        timely = [
            k
            for k in self._free
            if k in self._texts and name_matches(column_names.TIME, header.names[k])
        ]
        for column in (named or timely)[:1]:
            cell = next(filter(None, header.sample[column]), "")
            cause = (
                f"{shown(header.names[column])} holds {shown(cell)}, which is not read as a time"
            )
            remedy = "Write times as 2026-03-01 10:15:00"
            if named:
                raise InputError(f"{self._name}: {cause}. {remedy}, or change --time-field.")
            self._findings.warn(f"{cause}, so {outcome}. {remedy}.")
        self._set_aside(timely, "its times cannot be read")

    def _value_column(self, keyed: bool) -> int | None:
        """The column of a long table that holds the readings, if names are to be had for them."""
        names = self._header.written
        values = [k for k in self._free if name_matches(column_names.VALUE, names[k])]
        values.sort(
            key=lambda k: (
                k in self._texts,
                all(map(is_missing, self._header.sample[k])),
                not name_words(names[k]).endswith("value"),
            )
        )
        naming = [k for k in self._free if k in self._texts and k not in values[:1]]
        numeric = [k for k in self._free if k not in self._texts and any(self._header.sample[k])]
        numeric = [k for k in numeric if not is_identifier(names[k])]
        series = keyed or any(name_matches(column_names.SERIES, names[k]) for k in naming)
        if len(numeric) == 1 and series and (not values or values[0] in self._texts):
            return values[0] if "entity_id" in names and values else numeric[0]
        if not values or (values[0] in self._texts and not series):
            return None
        return (
            values[0] if series or numeric == values[:1] or self._not_counting(values[0]) else None
        )

    def _not_counting(self, column: int) -> bool:
        return not name_matches(column_names.COUNTER, self._header.written[column])

    def _counter(self, value: int | None, timing: Timing, keyed: bool) -> int | None:
        names = self._header.written
        keyed = keyed or any(is_identifier(names[k]) or k in self._texts for k in self._free)
        numeric = [k for k in self._free if k not in self._texts]
        counters = [k for k in numeric if k != value and self._counts_rows(k, keyed, timing)]
        if timing.numbering is not None:
            counters = [timing.numbering, *counters]
        elif len(counters) == len(numeric):
            return None
        self._set_aside(counters, "it numbers the rows")
        return counters[0] if counters and timing.clock is None else None

    def _counts_rows(self, column: int, keyed: bool, timing: Timing) -> bool:
        """Both the name and the values must say so: "reading", "index" and "NO" are sensors too."""
        name, first = self._header.written[column], column == self._columns[0]
        if not (name_matches(column_names.COUNTER, name) if name else first):
            return False
        values = floats(self._header.sample[column])
        values = values[np.isfinite(values)]
        if not len(values) or np.any(values % 1):
            return False
        steps = np.diff(values)
        if max(np.sum(steps == 1), np.sum(steps == -1)) >= _STEADY * len(steps):
            return True
        if name_matches(_SURELY_COUNTS, name) and any(self._header.written):
            return len(np.unique(values)) >= _STEADY * len(values)
        # With one device a row, the number of the sample repeats or, shuffled, jumps about.
        return keyed and first and timing.clock is None and bool(name) and not is_identifier(name)

    def _may_be_key(self, column: int) -> bool:
        name, cells = self._header.written[column], self._header.sample[column]
        if name_matches(column_names.UNIT_COLUMN, name) and column in self._texts:
            return False
        if column in self._texts:
            return True
        if not (is_identifier(name) or column - self._columns[0] < _KEY_REACH):
            return False
        filled = [cell for cell in cells if cell]
        whole = all(re.fullmatch(r"[0-9]+(?:\.0)?", cell) for cell in filled)
        return whole and len(filled) * 2 > len(cells) and len(self._free) > 1


def _holds_text(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    kinds = [kind_of(cell) for cell in filled if cell.lower() not in SWITCHES]
    return kinds.count(Kind.NUMBER) * 2 < len(kinds) and len(kinds) * 10 > len(filled)
