"""`--labels`: the faults that are known, from a column of the readings or from a file."""

import csv
import logging
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from streamgl.arrays import Floats, Ints
from streamgl.backtesting.labels import Stretch, flagged_stretches
from streamgl.backtesting.replay import GridExtent
from streamgl.config import MonitorConfig, matches
from streamgl.errors import InputError
from streamgl.readings import Readings
from streamgl_services.settings import Settings
from streamgl_services.settings.input import InputOptions
from streamgl_services.settings.loading import FIRST_EPOCH_SECOND
from streamgl_services.settings.parsers import suggestion
from streamgl_services.text.display import listed
from streamgl_services.text.times import read_time, zone

log = logging.getLogger(__name__)

SHOWN_NAMES = 8


def open_labels(option: str, options: InputOptions) -> "LabelColumn | LabelFile":
    return LabelFile(Path(option), options) if Path(option).is_file() else LabelColumn(option)


class LabelColumn:
    """The name may be a glob. Faults of several columns that overlap are one fault."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._columns: dict[str, None] = {}
        self._parts: defaultdict[tuple[str, str], list[tuple[Ints, Floats]]] = defaultdict(list)

    def hidden_from(self, settings: Settings) -> Settings:
        """The monitor must not see the answers."""

        def blind(config: MonitorConfig) -> MonitorConfig:
            return replace(config, ignore=(*config.ignore, self._name))

        rules = tuple(replace(rule, config=blind(rule.config)) for rule in settings.rules)
        return replace(settings, monitor=blind(settings.monitor), rules=rules)

    def add(self, source: str, readings: Readings) -> None:
        self._columns.update(dict.fromkeys(readings.sensors))
        for column, name in enumerate(readings.sensors):
            if not matches(name, [self._name]):
                continue
            if readings.columns is None:
                self._parts[source, name].append((readings.stamps, readings.values[:, column]))
            else:
                own = readings.columns == column
                self._parts[source, name].append((readings.stamps[own], readings.values[own]))

    def check(self, networks: Collection[str]) -> None:
        if not self._parts:
            names = list(self._columns)
            hint = suggestion(self._name, names) or f" These are: {listed(names, SHOWN_NAMES)}."
            raise InputError(
                f"--labels {self._name} is neither a file nor a column of numbers.{hint}"
            )

    def stretches(self, network: str, sources: set[str], extent: GridExtent) -> list[Stretch]:
        """``sources`` are the networks of the file from which this one takes its readings."""
        found, merged = list[Stretch](), list[Stretch]()
        for (source, _), parts in self._parts.items():
            if source in sources:
                stamps, flags = map(np.concatenate, zip(*parts, strict=True))
                found += flagged_stretches(stamps, flags, extent)
        for start, end in sorted(found):
            first, last = merged.pop() if merged and start <= merged[-1][1] else (start, end)
            merged.append((first, max(last, end)))
        return merged


@dataclass(frozen=True)
class _Period:
    """Bounds are nanoseconds since the epoch, or sample numbers if not ``timed``."""

    start: int
    end: int
    timed: bool
    network: str


class LabelFile:
    """A CSV file with the columns start and end, and perhaps network."""

    def __init__(self, path: Path, options: InputOptions) -> None:
        self._place = f"--labels {path}"
        self._options = options
        try:
            lines = path.read_text("utf-8-sig").splitlines(keepends=True)
            delimiter = max(",;\t", key="".join(lines[:1]).count)
            rows = csv.DictReader(lines, delimiter=delimiter, restval="")
            rows.fieldnames = [name.strip().lower() for name in rows.fieldnames or ()]
            if not {"start", "end"} <= set(rows.fieldnames):
                raise InputError(f"{self._place} needs a header with the columns start and end.")
            self._periods = [self._period(row, rows.line_num) for row in rows]
        except (UnicodeError, csv.Error) as error:
            raise InputError(f"{self._place} is not CSV in UTF-8: {error}.") from error

    def check(self, networks: Collection[str]) -> None:
        for glob in dict.fromkeys(period.network for period in self._periods):
            if not any(matches(name, [glob]) for name in networks):
                log.warning("%s names the network %s, which is not tested.", self._place, glob)

    def stretches(self, network: str, sources: set[str], extent: GridExtent) -> list[Stretch]:
        own = [period for period in self._periods if matches(network, [period.network])]
        if not extent.timed and any(period.timed for period in own):
            raise InputError(
                f"{self._place} holds times, but the readings have none. Give sample numbers."
            )
        return sorted(
            (extent.sample_at(p.start), extent.sample_at(p.end)) if p.timed else (p.start, p.end)
            for p in own
        )

    def _period(self, row: dict[str, str], line: int) -> _Period:
        try:
            (start, timed), (end, end_timed) = self._bound(row["start"]), self._bound(row["end"])
            if timed != end_timed:
                raise InputError("It mixes a time with a sample number.")
            if end < start:
                raise InputError("The fault ends before it starts.")
        except InputError as error:
            raise InputError(f"{self._place}, line {line}: {error}") from error
        return _Period(start, end, timed, row.get("network", "").strip() or "*")

    def _bound(self, cell: str) -> tuple[int, bool]:
        text = cell.strip()
        if text.isdecimal() and len(text) < len(str(FIRST_EPOCH_SECOND)):
            return int(text), False
        return read_time(text, zone(self._options.timezone), self._options.date_order), True
