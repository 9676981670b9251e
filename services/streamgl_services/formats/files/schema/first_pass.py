"""A first pass over the columns of time and names alone, which settles how rows relate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, repeat

import numpy as np

from streamgl.arrays import Ints
from streamgl_services.cells.dates import DAY, LEAP_YEAR, Days, parse_stamp
from streamgl_services.formats.batches import END
from streamgl_services.formats.files.blocks import Block, Header, Want, Wanted, sample_block
from streamgl_services.formats.files.description import Findings, shown
from streamgl_services.formats.files.ordering import horizons
from streamgl_services.formats.files.schema.interleaving import takes_turns
from streamgl_services.formats.files.schema.layout import Layout, layouts_of
from streamgl_services.formats.files.schema.series_keys import KeyEvidence
from streamgl_services.formats.files.timestamps import date_order
from streamgl_services.formats.files.timestamps.lost_seconds import SharedStamps, find_shared_stamps
from streamgl_services.formats.files.timestamps.row_times import (
    COMMON_YEAR,
    RowTimeReader,
    TimeColumns,
    sample_numbers,
)
from streamgl_services.formats.files.timestamps.sanity_checks import doubtful_steps
from streamgl_services.formats.files.timestamps.zones import offsets
from streamgl_services.formats.roles import Roles
from streamgl_services.settings.input import InputOptions
from streamgl_services.text.times import zone

BlockSource = Callable[[Want], Iterator[Block]]

_MAX_TABLES = 1000  # with different names, in one file or stream


@dataclass(frozen=True)
class TablePlan:
    """``numbered`` says that the counter column, not the row's place, numbers the samples."""

    layout: Layout
    roles: Roles
    keys: tuple[int, ...]
    numbered: bool
    newest_first: bool
    stamps_repeat: bool
    shared_stamps: SharedStamps | None


@dataclass
class _TableEvidence:
    layout: Layout
    evidence: KeyEvidence
    time_reader: RowTimeReader = field(default_factory=RowTimeReader)
    doubts: set[str] = field(default_factory=set)
    last: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    plan: TablePlan | None = None


