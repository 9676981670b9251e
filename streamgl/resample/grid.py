"""The time grid: readings as they arrive in, regular rows out.

The rows depend neither on how the readings are split into batches, nor on whether those are
wide or long, nor on their order within the lateness.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from streamgl.arrays import Floats, Ints
from streamgl.config import MonitorConfig
from streamgl.errors import LimitError
from streamgl.readings import Readings, Samples
from streamgl.resample.dtypes import HOLD, INFER, NEVER
from streamgl.resample.forward_fill import SLOW_GAP
from streamgl.resample.inference import GridInference
from streamgl.resample.notices import DROP_REASONS, Notices
from streamgl.resample.resampler import Resampler
from streamgl.resample.sensor_index import UNKNOWN, SensorIndex
from streamgl.resample.spec import GridSpec, configured_period
from streamgl.state.grid_records import GridRecord

CHUNK_READINGS = 1 << 16  # a large batch is taken in pieces that fit the processor's cache


@dataclass(frozen=True)
class SensorHealth:
    """``missing`` and ``held`` are shares of the rows since the sensor joined.

    ``merged`` is the share of its readings that fell into a row which already had one.
    """

    readings: int
    missing: float
    held: float
    merged: float
    reporting: str  # "every step", "slower" or "on change"
    period_ns: int | None  # the mean time between its recent readings


class TimeGrid:
    def __init__(self, config: MonitorConfig) -> None:
        self._config = config
        self._given_period = configured_period(config)
        self._index = SensorIndex(config)
        self._notices = Notices()
        # Timed and untimed readings are buffered apart, so that one odd record cannot set the kind.
        self._inferences: dict[bool, GridInference] = {}
        self._resampler: Resampler | None = None
        self._last_names: tuple[str, ...] | None = None
        self._last_slots: Ints = np.empty(0, np.int64)

    @property
    def period_ns(self) -> int | None:
        return self._resampler.period_ns if self._resampler else self._given_period

    @property
    def timed(self) -> bool | None:
        return self._resampler.timed if self._resampler else None

    @property
    def sensor_count(self) -> int:
        return len(self._index.names)

    @property
    def dropped(self) -> Mapping[str, int]:
        if self._resampler is None:
            return {}
        clock = self._resampler.clock
        return {reason: int(clock[reason]) for reason in DROP_REASONS if clock[reason]}

    @property
    def notes(self) -> list[str]:
        return list(self._notices.history)

    def take_notes(self) -> list[str]:
        return self._notices.take()

    def push(self, readings: Readings) -> list[Samples]:
        blocks: list[Samples] = []
        for stamps, slots, values in _pieces(readings, self._slots_of(readings)):
            resampler = self._resampler
            if resampler is None:
                if readings.timed not in self._inferences:
                    self._inferences[readings.timed] = GridInference(self._config, readings.timed)
                inference = self._inferences[readings.timed]
                if spec := inference.add(stamps, slots, values):
                    blocks += self._begin(inference, spec)
            elif resampler.timed == readings.timed:
                blocks += resampler.push(stamps, slots, values)
            else:
                resampler.clock["mixed_time"] += np.count_nonzero(
                    (slots >= 0) & np.isfinite(values)
                )
        if self._resampler:
            self._notices.review(self._resampler, self._index)
        return blocks

    def flush(self) -> list[Samples]:
        """Close every open row. Readings for them that come afterwards are late."""
        blocks: list[Samples] = []
        if self._resampler is None and self._inferences:
            inference = max(self._inferences.values(), key=lambda inference: inference.count)
            if spec := inference.finish():
                blocks = self._begin(inference, spec)
            elif inference.count:
                self._notices.no_period()
        if self._resampler:
            blocks += self._resampler.flush()
            self._notices.review(self._resampler, self._index)
        return blocks

    def forget(self, sensor: str) -> None:
        """Drop a sensor's column and history. If it reports again, it joins as a new one."""
        if sensor in self._index.names:
            self._remove(np.array([self._index.names.index(sensor)]))

    def health(self) -> dict[str, SensorHealth]:
        health = {}
        for name, sensor in zip(self._index.names, self._index.table, strict=True):
            rows, readings = int(sensor["rows"]), int(sensor["readings"])
            reporting = "slower" if sensor["mean_gap"] >= SLOW_GAP else "every step"
            if sensor["policy"] == HOLD or (sensor["policy"] == INFER and sensor["on_change"]):
                reporting = "on change"
            period = self.period_ns if sensor["gaps"] else None
            health[name] = SensorHealth(
                readings=readings,
                missing=int(sensor["missing"]) / rows if rows else 1.0,
                held=int(sensor["held"]) / max(rows, 1),
                merged=int(sensor["merged"]) / max(readings, 1),
                reporting=reporting,
                period_ns=period and round(period * float(sensor["mean_gap"])),
            )
        return health

    def memory_bytes(self) -> int:
        waiting = sum(inference.buffer.nbytes for inference in self._inferences.values())
        return self._index.table.nbytes + (self._resampler.nbytes if self._resampler else waiting)

    def _begin(self, inference: GridInference, spec: GridSpec) -> list[Samples]:
        resampler = Resampler.begin(spec, self._index, self._config, inference.timed)
        others = (other.count for other in self._inferences.values() if other is not inference)
        resampler.clock["mixed_time"] = sum(others)
        self._resampler, self._inferences = resampler, {}
        self._notices.settled(resampler, inferred=self._given_period is None)
        return resampler.push(*inference.buffer.head(inference.count))

    def _slots_of(self, readings: Readings) -> Ints:
        if readings.sensors == self._last_names:
            return self._last_slots
        slots = self._index.look_up(readings.sensors)
        if UNKNOWN in slots:
            self._enrol(readings, slots)
            slots = self._index.look_up(readings.sensors)
        self._last_names = None if UNKNOWN in slots else readings.sensors
        self._last_slots = np.array(slots, dtype=np.int64)
        return self._last_slots

    def _enrol(self, readings: Readings, slots: list[int]) -> None:
        """Add the unknown sensors that have a reading here."""
        unknown = np.flatnonzero(np.array(slots) == UNKNOWN)
        if readings.columns is None:
            heard = unknown[np.isfinite(readings.values[:, unknown]).any(axis=0)]
        else:
            heard = np.intersect1d(unknown, readings.columns[np.isfinite(readings.values)])
        if not len(heard):
            return
        names = list(dict.fromkeys(readings.sensors[column] for column in heard))
        limit = self._config.max_sensors
        if len(self._index.names) + len(names) > limit and self._resampler:
            # Those whose every reading was dropped are known to no one who could forget them.
            idle = np.flatnonzero(self._index.table["join"] == NEVER)
            self._remove(np.setdiff1d(idle, slots))
        if len(self._index.names) + len(names) > limit:
            raise LimitError(
                f"The network has more than {limit:,} sensors. Choose among them with --sensors "
                "or --ignore, split it into networks, or raise --max-sensors. If a tag that keeps "
                "changing is part of their names, leave it out with --sensor-name."
            )
        self._index.add(names)

    def _remove(self, slots: Ints) -> None:
        new_slots = self._index.remove(slots)
        self._last_names = None
        for inference in self._inferences.values():
            inference.count = inference.buffer.renumber(inference.count, new_slots)
        if self._resampler:
            self._resampler.renumber(new_slots)

    def to_record(self) -> GridRecord:
        return GridRecord(
            names=list(self._index.names),
            sensors=self._index.to_record(),
            inferences=[inference.to_record() for inference in self._inferences.values()],
            resampler=self._resampler.to_record() if self._resampler else None,
        )

    @classmethod
    def from_record(cls, record: GridRecord, config: MonitorConfig) -> "TimeGrid":
        """Raises InputError if ``config.period`` contradicts the saved grid."""
        grid = cls(config)
        grid._index = sensor_index = SensorIndex.from_record(record.names, record.sensors, config)
        for saved in record.inferences:
            grid._inferences[saved.timed] = GridInference.from_record(saved, config)
        if record.resampler:
            grid._resampler = Resampler.from_record(record.resampler, sensor_index, config)
            grid._notices.resume(grid._resampler)
        unwanted = [
            slot for slot, name in enumerate(sensor_index.names) if not config.selects(name)
        ]
        if unwanted:
            grid._remove(np.array(unwanted))
        return grid


def _pieces(readings: Readings, slots: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Yield the readings in long form, in the one array type that the loops are compiled for."""
    width = len(slots) if readings.columns is None else 1
    step = CHUNK_READINGS // max(width, 1) + 1
    for start in range(0, len(readings.stamps) if width else 0, step):
        stamps = np.array(readings.stamps[start : start + step], np.int64)
        values = np.array(readings.values[start : start + step], np.float64, order="C")
        if readings.columns is not None:
            yield stamps, slots[readings.columns[start : start + step]], values
        elif len(stamps) == 1:
            yield stamps.repeat(width), slots, values.ravel()
        else:
            yield stamps.repeat(width), np.tile(slots, len(stamps)), values.ravel()
