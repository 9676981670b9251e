"""The rows of one table become readings."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.errors import LimitError
from streamgl.readings import Readings
from streamgl_services.cells import column_names
from streamgl_services.cells.column_names import name_matches
from streamgl_services.cells.sensor_names import folded_name, tidied
from streamgl_services.formats.files.blocks import Block, Wanted, distinct
from streamgl_services.formats.files.description import MAX_FINDINGS, Findings, shown
from streamgl_services.formats.files.schema.first_pass import TablePlan
from streamgl_services.formats.files.schema.series_names import SeriesNames
from streamgl_services.formats.files.timestamps.stamping import Series, Stamper
from streamgl_services.formats.files.value_columns import Matrix, ValueColumns
from streamgl_services.formats.wire.decoder import DEFAULT_NETWORK
from streamgl_services.formats.wire.records import MAX_NETWORK_NAME_LENGTH
from streamgl_services.settings.input import InputOptions


class TableReader:
    def __init__(
        self,
        plan: TablePlan,
        order: str,
        options: InputOptions,
        counts: Counter[Series],
        findings: Findings,
    ) -> None:
        self._plan, self._roles, self._findings = plan, plan.roles, findings
        self._network = options.network or DEFAULT_NETWORK
        self._value_columns = ValueColumns(plan, options, findings)
        self._stamper = Stamper(plan, order, options, counts, findings)
        self._names = SeriesNames(plan, options)
        self._long = any(column != plan.roles.network for column in self._names.columns)
        self._wide_names = [] if self._long else self._names_in_wide_table()
        self._with_values: set[str] = set()
        self._by_folded_name: dict[str, str] = {}
        self._unread: dict[str, tuple[str, str, int]] = {}
        if plan.keys:
            keys = " and ".join(shown(plan.roles.header.names[k]) for k in plan.keys)
            what = "reading" if self._value_columns.columns == [plan.roles.value] else "device"
            findings.note(f"Each row is one {what}, named by {keys}.")

    @property
    def wanted(self) -> Wanted:
        roles, measures = self._roles, self._value_columns
        clock = roles.clock.columns if roles.clock else ()
        counter = () if roles.counter is None else (roles.counter,)
        texts = {
            *clock,
            *counter,
            *self._names.columns,
            *roles.quality.values(),
            *measures.columns,
        }
        return Wanted(frozenset(texts) - measures.plain, measures.plain, measures.decimal)

    def read(self, block: Block) -> Iterator[tuple[str, Readings]]:
        matrix = self._value_columns.read(block)
        series, codes = self._series(block)
        filled = np.asarray(~np.isnan(matrix.values).all(axis=1))
        keep = ~self._summaries(block, matrix) & self._named(block, series, codes, filled)
        stamps, valid = self._stamper.stamp(block, series, codes, keep)
        if (lost := keep & filled & ~valid).any():
            row = int(lost.argmax())
            self._findings.tally(
                "time",
                f"{block.heading(row)} is left out: "
                f"{self._stamper.spelling(block, row)} is not a time.",
                int(lost.sum()),
            )
        keep &= valid
        self._findings.rows += int(keep.sum())
        for network, rows in self._rows_by_network(series, codes, keep):
            values = matrix.values if len(rows) == len(keep) else matrix.values[rows]
            if self._long:
                yield network, self._as_long(network, series, codes[rows], stamps[rows], values)
            elif len(rows):
                yield from self._as_wide(network, stamps[rows], values)
        self._count_unread(block, matrix, series, codes, keep)

    def finish(self) -> None:
        for name, (_, cell, _) in self._unread.items():
            self._findings.set_aside(name, f"it holds text, such as {shown(cell)}")
        for column, name in zip(self._value_columns.columns, self._wide_names, strict=False):
            if name not in self._with_values and self._roles.header.written[column]:
                self._findings.set_aside(name, "it has no values")

    def _names_in_wide_table(self) -> list[str]:
        series = ("",) * len(self._names.columns)
        names = [self._names.name(series, column) for column in self._value_columns.columns]
        for name, column in zip(names, self._value_columns.columns, strict=True):
            self._names.claim("", name, (series, column), 0, 0)
        return names

    def _series(self, block: Block) -> tuple[list[Series], Ints]:
        series: list[Series] = [()]
        codes = np.zeros(len(block.lines), np.int64)
        for column in self._names.columns:
            raw, inner = distinct(block.columns[column])
            whole = column not in self._roles.texts
            tidy = [tidied(cell).removesuffix(".0" if whole else "") for cell in raw]
            cells = {cell: index for index, cell in enumerate(dict.fromkeys(tidy))}
            inner = np.array([cells[cell] for cell in tidy])[inner]
            pairs, codes = np.unique(codes * len(cells) + inner, return_inverse=True)
            texts = list(cells)
            series = [(*series[p // len(cells)], texts[p % len(cells)]) for p in pairs.tolist()]
        return series, codes

    def _rows_by_network(
        self, series: Sequence[Series], codes: Ints, keep: Mask
    ) -> Iterator[tuple[str, Ints]]:
        numbers: dict[str, int] = {}
        owners = [numbers.setdefault(self._network_of(key), len(numbers)) for key in series]
        kept = np.flatnonzero(keep)
        of_rows = np.array(owners, np.int64)[codes[kept]]
        rows = kept[np.argsort(of_rows, kind="stable")]
        ends = np.bincount(of_rows, minlength=len(numbers)).cumsum().tolist()
        return zip(
            numbers, (rows[a:b] for a, b in zip([0, *ends], ends, strict=False)), strict=True
        )

    def _network_of(self, series: Series) -> str:
        if self._roles.network is None or not series[0]:
            return self._network
        if len(series[0]) > MAX_NETWORK_NAME_LENGTH:
            raise LimitError(
                f"The network's name {shown(series[0])} is longer than "
                f"{MAX_NETWORK_NAME_LENGTH} characters. Check --network-field."
            )
        return series[0]

    def _named(self, block: Block, series: Sequence[Series], codes: Ints, filled: Mask) -> Mask:
        named: Mask = np.array([not key or any(key) for key in series])[codes]
        if (lost := filled & ~named).any():
            place = block.heading(int(lost.argmax()))
            self._findings.tally("name", f"{place} is left out: it has no name.", int(lost.sum()))
        return named

    def _summaries(self, block: Block, matrix: Matrix) -> Mask:
        """Mask of the rows of totals in a table without times, found by their label."""
        found = np.zeros(len(block.lines), bool)
        if self._roles.clock is None and not self._long:
            first = self._roles.counter if self._roles.counter is not None else 0
            if first in block.columns and not isinstance(block.columns[first], np.ndarray):
                cells, codes = distinct(block.columns[first])
                labels = [c[:1].isalpha() and name_matches(column_names.SUMMARY, c) for c in cells]
                found = np.array(labels)[codes] & (first not in self._roles.texts)
        if found.any():
            place = block.heading(int(found.argmax()))
            self._findings.tally(
                "summary", f"{place} sums up others, and is left out.", found.sum()
            )
        return found

    def _as_wide(
        self, network: str, stamps: Ints, values: Floats
    ) -> Iterator[tuple[str, Readings]]:
        if len(self._with_values) < len(self._wide_names):
            for place in np.flatnonzero(~np.isnan(values).all(axis=0)):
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
        first, last = (
            np.full(len(pairs), stamps.max(initial=0)),
            np.full(len(pairs), stamps.min(initial=0)),
        )
        np.minimum.at(first, columns, stamps)
        np.maximum.at(last, columns, stamps)
        sensors: dict[str, int] = {}
        slots = []
        for pair, start, end in zip(pairs.tolist(), first.tolist(), last.tolist(), strict=True):
            owner = series[pair // width], self._value_columns.columns[pair % width]
            self._names.claim(network, name := self._names.name(*owner), owner, start, end)
            self._note_sensor(name)
            slots.append(sensors.setdefault(name, len(sensors)))
        columns = np.array(slots, np.int64)[columns]
        return Readings(tuple(sensors), stamps, values[rows, places], self._stamper.timed, columns)

    def _note_sensor(self, name: str) -> None:
        if name not in self._with_values and len(self._with_values) < 100 * MAX_FINDINGS:
            self._with_values.add(name)
            self._findings.undo_set_aside(name)
            if (
                self._long
                and (twin := self._by_folded_name.setdefault(folded_name(name), name)) != name
            ):
                self._findings.tally(
                    "alike",
                    f"{shown(twin)} and {shown(name)} are read as two sensors. "
                    "If they are one, give it one spelling.",
                )

    def _count_unread(
        self, block: Block, matrix: Matrix, series: Sequence[Series], codes: Ints, keep: Mask
    ) -> None:
        """Warn of text among a sensor's numbers. A column with only text is set aside later."""
        for place, unread in matrix.unread.items():
            column, rows = self._value_columns.columns[place], np.flatnonzero(unread & keep)
            _, firsts, counts = np.unique(codes[rows], return_index=True, return_counts=True)
            for row, count in zip(rows[firsts], counts.tolist(), strict=True):
                own = self._long and column not in self._roles.texts - {self._roles.value}
                name = self._names.name(series[codes[row]], column) if own else None
                name = (
                    name or (self._wide_names or {place: self._roles.header.names[column]})[place]
                )
                where, cell, before = self._unread.get(
                    name, (block.heading(row), block.cell(column, row), 0)
                )
                if before or len(self._unread) < MAX_FINDINGS:
                    self._unread[name] = where, cell, before + count
        for name in [name for name in self._unread if name in self._with_values]:
            where, cell, count = self._unread.pop(name)
            self._findings.tally(
                f"unread {name}",
                f"{where}: {shown(cell)} in {shown(name)} is not a number, and counts "
                "as missing. --missing names such words.",
                count,
            )
