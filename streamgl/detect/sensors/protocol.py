"""What a sensor test is. To add one, subclass `SensorTest` and list it in `model.SENSOR_TESTS`.

Values are (n, p) with NaN for a missing reading, and masks are (p,). Columns follow the model's
sensors, which change only through `SensorTest.add` and `SensorTest.remove`.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from streamgl.arrays import Floats, Ints, Mask, ParallelMap
from streamgl.config import MonitorConfig, Sizes

DIVERGED, STUCK, SILENT = "sensor.diverged", "sensor.stuck", "sensor.silent"
DEAD = (STUCK, SILENT)
EDGES = "edges"  # the edge test's name among the sensor tests'
LONGEST_LOOK_BACK = 320  # rows that `SensorTest.culprit` is given


@dataclass(frozen=True)
class SensorResult:
    """What one test found for one type of alert, in consecutive samples. Arrays are (n, p)."""

    test: "SensorTest"
    kind: str  # DIVERGED, STUCK or SILENT
    scores: Floats  # an alert fires at 1; never NaN
    holds: Mask  # where an open alert is to stay open
    sizes: Floats  # of the deviation in the sensor's units, or of a dead sensor's run in samples
    expected: Floats | None = None  # NaN where there is none
    blame: Floats | None = None  # the squared standardised misfit that goes away without the sensor
    lag: int = 0  # samples by which ``holds`` may outlast its cause, beyond a mute's grace


@dataclass(frozen=True)
class Wording:
    """What a summary may say about its sensor. ``label`` is the name, or "The rate of" it."""

    names: tuple[str, ...]  # of all sensors
    label: str
    reading: float
    neighbours: tuple[str, ...]  # in the graph, strongest first
    period_ns: int | None


@dataclass(frozen=True)
class Finding:
    age: int  # samples since the onset, the last one included
    summary: str


class SensorTest(Protocol):
    """No result may depend on how the rows are split between calls of `update`.

    A test starts with no sensors. Methods that have a body here are optional.
    """

    name: ClassVar[str]  # its field in `SensorTestsRecord` and `RunningTestsRecord`

    def __init__(self, config: MonitorConfig, parallel_map: ParallelMap) -> None: ...

    # Scoring

    def update(self, values: Floats, muted: Mask, faulty: Mask) -> tuple[SensorResult, ...]:
        """Score the next rows, which never span the end of a hop.

        Readings that an earlier test found stuck are NaN. Nothing is to be learned from the
        ``muted`` ones (n, p). The ``faulty`` sensors have an alert, and must raise no other's.
        """

    def undo(self) -> None:
        """Take back the last `update`, whose later rows were scored with outdated ``faulty``."""

    def culprit(self, sensor: int, suspects: Mask, recent: Floats) -> int:
        """Who is at fault for this sensor's high score in the last of the ``recent`` rows."""
        return sensor

    def describe(self, result: SensorResult, sensor: int, wording: Wording) -> Finding:
        """The alert that fires in the last row."""

    def compared_with(self, sensor: int) -> list[int]:
        """The sensors against which a lasting error in this one would show."""
        return []

    def offset_limit(self, sensor: int) -> float | None:
        """The lasting error, in the sensor's units, at which an alert fires in familiar states."""
        return None

    def set_budget(self, budget: float) -> None:
        """Set the limits for this many false alerts a sensor and sample."""

    def restart(self) -> None:
        """The next row does not follow the last, as after an outage."""
        return

    # Learning

    def learn(
        self, values: Floats, targets: Mask, usable: Mask, neighbours: Ints, margin: float
    ) -> None:
        """Learn the targets anew: from the baseline, or after they joined or were released.

        Only ``usable`` sensors and targets may explain others. ``neighbours`` (p, any) are those
        in the graph, padded with -1. Limits are widened by ``margin``, if the rows are few.
        """

    def is_fitted(self, sensor: int) -> bool:
        """False while the sensor waits for `learn`."""
        return True

    def stretch(self, sizes: Sizes) -> int:
        """How many rows `partial_fit` takes at a time."""
        return sizes.window

    def partial_fit(self, values: Floats, healthy: Mask, neighbours: Ints, sizes: Sizes) -> None:
        """Go on learning from a stretch, after which the ``healthy`` stayed so for another."""
        return

    def allow_rest(self, sensor: int, value: float, length: int) -> None:
        """A sensor that was accepted as stuck at this value moved again after ``length`` rows."""
        return

    # Changes of the sensors

    def add(self, circular: Mask) -> None:
        """Append sensors, of which these are angles. `learn` or `restore` follows.

        Neither does if the test is new to a restored model: it then learns from `partial_fit`.
        """
        return

    def release(self, changed: Mask) -> None:
        """Forget what is normal for sensors that were accepted or are about to be removed."""
        return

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
