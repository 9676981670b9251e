"""A network whose readings and events a test makes up, one stretch after another."""

from dataclasses import replace

import numpy as np

from streamgl.events import format_time
from streamgl.status import Output, Trace
from streamgl_services.telemetry.observer import Observer
from streamgl_services.web.report import write_report
from tests.support.builders import START_NS, event, status


def time_of(sample):
    """Sample 0 is 10:15:00 UTC, and there is one a second."""
    return None if sample is None else format_time(START_NS + sample * 10**9)


def timed(kind, sample, sensors, state="firing", *, onset=None, **changes):
    times = {"time": time_of(sample), "onset": onset, "onset_time": time_of(onset)}
    return event(kind, sample, sensors, state, **times | changes)


def fault(name, sensor, onset, fired, ended=None):
    """The events of an incident with one alert."""
    alert = {"alert": f"{name} alert", "incident": name, "onset": onset}
    moments = [(fired, "firing", None)] + [(ended, "resolved", "recovered")] * (ended is not None)
    return [
        each
        for sample, state, reason in moments
        for each in (
            timed("sensor.diverged", sample, [sensor], state, reason=reason, **alert),
            timed("incident", sample, [sensor], state, reason=reason, alert=name, onset=onset),
        )
    ]


class Story:
    """Unless given, a reading is its sample number plus a quarter of its column."""

    def __init__(self, sensors="abc", *, start=0, **status_fields):
        self.observer = Observer()
        self.observer.health.set_ready()
        self._status = status(sensors=sensors, **status_fields)
        self._names = tuple(sensor.name for sensor in self._status.sensors)
        self._open = {}
        self._next = start

    def until(self, stop, events=(), *, values=None, expected=None, scores=None, **changes):
        if values is None:
            values = np.arange(self._next, stop)[:, None] + np.arange(len(self._names)) / 4
        expected = values - 2 if expected is None else expected
        scores = np.zeros_like(values) if scores is None else scores
        trace = Trace(stop - len(values), None, None, self._names, values, expected, scores)
        self.observer.record("plant", Output(list(events), traces=[trace]))
        self._open |= {each.alert: each for each in events if each.alert}
        alerts = tuple(e for e in self._open.values() if e.status in ("firing", "updated"))
        now = {"last_sample": stop - 1, "last_time_ns": START_NS + (stop - 1) * 10**9}
        self.observer.set_status(
            replace(self._status, samples=stop, windows=1, alerts=alerts, **now | changes)
        )
        self._next = stop
        return self

    def report(self, folder, **options):
        write_report(folder / "report.html", self.observer, **options)
        return (folder / "report.html").as_uri()
