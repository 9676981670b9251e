"""Gives each row its stamp: a time in UTC, or the number of its sample."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from streamgl.arrays import Ints, Mask
from streamgl_services.formats.files.blocks import Block
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.schema.survey import TablePlan
from streamgl_services.formats.files.timestamps.row_times import RowTimeReader, sample_numbers
from streamgl_services.formats.files.timestamps.zones import Folds, offsets
from streamgl_services.text.display import shown
from streamgl_services.text.times import zone

Series = tuple[str, ...]


class Stamper:
    """``counts`` holds each series' rows so far, and is shared by the tables of one file."""

    def __init__(
        self, plan: TablePlan, order: str, counts: Counter[Series], findings: Findings
    ) -> None:
        self._plan, self._order, self._options = plan, order, plan.layout.options
        self._counts, self._findings = counts, findings
        self._zone = zone(self._options.timezone)
        self._time_reader = RowTimeReader()
        self._folds = Folds(plan.newest_first, plan.stamps_repeat)
        self.timed = plan.layout.clock is not None

    def stamp(
        self, block: Block, series: Sequence[Series], codes: Ints, keep: Mask
    ) -> tuple[Ints, Mask]:
        """Return the stamps and which of them could be read. Only rows to ``keep`` count."""
        layout = self._plan.layout
        if layout.clock is None:
            if self._plan.numbered and layout.counter is not None:
                return sample_numbers(block.columns[layout.counter])
            return self._count(series, codes, keep), keep
        times = self._time_reader.read(layout.clock, block, self._order)
        stamps = times.ns.copy()
        rows = np.flatnonzero(times.local & times.valid)
        first, second = offsets(stamps[rows], self._zone)
        shift = first.copy()
        for index in np.flatnonzero(first > second):
            row = rows[index]
            if self._folds.is_second(series[codes[row]], int(stamps[row])):
                shift[index] = second[index]
        if len(skipped := rows[first < second]):
            self._findings.tally(
                "skipped hour",
                f"{block.heading(skipped[0])}: {self.spelling(block, skipped[0])} never "
                f"was in {self._options.timezone}. If the clock ignores daylight saving, give "
                "--timezone as a fixed offset, such as +01:00.",
                len(skipped),
            )
        stamps[rows] -= shift
        return stamps, times.valid

    def spelling(self, block: Block, row: int) -> str:
        layout = self._plan.layout
        if layout.clock:
            return shown(layout.clock.spelling(block, row).strip())
        return shown("" if layout.counter is None else block.cell(layout.counter, row))

    def _count(self, series: Sequence[Series], codes: Ints, keep: Mask) -> Ints:
        rows = np.flatnonzero(keep)
        rows = rows[np.argsort(codes[rows], kind="stable")]
        sizes = np.bincount(codes[rows], minlength=len(series))
        before = np.array([self._counts[key] for key in series])
        stamps = np.zeros(len(codes), np.int64)
        stamps[rows] = np.arange(len(rows)) + np.repeat(before - (np.cumsum(sizes) - sizes), sizes)
        self._counts.update(dict(zip(series, sizes.tolist(), strict=True)))
        return stamps