class FirstPass:
    """``whole`` is false for a live stream, of which only the first rows are seen.

    A ``streamed`` table whose time only steps back at the end of daylight saving keeps its order,
    so that the grid can tell the two hours apart.
    """

    def __init__(
        self,
        read: BlockSource,
        options: InputOptions,
        name: str,
        whole: bool,
        findings: Findings,
        streamed: bool = False,
    ) -> None:
        self._repeated_hours: list[str] = []
        self._options, self._name, self._whole, self._findings = options, name, whole, findings
        self._zone = zone(options.timezone)
        self._tables: dict[tuple[str, ...], list[_TableEvidence]] = {}
        self._earliest: list[int] = []
        self.date_order = options.date_order or "dmy"
        self._run(read)
        plans = [self._plan(table) for tables in self._tables.values() for table in tables]
        self.newest_first = bool(plans) and all(plan.newest_first for plan in plans)
        self.shared_stamps = plans[0].shared_stamps if len(plans) == 1 else None
        if self.newest_first:
            findings.note("The newest rows come first; they are read in time order.")
        if self.shared_stamps:
            findings.warn(self.shared_stamps.sentence())
        # Rows that are numbered series by series can be placed only when all are known.
        self._unplaced = any(p.layout.clock is None and p.keys and not p.numbered for p in plans)
        self._in_place = all(p.layout.clock is None and not p.numbered for p in plans)
        steps_back = sum(t.evidence.down for t in chain.from_iterable(self._tables.values()))
        folds = streamed and len(plans) == len(self._repeated_hours) == steps_back == 1
        for warning in () if folds else self._repeated_hours:
            findings.warn(warning)
        self.as_it_arrives = (folds or not whole) and not self.newest_first
        self._horizons = horizons(self._earliest)

    def limits(self) -> Iterator[int]:
        """For each block, a time that no later reading is before."""
        if self._unplaced or not self._whole:
            return repeat(-END)
        return iter(() if self._in_place else self._horizons)

    def plans(self, header: Header) -> list[TablePlan]:
        tables = self._tables_of(header)
        for table in tables:
            if table.plan is None:  # a table that began after the first pass
                self._observe(table, sample_block(header, range(len(header.names))))
        return [self._plan(table) for table in tables]

    def _tables_of(self, header: Header) -> list[_TableEvidence]:
        if header.names not in self._tables:
            if len(self._tables) >= _MAX_TABLES:
                del self._tables[next(iter(self._tables))]
            self._tables[header.names] = [
                _TableEvidence(layout, KeyEvidence(layout))
                for layout in layouts_of(header, self._options, self._name, self._findings)
            ]
        return self._tables[header.names]

    def _want(self, header: Header) -> Wanted:
        return Wanted(frozenset().union(*(t.layout.key_columns for t in self._tables_of(header))))

    def _run(self, read: BlockSource) -> None:
        first = next(read(self._want), None)
        if first is None:
            return
        layouts = [table.layout for table in self._tables_of(first.header)]
        if any(map(_order_matters, layouts)):
            self._settle_dates(read)
        if any(layout.clock and layout.clock.year for layout in layouts):
            self._settle_year(read)
        if not any(layout.key_columns for layout in layouts):
            return
        for block in read(self._want):
            stamps = [self._observe(table, block) for table in self._tables_of(block.header)]
            self._earliest.append(min(int(found.min(initial=END)) for found in stamps))

    def _dates(self, block: Block, clock: TimeColumns) -> dict[Days, str]:
        found = clock.dates(block) if clock.text else {}
        return {days: f"{block.place(row)}: {shown(cell)}" for days, (row, cell) in found.items()}

    def _settle_dates(self, read: BlockSource) -> None:
        seen: dict[Days, str] = {}
        subdaily, stated = False, None
        for block in () if self._options.date_order else read(self._want):
            for table in self._tables_of(block.header):
                if clock := table.layout.clock:
                    seen = self._dates(block, clock) | seen
                    stated = stated or date_order.stated_in(block.header, clock.columns)
                    times = RowTimeReader().read(clock, block, "dmy")
                    subdaily |= len(np.unique(times.ns[times.valid] % DAY)) > 1
            if date_order.is_settled(seen):
                break
        given = self._options.date_order
        self.date_order = date_order.settle(
            seen, given, stated, subdaily, self._name, self._findings
        )
        if seen and self.date_order != "ymd":
            self._findings.settled["date_order"] = self.date_order

    def _settle_year(self, read: BlockSource) -> None:
        """Dates without a year are put in a leap year only if 29 February is among them."""
        year = COMMON_YEAR
        for block in read(self._want):
            for table in self._tables_of(block.header):
                if (clock := table.layout.clock) and clock.year:
                    leap = replace(clock, year=LEAP_YEAR).read(block, self.date_order)
                    if (leap.valid != clock.read(block, self.date_order).valid).any():
                        year = LEAP_YEAR
        self._findings.note(f"The dates have no year, and are counted from {year}.")
        for table in chain.from_iterable(self._tables.values()):
            if (clock := table.layout.clock) and clock.year:
                table.layout = replace(table.layout, clock=replace(clock, year=year))

    def _observe(self, table: _TableEvidence, block: Block) -> Ints:
        """Add a block to the evidence, and return the earliest that its stamps can mean."""
        layout = table.layout
        if layout.clock is None:
            stamps = np.arange(len(block.lines)) + table.evidence.rows
            valid = np.ones(len(stamps), bool)
            if layout.counter is not None:
                stamps, valid = sample_numbers(block.columns[layout.counter])
            table.evidence.add(block, np.flatnonzero(valid), stamps[valid])
            return stamps[valid]
        times = table.time_reader.read(layout.clock, block, self.date_order)
        if not times.valid.all():
            date_order.check(self._dates(block, layout.clock), self.date_order, self._name)
        rows = np.flatnonzero(times.valid)
        stamps, local = times.ns[rows], times.local[rows]
        table.evidence.add(block, rows, stamps)
        if local.any() and self._options.timezone == "UTC":
            self._findings.note("The times state no zone, and are read as UTC (--timezone).")
        if local.any():
            self._watch_steps(table, block, rows, stamps)
        return stamps - local * np.maximum(*offsets(stamps, self._zone)) if local.any() else stamps

    def _watch_steps(self, table: _TableEvidence, block: Block, rows: Ints, stamps: Ints) -> None:
        series, evidence = np.concatenate([table.last, stamps]), table.evidence
        before, after = series[:-1], series[1:]
        steps = (after, before) if evidence.newest_first else (before, after)
        in_order = min(evidence.up, evidence.down) * 5 <= evidence.rows
        for step, cause in doubtful_steps(*steps) if in_order else ():
            zoned = "--timezone" in cause and self._options.timezone != "UTC"
            if table.layout.clock and not zoned and cause not in table.doubts:
                table.doubts.add(cause)
                row = rows[step + 1 - len(table.last)]
                cell = shown(table.layout.clock.spelling(block, row))
                tell = self._repeated_hours.append if "--timezone" in cause else self._findings.warn
                tell(f"Time jumps at {block.place(row)}, {cell}, {cause}")
        table.last = stamps[-1:]

    def _plan(self, table: _TableEvidence) -> TablePlan:
        if table.plan is None:
            layout, evidence = table.layout, table.evidence
            timed = layout.clock is not None
            roles = evidence.roles(timed or layout.counter is not None, self._whole)
            keys = tuple(layout.header.places[name] for name in (*roles.owners, *roles.series))
            self._report(roles)
            split = bool(keys or layout.labels) or layout.network is not None
            # A counter that never repeats counts the records of all series, not their samples.
            numbered = layout.counter is not None and split and evidence.counts_samples(keys)
            shared_stamps = None
            if layout.clock and not split:
                shared_stamps = find_shared_stamps(
                    evidence.first_stamps, layout.header, layout.clock.columns, list(layout.fields)
                )
                if evidence.starts_over and not table.doubts:
                    self._findings.warn(
                        "The same times come again further down, and their values are averaged. "
                        "If they are other sensors, give each a column, or name the column that "
                        "says which with --sensor-field."
                    )
            if not split and not any(layout.header.written):
                self._doubt_keys(layout)
            # A reversed stream is buffered until it ends, so a live one needs strong evidence.
            sure = self._whole or evidence.down > 10 * (evidence.up + 1)
            newest_first = timed and evidence.newest_first and sure
            crowded = evidence.shared(keys) > 0.3
            table.plan = TablePlan(
                layout, roles, keys, numbered, newest_first, crowded, shared_stamps
            )
        return table.plan

    def _report(self, roles: Roles) -> None:
        if names := " and ".join(map(shown, (*roles.owners, *roles.series))):
            what = "reading" if roles.series else "device"
            self._findings.note(f"Each row is one {what}, named by {names}.")
        for rating in roles.ratings:
            self._findings.set_aside(rating.field, "it rates readings; bad ones count as missing")
        for name, reason in roles.aside.items():
            self._findings.set_aside(name, reason)

    def _doubt_keys(self, layout: Layout) -> None:
        for column in [k for k in layout.candidates if takes_turns(layout, k)][:1]:
            name = shown(layout.header.names[column])
            self._findings.warn(
                f"The values of {name} take turns, and all rows are read as one series. "
                f"If it names the sensor or device of a row, pass --sensor-field {name}."
            )


def _order_matters(layout: Layout) -> bool:
    if layout.clock and layout.clock.year:
        return True
    cells = layout.header.sample[layout.clock.text[0]] if layout.clock and layout.clock.text else ()
    stamps = map(parse_stamp, cells)
    return any(stamp and stamp.days and len(set(stamp.days[:3])) > 1 for stamp in stamps)
