"""The Python interface: `fit` for one graph, `Monitor` for a stream."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, get_args

from streamgl.config import Length, MonitorConfig, Solver, parse_length
from streamgl.config_parsing import parse_condition, parse_sensor_rules
from streamgl.errors import InputError
from streamgl.estimate.fit import fit_graph
from streamgl.events import Event
from streamgl.frames import readings_of, table_of
from streamgl.graph import Graph
from streamgl.pipeline import Pipeline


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
    ``sensor_rules`` is a dict with the keys of a ``[[sensor]]`` table.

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
            follow_drift=follow_drift,
            sensors=_globs(sensors),
            ignore=_globs(ignore),
            context=_globs(context),
            solver=solver,
            running=None if running is None else parse_condition(running, "running"),
            settle=_length(settle, "settle"),
            sensor_rules=parse_sensor_rules(sensor_rules, "sensor_rules"),
        )
        config.check_sizes()  # so that a bad size fails here, not at the first sample
        self._pipeline = Pipeline(config, network)
        self._rows = 0
        self._notes: list[str] = []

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

    def accept(self, incident: str | None = None) -> list[Event]:
        """Make an open incident, or all that is open, the new normal."""
        output = self._pipeline.accept(incident)
        self._notes = output.notes
        return output.events


def _length(value: Length | str | None, name: str) -> Length | None:
    return None if value is None else parse_length(value, name)


def _globs(value: str | Iterable[str]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(value)
