"""One network's readings, edge strengths and alerts, kept within a budget of bytes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamgl.status import Output, WindowReport
from streamgl_services.telemetry.alert_log import AlertLog, Coherence, LoggedAlert
from streamgl_services.telemetry.downsampling import Rows, ThinnedTable
from streamgl_services.telemetry.gaps import GapLog, GapSummary
from streamgl_services.telemetry.mutes import LoggedMute, MuteLog

Pair = tuple[str, str]

MAX_READING_ROWS = 8192  # several points to a pixel on a wide screen, even after thinning
MAX_STRENGTH_ROWS = 1024  # windows overlap, so strengths need far fewer
MAX_ALERTS = 4000
MIN_ALERTS = 8
ALERT_BYTES = 1500  # an entry with its event, its strings and a peak
READING_SHARE, STRENGTH_SHARE, ALERT_SHARE = 0.55, 0.25, 0.2


def pair_of(sensors: Sequence[str]) -> Pair:
    return min(sensors), max(sensors)


@dataclass(frozen=True)
class HistorySnapshot:
    """A copy of a history. Its tables hold everything, or the one series that was asked for."""

    alerts: tuple[LoggedAlert, ...]
    dropped_incidents: int
    learned: int | None  # the sample at which the first baseline was complete
    marks: tuple[int, ...]
    readings: Rows[str]  # value, expected, score
    strengths: Rows[Pair]  # strength, low, high, score
    coherences: dict[Pair, Coherence]  # in the latest window
    coverage: GapSummary  # since the baseline was learned, or the network came to this process
    mutes: tuple[LoggedMute, ...]


class _Origin:
    """Notices when samples and times part, as when a network's clock leaps ahead and comes back.

    The page has one clock for a network, so older rows are renumbered to keep their times.
    """

    def __init__(self) -> None:
        self._time_ns: int | None = None  # of sample 0

    def shift_at(self, sample: int, time_ns: int | None, period_ns: int | None) -> int:
        """What to add to the numbers of all earlier samples."""
        if time_ns is None or not period_ns:
            return 0
        before, self._time_ns = self._time_ns, time_ns - sample * period_ns
        return 0 if before is None else round((before - self._time_ns) / period_ns)


class NetworkHistory:
    def __init__(self) -> None:
        self.log = AlertLog()
        self.mutes = MuteLog()
        self._readings: ThinnedTable[str] = ThinnedTable(3, MAX_READING_ROWS)
        self._strengths: ThinnedTable[Pair] = ThinnedTable(4, MAX_STRENGTH_ROWS)
        self._gaps = GapLog()
        self._trace_origin, self._window_origin = _Origin(), _Origin()
        self._budget = 0
        self._learned: int | None = None
        self._window: WindowReport | None = None
        self._pairs: tuple[Pair, ...] = ()
        self._pair_rows: dict[Pair, int] = {}

    def resize(self, budget: int) -> None:
        if budget == self._budget:
            return
        self._budget = budget
        self.log.capacity = min(
            max(int(budget * ALERT_SHARE / ALERT_BYTES), MIN_ALERTS), MAX_ALERTS
        )
        self.log.trim()
        self._readings.resize(int(budget * READING_SHARE), self.log.marks)
        self._strengths.resize(int(budget * STRENGTH_SHARE), self.log.marks)

    def record(self, output: Output) -> None:
        events, seen = output.events, 0
        graph = next((event for event in events if event.type == "graph"), None)
        if graph and self._learned is None and self._window is None:
            self._learned, self._gaps = graph.sample, GapLog(graph.sample + 1)
        period_ns = output.traces[0].period_ns if output.traces else None
        for window in output.windows:
            if shift := self._window_origin.shift_at(window.sample, window.time_ns, period_ns):
                self._strengths.shift(shift)
            while seen < len(events) and events[seen].sample <= window.sample:
                self.log.add(events[seen])
                seen += 1
            self._add_window(window)
        for event in events[seen:]:
            self.log.add(event)
        if output.answer:
            self.log.add_answer(output.answer)
        for trace in output.traces:
            if shift := self._trace_origin.shift_at(trace.start, trace.start_ns, period_ns):
                self._readings.shift(shift)
                self._gaps.shift(shift, trace.start)
                if self._learned is not None:
                    self._learned = min(self._learned + shift, trace.start)
            self._gaps.add(trace)
            samples = np.arange(trace.start, trace.start + len(trace.values))
            channels = (trace.values, trace.expected, trace.scores)
            self._readings.append(samples, trace.sensors, channels, self.log.marks)

    def past(self, sensor: str | None = None, pair: Pair | None = None) -> HistorySnapshot:
        """Everything; or, given a sensor and a pair, only their series."""
        pairs = self._pairs if pair is None else (pair,)
        latest = ((each, self._coherence(each)) for each in pairs)
        return HistorySnapshot(
            self.log.entries(),
            self.log.dropped_incidents,
            self._learned,
            self.log.marks,
            self._readings.rows(sensor),
            self._strengths.rows(pair),
            {each: coherence for each, coherence in latest if coherence},
            self._gaps.snapshot(),
            self.mutes.entries(),
        )

    def _add_window(self, window: WindowReport) -> None:
        track, last = window.edges, self._window
        same_sensors = last is not None and last.sensors == window.sensors
        if not (last and same_sensors and np.array_equal(last.edges.pairs, track.pairs)):
            names = window.sensors
            self._pairs = tuple(pair_of((names[i], names[j])) for i, j in track.pairs.tolist())
            self._pair_rows = {pair: row for row, pair in enumerate(self._pairs)}
        self._window = window
        channels = [row[None] for row in (track.strength, track.low, track.high, track.score)]
        self._strengths.append(np.array([window.sample]), self._pairs, channels, self.log.marks)
        self.log.note_peaks(self._coherence)

    def _coherence(self, sensors: Sequence[str], above: float | None = None) -> Coherence | None:
        row = self._pair_rows.get(pair_of(sensors))
        if self._window is None or row is None:
            return None
        track = self._window.edges
        score = float(track.score[row])
        if above is not None and not score > above:
            return None
        now, baseline = track.coherence[row].copy(), track.baseline_coherence[row].copy()
        return Coherence(self._window.sample, score, track.frequencies, now, baseline)
