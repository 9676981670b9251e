"""What one table's rows show of their order and their series, gathered block by block."""

from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Ints
from streamgl_services.formats.files.blocks import Block
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.schema.interleaving import takes_turns
from streamgl_services.formats.files.schema.layout import Layout
from streamgl_services.formats.files.schema.series_keys import KeyEvidence
from streamgl_services.formats.files.timestamps import date_order
from streamgl_services.formats.files.timestamps.lost_seconds import SharedStamps, find_shared_stamps
from streamgl_services.formats.files.timestamps.row_times import RowTimeReader, sample_numbers
from streamgl_services.formats.files.timestamps.sanity_checks import doubtful_steps
from streamgl_services.formats.files.timestamps.zones import offsets
from streamgl_services.formats.roles import Roles
from streamgl_services.text.display import shown
from streamgl_services.text.times import zone

_CROWDED = 0.3  # of rows repeat their series' stamp; fewer are copies, or a repeated hour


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


class Survey:
    """``doubts`` are sentences about steps in time, by their cause. The caller reports them."""

    def __init__(self, layout: Layout, name: str, findings: Findings) -> None:
        self.layout, self._name, self._findings = layout, name, findings
        self.evidence = KeyEvidence(layout)
        self.doubts: dict[str, str] = {}
        self.planned: TablePlan | None = None
        self._time_reader, self._last = RowTimeReader(), np.empty(0, np.int64)

    def observe(self, block: Block, order: str) -> Ints:
        """Add a block to the evidence, and return the earliest that its stamps can mean."""
        layout, timezone = self.layout, self.layout.options.timezone
        stamps = np.arange(len(block.lines)) + self.evidence.rows
        valid, local = np.ones(len(stamps), bool), np.zeros(len(stamps), bool)
        if layout.clock:
            stamps, valid, local = self._time_reader.read(layout.clock, block, order)
            if not valid.all():
                date_order.check(date_order.dates_in(block, layout.clock), order, self._name)
        elif layout.counter is not None:
            stamps, valid = sample_numbers(block.columns[layout.counter])
        rows, stamps, local = np.flatnonzero(valid), stamps[valid], local[valid]
        self.evidence.add(block, rows, stamps)
        if not local.any():
            return stamps
        if timezone == "UTC":
            self._findings.note("The times state no zone, and are read as UTC (--timezone).")
        self._watch_steps(block, rows, stamps)
        return np.asarray(stamps - local * np.maximum(*offsets(stamps, zone(timezone))))

    def _watch_steps(self, block: Block, rows: Ints, stamps: Ints) -> None:
        series, evidence = np.concatenate([self._last, stamps]), self.evidence
        steps = (series[1:], series[:-1]) if evidence.newest_first else (series[:-1], series[1:])
        in_order = min(evidence.up, evidence.down) * 5 <= evidence.rows
        for step, cause in doubtful_steps(*steps) if in_order else ():
            if self.layout.clock:
                row = rows[step + 1 - len(self._last)]
                cell = shown(self.layout.clock.spelling(block, row))
                self.doubts.setdefault(cause, f"Time jumps at {block.place(row)}, {cell}, {cause}")
        self._last = stamps[-1:]

    def plan(self, whole: bool) -> TablePlan:
        """``whole`` is false for a live stream, of which only the first rows were seen."""
        if self.planned is None:
            layout, evidence, clock = self.layout, self.evidence, self.layout.clock
            roles = evidence.roles(clock is not None or layout.counter is not None, whole)
            keys = tuple(layout.header.places[name] for name in (*roles.owners, *roles.series))
            split = bool(keys or layout.given)
            # A counter that never repeats counts the records of all series, not their samples.
            numbered = layout.counter is not None and split and evidence.counts_samples(keys)
            # A reversed stream is buffered until it ends, so a live one needs strong evidence.
            sure = whole or evidence.down > 10 * (evidence.up + 1)
            newest_first = clock is not None and evidence.newest_first and sure
            crowded, shared = evidence.shared(keys) > _CROWDED, None
            if clock and not split:
                columns = clock.columns, list(layout.fields)
                shared = find_shared_stamps(evidence.first_stamps, layout.header, *columns)
            self.planned = TablePlan(layout, roles, keys, numbered, newest_first, crowded, shared)
            self._report(roles)
            self._doubt_series(split, crowded if split else evidence.starts_over)
        return self.planned

    def _report(self, roles: Roles) -> None:
        if names := " and ".join(map(shown, (*roles.owners, *roles.series))):
            what = "reading" if roles.series else "device"
            self._findings.note(f"Each row is one {what}, named by {names}.")
        for rating in roles.ratings:
            self._findings.set_aside(rating.field, "it rates readings; bad ones count as missing")
        for name, reason in roles.aside.items():
            self._findings.set_aside(name, reason)

    def _doubt_series(self, split: bool, times_repeat: bool) -> None:
        layout = self.layout
        if layout.clock and times_repeat and not self.doubts:
            self._findings.warn(
                "The same times come again further down, and their values are averaged. "
                "If they are other sensors, give each a column, or name the column that "
                "says which with --sensor-field."
            )
        unnamed = () if split or any(layout.header.written) else layout.candidates
        for column in [k for k in unnamed if takes_turns(layout, k)][:1]:
            name = shown(layout.header.names[column])
            self._findings.warn(
                f"The values of {name} take turns, and all rows are read as one series. "
                f"If it names the sensor or device of a row, pass --sensor-field {name}."
            )
