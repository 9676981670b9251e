"""Stored records of `Monitor.to_bytes`. A duration is stored as ISO 8601 text."""

from datetime import timedelta

from streamgl.arrays import State
from streamgl.state.alert_records import MuteRecord
from streamgl.state.stored import Stored


class ConditionRecord(Stored):
    sensor: str
    operator: str
    number: float


class SensorRuleRecord(Stored):
    match: tuple[str, ...]
    kind: str | None
    tolerance: float | None
    lasting: int | timedelta | None
    alerts: tuple[str, ...] | None
    min: float | None = None
    max: float | None = None
    unit: str | None = None
    description: str | None = None


class ConfigRecord(Stored):
    """A field for each of `MonitorConfig`'s."""

    window: int | timedelta | None
    hop: int | timedelta | None
    baseline: int | timedelta | None
    period: timedelta | None
    lateness: int | timedelta | None
    false_alarm_every: int | timedelta | None
    adopt_after: int | timedelta | None
    follow_drift: bool
    running: ConditionRecord | None
    settle: int | timedelta | None
    sensor_rules: tuple[SensorRuleRecord, ...]
    sensors: tuple[str, ...]
    ignore: tuple[str, ...]
    context: tuple[str, ...]
    hold: tuple[str, ...]
    no_hold: tuple[str, ...]
    mutes: tuple[MuteRecord, ...]
    max_sensors: int
    solver: str


class MonitorRecord(Stored):
    """``pipeline`` is a `PipelineRecord`'s tree, under the same key as in a --state folder."""

    config: ConfigRecord
    rows: int
    last_time_ns: int | None
    pipeline: State
