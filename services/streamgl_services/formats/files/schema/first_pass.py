"""A first pass over the columns of time and names alone, which settles how rows relate."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, repeat

from streamgl_services.cells.dates import LEAP_YEAR
from streamgl_services.formats.batches import END
from streamgl_services.formats.files.blocks import Block, Header, Want, Wanted, sample_block
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.ordering import horizons
from streamgl_services.formats.files.schema.layout import layouts_of
from streamgl_services.formats.files.schema.survey import Survey, TablePlan
from streamgl_services.formats.files.timestamps import date_order
from streamgl_services.formats.files.timestamps.row_times import COMMON_YEAR, TimeColumns
from streamgl_services.settings.input import InputOptions

BlockSource = Callable[[Want], Iterator[Block]]

MAX_TABLES = 1000  # with different names, in one file or stream


class FirstPass:
    """``whole`` is false for a live stream, of which only the first rows are seen."""

    def __init__(
        self,
        read: BlockSource,
        options: InputOptions,
        name: str,
        whole: bool,
        findings: Findings,
    ) -> None:
        self._options, self._name, self._whole, self._findings = options, name, whole, findings
        self._tables: dict[tuple[str, ...], list[Survey]] = {}
        self.date_order = options.date_order or "dmy"
        self._horizons = horizons(self._run(read))
        surveys = list(chain.from_iterable(self._tables.values()))
        plans = [survey.plan(whole) for survey in surveys]
        self.newest_first = bool(plans) and all(plan.newest_first for plan in plans)
        self.shared_stamps = plans[0].shared_stamps if len(plans) == 1 else None
        if self.newest_first:
            findings.note("The newest rows come first; they are read in time order.")
        if self.shared_stamps:
            findings.warn(self.shared_stamps.sentence())
        # Rows that are numbered series by series can be placed only when all are known.
        self._unplaced = any(p.layout.clock is None and p.keys and not p.numbered for p in plans)
        self._in_place = all(p.layout.clock is None and not p.numbered for p in plans)
        for doubt in (doubt for survey in surveys for doubt in survey.doubts.values()):
            findings.warn(doubt)
        self.as_it_arrives = not whole and not self.newest_first

    def limits(self) -> Iterator[int]:
        """For each block, a time that no later reading is before."""
        if self._unplaced or not self._whole:
            return repeat(-END)
        return iter(() if self._in_place else self._horizons)

    def plans(self, header: Header) -> list[TablePlan]:
        for survey in (surveys := self._surveys(header)):
            if survey.planned is None:  # a table that began after the first pass
                survey.observe(sample_block(header, range(len(header.names))), self.date_order)
        return [survey.plan(self._whole) for survey in surveys]

    def _surveys(self, header: Header) -> list[Survey]:
        if header.names not in self._tables:
            if len(self._tables) >= MAX_TABLES:
                del self._tables[next(iter(self._tables))]
            layouts = layouts_of(header, self._options, self._name, self._findings)
            self._tables[header.names] = [
                Survey(own, self._name, self._findings) for own in layouts
            ]
        return self._tables[header.names]

    def _want(self, header: Header) -> Wanted:
        return Wanted(frozenset().union(*(s.layout.key_columns for s in self._surveys(header))))

    def _clocks(self, read: BlockSource) -> Iterator[tuple[Block, TimeColumns]]:
        for block in read(self._want):
            clocks = (survey.layout.clock for survey in self._surveys(block.header))
            yield from ((block, clock) for clock in clocks if clock)

    def _run(self, read: BlockSource) -> list[int]:
        """Return each block's earliest stamp."""
        first = next(read(self._want), None)
        if first is None or not self._want(first.header).texts:
            return []
        clocks = [s.layout.clock for s in self._surveys(first.header) if s.layout.clock]
        in_doubt = any(clock.year or date_order.dates_in(first, clock) for clock in clocks)
        if in_doubt and not self._options.date_order:
            self.date_order = date_order.of_tables(self._clocks(read), self._name, self._findings)
        if any(clock.year for clock in clocks):
            self._settle_year(read)
        earliest = []
        for block in read(self._want):
            stamps = (own.observe(block, self.date_order) for own in self._surveys(block.header))
            earliest.append(min(int(found.min(initial=END)) for found in stamps))
        return earliest

    def _settle_year(self, read: BlockSource) -> None:
        """Dates without a year are put in a leap year only if 29 February is among them."""
        year, order = COMMON_YEAR, self.date_order
        for block, clock in self._clocks(read):
            leap = replace(clock, year=clock.year and LEAP_YEAR)
            if (leap.read(block, order).valid != clock.read(block, order).valid).any():
                year = LEAP_YEAR
        self._findings.note(f"The dates have no year, and are counted from {year}.")
        for survey in chain.from_iterable(self._tables.values()):
            if (own := survey.layout.clock) and own.year:
                survey.layout = replace(survey.layout, clock=replace(own, year=year))
