"""The Python interface: `fit` for one graph, `Monitor` for a stream, `backtest` for a trial."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any, Self, get_args

import msgspec

from streamgl.config import (
    Length,
    MonitorConfig,
    Mute,
    Solver,
    in_samples,
    parse_length,
)
from streamgl.config_parsing import parse_condition, parse_sensor_rules
from streamgl.errors import InputError
from streamgl.estimate.fit import fit_graph
from streamgl.events import Event
from streamgl.frames import in_order, mutes_of, nanoseconds_of, readings_of, table_of
from streamgl.graph import Graph
from streamgl.pipeline import Pipeline
from streamgl.readings import Readings
from streamgl.resample.dtypes import NEVER
from streamgl.state import codec
from streamgl.state.monitor_records import ConfigRecord, MonitorRecord
from streamgl.state.stored import from_tree, to_tree

if TYPE_CHECKING:
    from streamgl.backtesting.tables import BacktestTables


def fit(samples: Any) -> Graph:
    """The dependency graph of a recording, with nothing to tune.

    ``samples`` has a row for each sample and a column for each sensor: a data frame, a 2-D array
    (whose sensors are named "0", "1", ...) or a list of dicts. NaN or None is a missing reading.

    >>> import numpy as np
    >>> noise = np.random.default_rng(0).standard_normal((1000, 3))
    >>> noise[1:, 1] += noise[:-1, 0]
    >>> [(edge.sensors, round(edge.lag)) for edge in fit(noise).edges]
    [(('0', '1'), 1)]
    """
    names, values = table_of(readings_of(samples, start=0))
    return fit_graph(values, names)


class Monitor:
    """Watches one network of sensors. The arguments are the options of ``streamgl run``.

    A length is a count of samples, a ``timedelta`` or a text such as ``"15m"``. Each of
    ``sensor_rules`` is a dict with the keys of a ``[[sensor]]`` table, and each of ``mutes`` one
    with those of ``[[mute]]``. ``baseline_from`` is a healthy recording, as `fit` takes it.

    >>> import numpy as np
    >>> samples = np.random.default_rng(0).standard_normal((1200, 3))
    >>> samples[1100:, 2] = 0.0
    >>> [event.type for event in Monitor(window=128).update(samples)]
    ['graph', 'sensor.stuck', 'incident']
    """

    def __init__(
        self,
        window: Length | str | None = None,
        *,
        hop: Length | str | None = None,
        baseline: Length | str | None = None,
        period: timedelta | str | None = None,
        false_alarm_every: Length | str | None = None,
        adopt_after: Length | str | None = None,
        follow_drift: bool = True,
        sensors: str | Iterable[str] = "*",
        ignore: str | Iterable[str] = (),
        context: str | Iterable[str] = (),
        running: str | None = None,
        settle: Length | str | None = None,
        sensor_rules: Sequence[Mapping[str, Any]] = (),
        network: str = "default",
        solver: Solver = "auto",
        baseline_from: Any = None,
        hold: str | Iterable[str] = (),
        mutes: Sequence[Mapping[str, Any]] = (),
    ) -> None:
        if solver not in get_args(Solver):
            raise InputError(f"solver is {solver!r}; it must be one of {get_args(Solver)}.")
        step = _length(period, "period")
        if isinstance(step, int):
            raise InputError(f"period is {period!r}; it must be a duration such as '1s'.")
        config = MonitorConfig(
            window=_length(window, "window"),
            hop=_length(hop, "hop"),
            baseline=_length(baseline, "baseline"),
            period=step,
            false_alarm_every=_length(false_alarm_every, "false_alarm_every"),
            adopt_after=None if adopt_after == "never" else _length(adopt_after, "adopt_after"),
            follow_drift=bool(follow_drift),
            sensors=_globs(sensors),
            ignore=_globs(ignore),
            context=_globs(context),
            solver=solver,
            running=None if running is None else parse_condition(running, "running"),
            settle=_length(settle, "settle"),
            sensor_rules=parse_sensor_rules(sensor_rules, "sensor_rules"),
            hold=_globs(hold),
            mutes=mutes_of(mutes),
        )
        config.check_sizes()  # so that a bad size fails here, not at the first sample
        self._config, self._pipeline = config, Pipeline(config, network)
        self._rows = 0
        self._last_time_ns: int | None = None  # the time of the last row given
        self._notes: list[str] = []
        if healthy := _recording(baseline_from):
            self._notes = self._pipeline.learn_from(healthy).notes

    @property
    def graph(self) -> Graph | None:
        """The baseline's graph, or None during the warm-up."""
        return self._pipeline.graph

    @property
    def notes(self) -> list[str]:
        """What the latest call had to say, such as why a sensor was set aside."""
        return list(self._notes)

    def update(self, samples: Any) -> list[Event]:
        """Take the next rows, in any form that `fit` takes or as one dict, and return the events.

        Rows are consecutive samples, unless they are a data frame with times as its index or in
        a column. Those go on a time grid, which holds the last few back until `flush`.
        """
        readings = readings_of(samples, start=self._rows)
        self._rows += len(readings.stamps)
        if readings.timed and len(readings.stamps):
            self._last_time_ns = int(readings.stamps[-1])
        output = self._pipeline.update(readings)
        if not readings.timed:
            output.extend(self._pipeline.flush())
        self._notes = output.notes
        return output.events

    def flush(self) -> list[Event]:
        """End the input: test the rows that still wait for late readings."""
        output = self._pipeline.flush()
        self._notes = output.notes
        return output.events

    def ack(
        self, incident: str, *, by: str | None = None, comment: str | None = None
    ) -> list[Event]:
        """Say that someone is on an open incident. Nothing is learned from that."""
        return self._pipeline.ack(incident, by, comment).events

    def accept(
        self, incident: str | None = None, *, by: str | None = None, comment: str | None = None
    ) -> list[Event]:
        """Make an open incident, or all that is open, the new normal."""
        output = self._pipeline.accept(incident, by, comment)
        self._notes = output.notes
        return output.events

    def mute(
        self, until: datetime | timedelta | str | int, sensors: str | Iterable[str] = "*"
    ) -> None:
        """Announce planned work on some sensors. Until it ends, their alerts open no incident.

        ``until`` is a time, a sample number, or a duration that counts from the last row given.
        """
        end, timed = self._end_of_mute(until)
        if timed and self._rows and self._last_time_ns is None:
            raise InputError(
                f"until is {until!r}, but the rows have no times. Give a sample number."
            )
        end = max(-NEVER, min(end, NEVER))  # the year 9999 would not fit the stored format
        self._notes = self._pipeline.mute(Mute(end, None, _globs(sensors), timed)).notes

    def unmute(self, sensors: str | Iterable[str] = "*") -> None:
        """End the mutes of these sensors that `mute` has begun."""
        self._notes = self._pipeline.unmute(_globs(sensors)).notes

    def to_bytes(self) -> bytes:
        """The arguments and all that it knows, as data that later releases open too."""
        config = msgspec.convert(msgspec.to_builtins(self._config, enc_hook=_builtin), ConfigRecord)
        record = MonitorRecord(config, self._rows, self._last_time_ns, self._pipeline.to_state())
        return codec.encode(to_tree(record))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """The monitor that `to_bytes` saved. It goes on with the same events."""
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(f"from_bytes takes bytes, not {type(data).__name__}.")
        self = cls.__new__(cls)
        try:
            record = from_tree(codec.decode(bytes(data), "The monitor"), MonitorRecord)
            self._config = msgspec.convert(record.config, MonitorConfig, from_attributes=True)
            self._pipeline, self._notes = Pipeline.from_state(record.pipeline, self._config)
        except codec.DamagedStateError as error:
            raise InputError(f"{error} Are these the whole bytes of Monitor.to_bytes?") from error
        self._rows, self._last_time_ns = record.rows, record.last_time_ns
        return self

    def _end_of_mute(self, until: Any) -> tuple[int, bool]:
        """A time in nanoseconds or a sample number, and whether it is a time."""
        try:
            length = parse_length(until, "until")
        except InputError:
            return nanoseconds_of(until, "until"), True
        if isinstance(length, int):
            return length, False
        if self._last_time_ns is not None:
            return self._last_time_ns + length // timedelta(microseconds=1) * 1000, True
        if not self._rows:
            raise InputError("until is a duration, but there is no row yet to count from.")
        return self._rows + in_samples(length, self._pipeline.period_ns, "until"), False


