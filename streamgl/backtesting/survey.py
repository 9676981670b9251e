"""The first pass of a backtest: the events of a plain run, and what each sensor's test can see."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Ints
from streamgl.backtesting.planting import OffsetTrials, SensorReach
from streamgl.backtesting.replay import Progress, Replay
from streamgl.config import Sizes
from streamgl.errors import InputError
from streamgl.events import Event
from streamgl.status import NetworkStatus, Output, Trace

MOMENTS = 100  # at which offsets may be planted, spread evenly over the recording


@dataclass(frozen=True)
class Survey:
    """``tested`` has the samples that were judged: not the baseline, a silence or a stop."""

    status: NetworkStatus
    sizes: Sizes
    events: list[Event]
    traces: list[Trace]
    tested: Ints
    sensors: tuple[SensorReach, ...]


def survey(
    replay: Replay,
    progress: Progress = lambda share: None,
    listener: Callable[[Output], None] = lambda output: None,
) -> Survey:
    """``listener`` gets what a run would put out, and nothing of the planted offsets."""
    pipeline, first = replay.start(replay.config, traces=True)
    trials, total = OffsetTrials(replay), len(replay.pieces)
    events: list[Event] = []
    traces: list[Trace] = []

    def keep(output: Output) -> None:
        listener(output)
        events.extend(output.events)
        traces.extend(output.traces)

    keep(first)
    stride = max(1, total // MOMENTS)
    for start in range(0, total, stride):
        progress(start / total)
        if start:  # an offset from the very first reading on would be no change
            trials.visit(pipeline, start, start + stride)
        for batch in replay.batches(start, start + stride):
            keep(pipeline.update(batch))
    keep(pipeline.flush())
    status = pipeline.status()
    tested = _tested(traces, events, bool(replay.healthy_samples))
    if status.sizes is None or not len(tested):
        raise _untested(status)
    return Survey(status, status.sizes, events, traces, tested, trials.reaches(status))


def _tested(traces: list[Trace], events: list[Event], has_baseline: bool) -> Ints:
    learned = next((event.sample for event in events if event.type == "graph"), None)
    if learned is None or not traces:
        return np.zeros(0, np.int64)
    running = [t.start + np.flatnonzero(~np.isnan(t.scores + t.values).all(axis=1)) for t in traces]
    samples = np.concatenate(running)
    return samples if has_baseline else samples[samples > learned]


def _untested(status: NetworkStatus) -> InputError:
    if status.unjudged and status.unjudged.reason != "learning":
        return InputError(f"Nothing was tested. {status.unjudged.detail}")
    needed = f", and the baseline takes {status.sizes.baseline:,}" if status.sizes else ""
    return InputError(
        f"Nothing was tested: there are {status.samples:,} samples{needed}. "
        "Give more readings, or a shorter baseline and window."
    )
