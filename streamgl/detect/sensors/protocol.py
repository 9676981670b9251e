"""What a sensor test is. To add one, subclass `SensorTest` and list it in `model.SENSOR_TESTS`.

Values are (n, p) with NaN for a missing reading, and masks are (p,). Columns follow the model's
sensors, which change only through `SensorTest.add` and `SensorTest.remove`.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from streamgl.arrays import Floats, Mask, ParallelMap
from streamgl.config import MonitorConfig, Sizes

DIVERGED, STUCK, SILENT = "sensor.diverged", "sensor.stuck", "sensor.silent"
DEAD = (STUCK, SILENT)
LONGEST_LOOK_BACK = 256  # rows that `SensorTest.score_without` is given


@dataclass(frozen=True)
class Episode:
    """Rows in which one sensor was faulty."""

    sensor: int
    start: int
    stop: int


@dataclass(frozen=True)
class SensorResult:
    """What one test found for one type of alert, in consecutive samples. Arrays are (n, p)."""

    test: "SensorTest"
    kind: str  # DIVERGED, STUCK or SILENT
    scores: Floats  # an alert fires at 1; never NaN
    ages: Floats  # samples since the onset, this one included
    clear_levels: Floats | None = None  # the score that keeps an alert firing, if less than 1
    unsettled: Mask | None = None  # where an alert must not resolve, though its score is low
    expected: Floats | None = None  # NaN where there is none
    blame: Floats | None = None  # the squared standardised misfit that goes away without the sensor
    causes: Floats | None = None  # the test's own code for its summary


@dataclass(frozen=True)
class Wording:
    """What a summary may say about its sensor. ``label`` is the name, or "The rate of" it."""

    name: str
    label: str
    reading: float
    neighbours: tuple[str, ...]  # in the graph, strongest first
    period_ns: int | None


class SensorTest(Protocol):
    """No result may depend on how the rows are split between calls of `update`.

    A test starts with no sensors. Methods that have a body here are optional.
    """

    name: ClassVar[str]  # its field in `SensorTestsRecord` and `RunningTestsRecord`

    def __init__(self, config: MonitorConfig, parallel_map: ParallelMap) -> None: ...

    # Scoring

    def update(self, values: Floats, muted: Mask) -> tuple[SensorResult, ...]:
        """Score the next rows, which never span the end of a hop.

        Readings that an earlier test found stuck are NaN. Nothing is to be learned from the
        ``muted`` ones (n, p).
        """

    def summary(self, result: SensorResult, t: int, sensor: int, wording: Wording) -> str:
        """The sentence of an alert that fires in row ``t`` of the latest result."""

    def score_without(
        self, result: SensorResult, t: int, sensor: int, culprits: Mask, recent: Floats
    ) -> float:
        """The score had the culprits not been read, or infinity. ``recent`` ends with row ``t``."""
        return math.inf

    def peek(self, row: Floats) -> Floats:
        """The scores (p,) that one more row would get. Nothing changes."""
        return np.zeros(len(row))

    def set_budget(self, budget: float) -> None:
        """Set the limits for this many false alerts a sensor and sample."""

    def restart(self) -> None:
        """The next row does not follow the last, as after an outage."""
        return

    # Learning

    def learn(self, values: Floats, targets: Mask, usable: Mask, margin: float) -> list[Episode]:
        """Learn the targets anew: from the baseline, or after they joined or were released.

        Only ``usable`` sensors and targets may explain others. Limits are widened by ``margin``,
        which exceeds 1 if the rows are few. Returns the faults that were left out.
        """

    def is_fitted(self, sensor: int) -> bool:
        """False while the sensor waits for `learn`."""
        return True

    def end_hop(self, values: Floats, healthy: Mask) -> None:
        """``values`` are the hop's rows. The ``healthy`` sensors had no alert or mute in them."""
        return

    def partial_fit(self, values: Floats, healthy: Mask, sizes: Sizes) -> Mask:
        """Follow drift, from a stretch after which the ``healthy`` sensors stayed so for a window.

        Returns those of them that the edge test may learn from too.
        """
        return healthy

    def allow_rest(self, sensor: int, value: float, length: int) -> None:
        """A sensor that was accepted as stuck at this value moved again after ``length`` rows."""
        return

    # Changes of the sensors

    def add(self, names: tuple[str, ...]) -> None:
        """Append sensors. `learn` follows, unless the test is new to a restored model."""
        return

    def release(self, changed: Mask, recent: Floats, kept: Mask) -> Mask:
        """Forget what is normal for sensors that were accepted or are about to be removed.

        ``recent`` holds the rows since the change. Returns all sensors that `learn` must be called
        for: the changed ones, and any but the ``kept`` whose model cannot stand without them.
        """
        return changed

    def remove(self, kept: Mask) -> None:
        """Drop the other sensors, which have been released."""

    # Stored state

    def memory_bytes(self) -> int:
        return 0

    def to_record(self) -> Any:
        """What it has learned."""

    def running_record(self) -> Any:
        """What the next rows would build anew, or None."""
        return None

    def restore(self, record: Any, running: Any) -> None:
        """Take up both records, after `add`. ``running`` may be None."""
