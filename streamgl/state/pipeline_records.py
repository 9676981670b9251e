"""Stored records of one network. `PipelineRecord` is the root."""

from streamgl.arrays import State
from streamgl.state.alert_records import AlertsRecord, MuteRecord
from streamgl.state.grid_records import GridRecord
from streamgl.state.stored import Stored


class GraphEdgeRecord(Stored):
    sensors: tuple[str, str]
    strength: float
    lag: float | None
    band: tuple[float, float] | None
    scale: int = 1


class GraphRecord(Stored):
    """The graph as last announced, and how many have been."""

    sensors: tuple[str, ...]
    edges: list[GraphEdgeRecord]
    announcements: int


class SizesRecord(Stored):
    window: int
    hop: int
    baseline: int
    false_alarm_every: int
    adopt_after: int | None


class TimeAxisRecord(Stored):
    origin_ns: int | None
    period_ns: int | None


class GateRecord(Stored):
    settle: int | None
    starts: list[int]
    paused: bool
    age: int


class PipelineRecord(Stored):
    """``detector`` is an `EngineRecord`, or None until the period is known.

    ``mutes`` are those given by command.
    """

    network: str
    recorded_period_ns: int | None
    grid: GridRecord
    detector: State | None
    alerts: AlertsRecord
    mutes: list[MuteRecord]
