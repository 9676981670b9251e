"""The rows of one table become readings."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.errors import InputError
from streamgl.readings import Readings
from streamgl_services.cells.column_names import SUMMARY, name_matches
from streamgl_services.cells.sensor_names import tidied
from streamgl_services.formats.batches import Batches
from streamgl_services.formats.files.blocks import Block, Wanted, combinations, distinct
from streamgl_services.formats.files.description import MAX_FINDINGS, Findings
from streamgl_services.formats.files.schema.series_names import SeriesNames
from streamgl_services.formats.files.schema.survey import TablePlan
from streamgl_services.formats.files.timestamps.stamping import Series, Stamper
from streamgl_services.formats.files.value_columns import ValueColumns
from streamgl_services.formats.roles import Holds
from streamgl_services.formats.wire.naming import DEFAULT_NETWORK, network_name
from streamgl_services.formats.wire.records import UnreadableError
from streamgl_services.text.display import shown


class TableReader:
    """``counts`` holds each series' rows so far, and is shared by the tables of one file."""

    def __init__(
        self, plan: TablePlan, order: str, counts: Counter[Series], findings: Findings
    ) -> None:
        self._plan, self._layout, self._findings = plan, plan.layout, findings
        self._values = ValueColumns(plan, findings)
        self._stamper = Stamper(plan, order, counts, findings)
        self._names = SeriesNames(plan)
        self._long = any(column != plan.layout.network for column in self._names.columns)
        self._with_values: set[str] = set()
        self._unread: dict[str, tuple[str, str, int]] = {}
        self._wide_names = []
        for column in () if self._long else self._values.columns:
            name = self._names.name("", ("",) * len(self._names.columns), column)
            self._names.claim("", name, (plan.layout.header.names[column],), 0, 0)
            self._wide_names.append(name)

    @property
    def wanted(self) -> Wanted:
        layout, values = self._layout, self._values
        texts = layout.key_columns.difference(layout.candidates)
        texts = texts.union(self._names.columns, values.ratings, {*values.columns} - values.plain)
        return Wanted(texts, values.plain - texts, values.decimal)

    def read(self, block: Block) -> Batches:
        values, unread = self._values.read(block)
        cells = (self._cells(column, block) for column in self._names.columns)
        series, codes = combinations(cells, len(block.lines))
        filled = np.asarray(np.isfinite(values).any(axis=1))
        summary = self._summaries(block)
        named: Mask = np.array([not key or any(key) for key in series])[codes]
        stamps, valid = self._stamper.stamp(block, series, codes, keep := named & ~summary)
        self._left_out(block, summary, "it sums up others")
        self._left_out(block, filled & ~named, "it has no name")
        if (lost := keep & filled & ~valid).any():
            cell = self._stamper.spelling(block, int(lost.argmax()))
            self._left_out(block, lost, f"{cell} is not a time", "time")
        keep = keep & valid
        self._findings.rows += int(keep.sum())
        networks = [self._network_of(key) for key in series]
        names, owners = np.unique(networks, return_inverse=True)
        kept = np.flatnonzero(keep)
        kept = kept[np.argsort(owners[codes[kept]], kind="stable")]
        ends = np.bincount(owners[codes[kept]], minlength=len(names)).cumsum()
        for network, rows in zip(names.tolist(), np.split(kept, ends[:-1]), strict=True):
            own = values if len(rows) == len(keep) else values[rows]
            if self._long:
                yield network, self._as_long(network, series, codes[rows], stamps[rows], own)
            elif len(rows):
                yield from self._as_wide(network, stamps[rows], own)
        for place, mask in unread.items():
            self._count_unread(block, place, np.flatnonzero(mask & keep), series, codes)
        self._warn_of_unread()

    def finish(self) -> None:
        for name, (_, cell, _) in self._unread.items():
            self._findings.set_aside(name, f"it holds text, such as {shown(cell)}")
        for column, name in zip(self._values.columns, self._wide_names, strict=False):
            if name not in self._with_values and self._layout.header.written[column]:
                self._findings.set_aside(name, "it has no values")

    def _cells(self, column: int, block: Block) -> tuple[list[str], Ints]:
        cells, codes = distinct(block.columns[column])
        if self._layout.fields.get(column, Holds.WHOLE) is not Holds.TEXT:
            # A spreadsheet keeps a long number as ="123", and pandas writes 7 as 7.0.
            cells = [cell.strip().lstrip("=").strip('"').removesuffix(".0") for cell in cells]
        return list(map(tidied, cells)), codes

    def _network_of(self, series: Series) -> str:
        if self._layout.network is None or not series[0]:
            return self._layout.options.network or DEFAULT_NETWORK
        try:
            return network_name(series[0])
        except UnreadableError as error:
            raise InputError(f"{error.detail} Check --network-field.") from None

    def _left_out(self, block: Block, rows: Mask, why: str, kind: str | None = None) -> None:
        if rows.any():
            sentence = f"{block.heading(int(rows.argmax()))} is left out: {why}."
            self._findings.tally(kind or why, sentence, int(rows.sum()))

    def _summaries(self, block: Block) -> Mask:
        """Mask of the rows of totals in a table without times, found by their label."""
        first = block.columns.get(column := self._layout.counter or 0)
        numbers = first is None or isinstance(first, np.ndarray)
        if (
            self._layout.clock
            or self._long
            or numbers
            or self._layout.fields.get(column) is Holds.TEXT
        ):
            return np.zeros(len(block.lines), bool)
        cells, codes = distinct(first)
        return np.array([cell[:1].isalpha() and name_matches(SUMMARY, cell) for cell in cells])[
            codes
        ]

    def _as_wide(self, network: str, stamps: Ints, values: Floats) -> Batches:
        if len(self._with_values) < len(self._wide_names):
            for place in np.flatnonzero(np.isfinite(values).any(axis=0)):
                self._note_sensor(self._wide_names[place])
        places = [place for place, name in enumerate(self._wide_names) if name in self._with_values]
        if places:
            sensors = tuple(self._wide_names[place] for place in places)
            values = values if len(places) == values.shape[1] else values[:, places]
            yield network, Readings(sensors, stamps, values, self._stamper.timed)

    def _as_long(
        self, network: str, series: Sequence[Series], codes: Ints, stamps: Ints, values: Floats
    ) -> Readings:
        rows, places = np.nonzero(~np.isnan(values))
        width, stamps = values.shape[1], stamps[rows]
        pairs, columns = np.unique(codes[rows] * width + places, return_inverse=True)
        first = np.full(len(pairs), stamps.max(initial=0))
        last = np.full(len(pairs), stamps.min(initial=0))
        np.minimum.at(first, columns, stamps)
        np.maximum.at(last, columns, stamps)
        sensors: dict[str, int] = {}
        slots = []
        measured = set(pairs[columns[np.isfinite(values[rows, places])]].tolist())
        for pair, start, end in zip(pairs.tolist(), first.tolist(), last.tolist(), strict=True):
            key, column = series[pair // width], self._values.columns[pair % width]
            name = self._names.name(network, key, column)
            field = () if self._plan.roles.series else (self._layout.header.names[column],)
            self._names.claim(network, name, (*key, *field), start, end)
            if pair in measured:
                self._note_sensor(name)
            slots.append(sensors.setdefault(name, len(sensors)))
        columns = np.array(slots, np.int64)[columns]
        return Readings(tuple(sensors), stamps, values[rows, places], self._stamper.timed, columns)

    def _note_sensor(self, name: str) -> None:
        if len(self._with_values) < 100 * MAX_FINDINGS:
            self._with_values.add(name)
            self._findings.undo_set_aside(name)

    def _count_unread(
        self, block: Block, place: int, rows: Ints, series: Sequence[Series], codes: Ints
    ) -> None:
        """Count cells of text by sensor. Whether it has numbers too may only show later."""
        column = self._values.columns[place]
        _, firsts, counts = np.unique(codes[rows], return_index=True, return_counts=True)
        for row, count in zip(rows[firsts], counts.tolist(), strict=True):
            key = series[codes[row]]
            name = self._names.name(self._network_of(key), key, column)
            first = block.heading(row), block.cell(column, row), 0
            where, cell, before = self._unread.get(name, first)
            if before or len(self._unread) < MAX_FINDINGS:
                self._unread[name] = where, cell, before + count

    def _warn_of_unread(self) -> None:
        for name in [name for name in self._unread if name in self._with_values]:
            where, cell, count = self._unread.pop(name)
            self._findings.tally(
                f"unread {name}",
                f"{where}: {shown(cell)} in {shown(name)} is not a number, and counts "
                "as missing. --missing names such words.",
                count,
            )
