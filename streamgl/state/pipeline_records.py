"""Stored records of one network. `PipelineRecord` is the root."""

import msgspec

from streamgl.arrays import Floats
from streamgl.state.alert_records import AlertsRecord, MuteRecord
from streamgl.state.edge_records import EdgeTestRecord, RunningEdgesRecord
from streamgl.state.grid_records import GridRecord
from streamgl.state.sensor_test_records import RunningTestsRecord, SensorTestsRecord
from streamgl.state.stored import Stored


class SensorRecord(Stored):
    name: str
    since: int
    refit_at: int | None
    reason: str | None
    kind: str
    total: float | None
    last_alerted: int
    rest_value: float | None
    rest_start: int
    error_codes: list[float] = msgspec.field(default_factory=list)
    least_angle: float = 0.0
    has_fallen: bool = False


class SensorStoreRecord(Stored):
    """``rows`` has a column for each sensor, and begins at row ``first_row`` of the history."""

    sensors: list[SensorRecord]
    first_row: int
    rows: Floats


class ModelRecord(Stored):
    names: tuple[str, ...]
    sensor_tests: SensorTestsRecord
    edges: EdgeTestRecord | None


class BaselineRecord(Stored):
    """``model`` is None during the warm-up."""

    store: SensorStoreRecord
    model: ModelRecord | None
    hop_end: int
    fitted_until: dict[str, int]
    live_from: int | None = None


class MoveRecord(Stored):
    row: int
    adopted: bool


class ContextRecord(Stored):
    ranges: dict[str, list[float]]
    moves: dict[str, MoveRecord]
    explained_by_context: dict[str, str]


class GraphEdgeRecord(Stored):
    sensors: tuple[str, str]
    strength: float
    lag: float | None
    band: tuple[float, float] | None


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


class CountsRecord(Stored):
    samples: int
    windows: int
    unconverged: int


class GateRecord(Stored):
    settle: int | None
    starts: list[int]
    paused: bool
    age: int


class DetectorRecord(Stored):
    """What was learned, and how far the detector has come."""

    sizes: SizesRecord
    time_axis: TimeAxisRecord
    last_sample: int | None
    last_row_blank: bool
    counts: CountsRecord
    baseline: BaselineRecord
    graph: GraphRecord
    context: ContextRecord
    accepted: dict[str, dict[str, float]] = msgspec.field(default_factory=dict)
    gate: GateRecord | None = None


class RunningModelRecord(Stored):
    sensor_tests: RunningTestsRecord
    edges: RunningEdgesRecord | None


class RebuildableRecord(Stored):
    """What the next window of samples builds anew. A migration may drop it."""

    model: RunningModelRecord
    scores: Floats
    hop_scores: Floats
    edge_score: float = 0.0


class PipelineRecord(Stored):
    """A migration must keep all of it but ``rebuildable``.

    ``detector`` is None until the period is known. ``mutes`` are those given by command.
    """

    network: str
    recorded_period_ns: int | None
    grid: GridRecord
    detector: DetectorRecord | None
    alerts: AlertsRecord
    mutes: list[MuteRecord]
    rebuildable: RebuildableRecord | None = None
