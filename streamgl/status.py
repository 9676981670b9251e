"""Internal: immutable views of a running monitor, for metrics, pages and logs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from streamgl.arrays import Floats, Ints
from streamgl.config import Mute, Sizes
from streamgl.events import Event, format_time
from streamgl.state.history_records import AnswerRecord


@dataclass(frozen=True)
class EdgeTrack:
    """The watched pairs in one window: the graph's edges and every suspicious pair.

    The ``baseline_`` values are those that similar past windows lead one to expect.

    ``pairs`` is (m, 2), indexing the report's sensors. The coherences are magnitudes, (m, bins),
    at ``frequencies`` in cycles per sample. The rest is (m,). A strength outside ``low`` to
    ``high`` is enough for an alert; ``score`` also sees sign and delay, and 1 is its threshold.
    """

    pairs: Ints
    strength: Floats
    baseline_strength: Floats
    low: Floats
    high: Floats
    score: Floats
    frequencies: Floats
    coherence: Floats
    baseline_coherence: Floats


@dataclass(frozen=True)
class WindowReport:
    """One hop. ``sensor_scores`` is each sensor's highest score in it; 1 is the threshold."""

    sample: int
    time_ns: int | None
    sensors: tuple[str, ...]
    sensor_scores: Floats
    edge_count: int
    edges: EdgeTrack
    solver: str  # "admm", or "proximal" if those steps finished the solve alone
    iterations: int
    duality_gap: float
    converged: bool
    solve_seconds: float  # 0 unless the pipeline was given a stopwatch


@dataclass(frozen=True)
class Trace:
    """Consecutive samples beside what was expected of them. Arrays are (n, len(sensors))."""

    start: int
    start_ns: int | None
    period_ns: int | None
    sensors: tuple[str, ...]
    values: Floats
    expected: Floats
    scores: Floats


class Caution(str):
    """A note that the log shows as a warning."""


@dataclass
class Output:
    """What some readings or a command gave rise to. ``notes`` are sentences for the log.

    ``answer`` is a command's entry for the network's history, which the services add.
    """

    events: list[Event] = field(default_factory=list)
    windows: list[WindowReport] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    answer: AnswerRecord | None = None

    def extend(self, other: "Output") -> None:
        self.events += other.events
        self.windows += other.windows
        self.traces += other.traces
        self.notes += other.notes


@dataclass(frozen=True)
class SensorStatus:
    name: str
    role: str  # "watched", "context", "learning", "set aside" or "retired"
    reason: str | None
    score: float
    peers: tuple[str, ...] = ()  # the sensors that it is compared with, closest first
    kind: str = "level"  # or "counter", "angle" or "switch"
    offset_limit: float | None = None  # the lasting error against its peers that fires an alert
    muted: bool = False
    alerts_off: bool = False  # its rule allows no alert
    unit: str | None = None
    description: str | None = None


@dataclass(frozen=True)
class EdgeStatus:
    sensors: tuple[str, str]
    state: str  # "normal", "lost", "appeared" or "changed"
    strength: float
    baseline_strength: float
    score: float
    lag: float | None  # the baseline's, as in Edge
    band: tuple[float, float] | None


UnjudgedReason = Literal["learning", "refused", "dropping", "no_sensors", "outage", "stopped"]


@dataclass(frozen=True)
class Unjudged:
    """Why a network cannot raise an alert now. ``detail`` has the cause and the remedy, for people.

    The pipeline finds every reason but ``refused`` and ``outage``, which the services add.
    """

    reason: UnjudgedReason
    detail: str


@dataclass(frozen=True)
class NetworkStatus:
    """The defaults are for a network that has had no sample, as when it was refused at once."""

    network: str
    ready: bool = False
    progress: float = 0.0  # of the warm-up, from 0 to 1
    sizes: Sizes | None = None  # None until the period is known
    period_ns: int | None = None
    samples: int = 0
    windows: int = 0
    unconverged: int = 0  # solves that hit the iteration cap
    last_sample: int | None = None
    last_time_ns: int | None = None
    sensors: tuple[SensorStatus, ...] = ()
    edges: tuple[EdgeStatus, ...] = ()
    alerts: tuple[Event, ...] = ()  # the latest event of each open alert and incident
    dropped: Mapping[str, int] = field(default_factory=dict)  # readings off the grid, by reason
    unjudged: Unjudged | None = None
    mutes: tuple[Mute, ...] = ()  # in force or still to come

    @property
    def last_time(self) -> str | None:
        return None if self.last_time_ns is None else format_time(self.last_time_ns)

    @property
    def incidents(self) -> list[Event]:
        """The open ones, the most recently heard of first."""
        return sorted((e for e in self.alerts if e.type == "incident"), key=lambda e: -e.sample)
