"""A whole backtest of one network: a pass with planted offsets, and up to two that try settings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from streamgl.arrays import Ints
from streamgl.backtesting.labels import Labels, Stretch, clean_baseline, early_samples
from streamgl.backtesting.outcome import Outcome
from streamgl.backtesting.planting import OffsetTrials, SensorCoverage
from streamgl.backtesting.replay import PIECES_AT_ONCE, GridExtent, Progress, Replay
from streamgl.backtesting.series import Series
from streamgl.backtesting.suggestions import Suggestion, patterns, sensitivity, try_suggestions
from streamgl.config import Length, MonitorConfig, Sizes
from streamgl.detect.alerts.time_axis import TimeAxis
from streamgl.detect.alerts.wording import span
from streamgl.errors import InputError
from streamgl.events import Event
from streamgl.status import NetworkStatus, Output

MONTH_NS = 30 * 86400 * 10**9
UNTIMED_MONTH = 10_000  # samples; it stands for a month in data without time stamps
LEAST_TESTED, LEAST_MONTHS = 500, 1 / 30  # a rate from fewer samples, or less time, means nothing


@dataclass(frozen=True, eq=False)
class Study:
    """``tested`` has the samples that were judged: not the baseline, an outage, a stop or a mute.

    ``notes`` are sentences on how the result came about.
    """

    status: NetworkStatus
    sizes: Sizes
    extent: GridExtent
    series: Series
    tested: Ints
    outcome: Outcome
    sensors: Sequence[SensorCoverage]
    suggestions: Sequence[Suggestion]
    notes: Sequence[str]

    @property
    def months(self) -> float:
        """How long it was tested."""
        return _months(len(self.tested), self.extent)

    @property
    def has_enough_data(self) -> bool:
        return _is_enough(len(self.tested), self.extent)

    @property
    def advised(self) -> list[Suggestion]:
        return [suggestion for suggestion in self.suggestions if not suggestion.dropped]

    @property
    def advised_outcome(self) -> Outcome | None:
        """With all that is advised."""
        return self.advised[-1].outcome if self.advised else None


def study(
    replay: Replay,
    given: MonitorConfig,
    faults: Sequence[Stretch] = (),
    early: Length | None = None,
    progress: Callable[[str, float], None] = lambda step, share: None,
    listener: Callable[[Output], None] = lambda output: None,
) -> Study:
    """``given`` are the user's settings, before any size was fitted to a short recording.

    ``progress`` hears the name of the pass, and the share of it that is done. ``listener`` gets
    what a run would put out, and nothing of the planted offsets.
    """
    extent, faults = replay.extent, sorted(faults)
    lead = early_samples(early, extent.period_ns)
    replay.config, notes = clean_baseline(replay, faults, given)
    output, status, sensors = _first_pass(
        replay, faults, partial(progress, "planting offsets"), listener
    )
    series = Series.of(output.traces, [sensor.name for sensor in sensors])
    tested = _tested(replay, series, output.events)
    if status.sizes is None or not len(tested):
        raise _untested(status, notes)
    sizes, labels = status.sizes, Labels(faults, lead, status.sizes.hop)
    outcome = Outcome.of(output.events, tested, labels)

    def outcome_with(config: MonitorConfig) -> Outcome:
        events = replay.events(config, partial(progress, "trying other settings"))
        return Outcome.of(events, tested, labels)

    rounds = [
        sensitivity(outcome, sizes, extent),
        list(patterns(output.events, outcome, series, sizes, extent)),
    ]
    suggestions = list(try_suggestions(rounds, replay.config, outcome, outcome_with))
    if not _is_enough(len(tested), extent):
        notes.append(
            f"Too little data to say how often it would page: only "
            f"{span(len(tested), extent.period_ns)} followed the baseline. A rate takes at least "
            f"{LEAST_TESTED} samples{' and a day' if extent.period_ns else ''}."
        )
    return Study(status, sizes, extent, series, tested, outcome, sensors, suggestions, notes)


def _months(samples: int, extent: GridExtent) -> float:
    return samples * extent.period_ns / MONTH_NS if extent.period_ns else samples / UNTIMED_MONTH


def _is_enough(samples: int, extent: GridExtent) -> bool:
    return samples >= LEAST_TESTED and _months(samples, extent) >= LEAST_MONTHS


def _first_pass(
    replay: Replay,
    faults: Sequence[Stretch],
    progress: Progress,
    listener: Callable[[Output], None],
) -> tuple[Output, NetworkStatus, list[SensorCoverage]]:
    pipeline, first = replay.start(replay.config, traces=True)
    kept, done, total = Output(), 0, len(replay.pieces)

    def keep(output: Output) -> None:
        listener(output)
        kept.events += output.events
        kept.traces += output.traces

    def advance(stop: int) -> int:
        for start in range(done, stop, PIECES_AT_ONCE):
            progress(start / total)
            for batch in replay.batches(start, min(start + PIECES_AT_ONCE, stop)):
                keep(pipeline.update(batch))
        return stop

    keep(first)
    # An offset from the very first reading on would be no change, so one piece always passes.
    while done < total and not (done and pipeline.graph):
        done = advance(done + 1)
    trials = OffsetTrials(replay, faults, done)
    for moment in trials.moments:
        done = advance(moment)
        trials.visit(pipeline, moment)
    advance(total)
    keep(pipeline.flush())
    status = pipeline.status()
    return kept, status, trials.coverage(status)


def _tested(replay: Replay, series: Series, events: Sequence[Event]) -> Ints:
    samples, extent = series.samples, replay.extent
    is_tested = ~np.isnan(series.scores + series.values).all(axis=1)
    if not replay.healthy:
        is_tested &= samples > next((e.sample for e in events if e.type == "graph"), np.inf)
    axis = TimeAxis(extent.origin if extent.timed else None, extent.period_ns)
    for muted in (axis.span(mute) for mute in replay.config.mutes if "*" in mute.sensors):
        is_tested &= (samples < muted.start) | (samples >= muted.stop)
    return samples[is_tested]


def _untested(status: NetworkStatus, notes: Sequence[str]) -> InputError:
    if status.unjudged and status.unjudged.reason != "learning":
        return InputError(f"Nothing was tested. {status.unjudged.detail}")
    needed = f", and the baseline takes {status.sizes.baseline:,}" if status.sizes else ""
    problem = f"Nothing was tested: there are {status.samples:,} samples{needed}."
    remedy = "Give more readings, a shorter --baseline and --window, or --baseline-from."
    return InputError(" ".join([problem, *notes, remedy]))
