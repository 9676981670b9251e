"""One network's whole recording, which can be monitored any number of times."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np

from streamgl.arrays import Ints, ParallelMap
from streamgl.config import Length, MonitorConfig
from streamgl.events import Event, format_time
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings
from streamgl.resample.grid import TimeGrid
from streamgl.status import Output

PIECE = 32  # samples
PIECES_AT_ONCE = 64  # a large batch is cheaper, and a small one shows progress

Progress = Callable[[float], None]  # hears the share of a pass that is done


@dataclass(frozen=True)
class GridExtent:
    """``origin`` is sample 0's stamp and ``step`` a sample's length, both in units of stamps.

    ``live`` has the samples in which there is a reading and the machine runs.
    """

    samples: int
    origin: int
    step: int
    period_ns: int | None
    timed: bool
    live: Ints = field(default_factory=lambda: np.zeros(0, np.int64), compare=False)

    @classmethod
    def of(cls, readings: Sequence[Readings], config: MonitorConfig) -> "GridExtent":
        grid, samples, origin, parts = TimeGrid(config), 0, None, [np.zeros(0, np.int64)]
        for batch in (*readings, None):
            for block in grid.flush() if batch is None else grid.push(batch):
                samples, origin = samples + len(block.values), block.time_of(0)
                is_live = ~np.isnan(block.values).all(axis=1)
                if (gate := config.running) and gate.sensor in block.sensors:
                    is_live &= gate.is_running(block.values[:, block.sensors.index(gate.sensor)])
                parts.append(block.start + np.flatnonzero(is_live))
        live = np.concatenate(parts)
        if grid.timed and origin is not None and grid.period_ns:
            return cls(samples, origin, grid.period_ns, grid.period_ns, True, live)
        first = next((int(batch.stamps[0]) for batch in readings if len(batch.stamps)), 0)
        return cls(samples, first, 1, grid.period_ns, False, live)

    def sample_at(self, stamp: int) -> int:
        return (stamp - self.origin + self.step // 2) // self.step

    def time(self, sample: int) -> str | None:
        return format_time(self.origin + sample * self.step) if self.timed else None

    def length(self, samples: int) -> Length:
        """As a user would write it: a duration, if there is a period."""
        if self.period_ns is None:
            return samples
        return timedelta(microseconds=samples * self.period_ns // 1000)


class Replay:
    """The readings are cut into ``pieces``, which begin at the samples ``starts``.

    ``healthy`` is the recording of ``--baseline-from``, if there is one.
    """

    def __init__(
        self,
        config: MonitorConfig,
        network: str,
        readings: Sequence[Readings],
        healthy: Sequence[Readings] = (),
        parallel_map: ParallelMap = map,
    ) -> None:
        self.config, self.network, self.parallel_map = config, network, parallel_map
        self.healthy = healthy
        self.extent = GridExtent.of(readings, config)
        self.pieces = _pieces(readings, PIECE * self.extent.step)
        self.starts = [self.extent.sample_at(int(piece[0].stamps[0])) for piece in self.pieces]

    def start(self, config: MonitorConfig, *, traces: bool = False) -> tuple[Pipeline, Output]:
        pipeline = Pipeline(config, self.network, traces=traces, parallel_map=self.parallel_map)
        return pipeline, pipeline.learn_from(self.healthy) if self.healthy else Output()

    def batches(self, start: int, stop: int) -> Iterator[Readings]:
        """The readings of these pieces, in as few batches as they allow."""
        alike: list[Readings] = []
        for part in (part for piece in self.pieces[start:stop] for part in piece):
            if alike and _form(part) != _form(alike[0]):
                yield _joined(alike)
                alike = []
            alike.append(part)
        if alike:
            yield _joined(alike)

    def baseline_end(self, config: MonitorConfig) -> int | None:
        """The sample at which the baseline is complete under these settings, if it ever is."""
        return next((e.sample for e in self.events(config, step=1) if e.type == "graph"), None)

    def events(
        self,
        config: MonitorConfig,
        progress: Progress = lambda share: None,
        step: int = PIECES_AT_ONCE,
    ) -> Iterator[Event]:
        """The events under these settings. The pass goes only as far as they are asked for."""
        pipeline, output = self.start(config)
        yield from output.events
        for start in range(0, len(self.pieces), step):
            progress(start / len(self.pieces))
            for batch in self.batches(start, start + step):
                yield from pipeline.update(batch).events
        yield from pipeline.flush().events


def _pieces(readings: Sequence[Readings], span: int) -> list[list[Readings]]:
    """Cut the readings, in their order of arrival, wherever the stamps enter another ``span``."""
    pieces: list[list[Readings]] = []
    current = None
    for batch in readings:
        spans = batch.stamps // span
        starts = np.flatnonzero(np.diff(spans, prepend=spans[:1] - 1)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(spans)], strict=False):
            if current is None or spans[start] > current:
                current = spans[start]
                pieces.append([])
            pieces[-1].append(batch.at(slice(start, stop)))
    return pieces


def _form(readings: Readings) -> tuple[object, ...]:
    return readings.sensors, readings.timed, readings.columns is None


def _joined(parts: list[Readings]) -> Readings:
    columns = [part.columns for part in parts if part.columns is not None]
    return replace(
        parts[0],
        stamps=np.concatenate([part.stamps for part in parts]),
        values=np.concatenate([part.values for part in parts]),
        columns=np.concatenate(columns) if columns else None,
    )