def backtest(
    samples: Any,
    window: Length | str | None = None,
    *,
    labels: Any = None,
    early: Length | str | None = None,
    baseline_from: Any = None,
    **options: Any,
) -> "BacktestTables":
    """What a `Monitor` with these arguments makes of a whole recording, as pandas data frames.

    ``labels`` are the known faults: a column's name, a flag for each row, or pairs of a start and
    an end. A page up to ``early`` before a fault finds it. A short recording gets smaller sizes,
    unless you give one.
    """
    try:
        from streamgl.backtesting.tables import backtest_frame
    except ImportError as error:
        raise ImportError("streamgl.backtest needs pandas: pip install pandas") from error

    monitor, healthy = Monitor(window, **options), _recording(baseline_from)
    network, lead = monitor._pipeline.network, _length(early, "early")
    return backtest_frame(samples, monitor._config, network, healthy, labels, lead)


def _recording(samples: Any) -> list[Readings]:
    if isinstance(samples, str) or hasattr(samples, "__fspath__"):
        raise InputError(f"baseline_from takes the readings themselves. Read {samples} first.")
    return [] if samples is None else [in_order(readings_of(samples, start=0))]


def _builtin(value: Any) -> Any:
    """pandas's durations and numpy's texts are subclasses, which msgspec does not take."""
    if isinstance(value, timedelta):
        return timedelta(value.days, value.seconds, value.microseconds)
    return str(value)


def _length(value: Length | str | None, name: str) -> Length | None:
    return None if value is None else parse_length(value, name)


def _globs(value: str | Iterable[str]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(value)
