"""Prometheus metrics, read from a snapshot of the observer at each scrape."""

import math
import platform
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from importlib.metadata import version
from itertools import accumulate, islice, zip_longest
from typing import TypeVar

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from streamgl.status import EdgeStatus, NetworkStatus, SensorStatus
from streamgl_services.telemetry.coverage import sensor_state
from streamgl_services.telemetry.mutes import remaining_seconds
from streamgl_services.telemetry.observer import (
    SOLVE_BUCKETS,
    DeliveryStats,
    Observer,
    Snapshot,
    Tally,
)

PREFIX = "streamgl_"
SERIES_PER_NETWORK = 200  # for edges, and again for sensors; more is unreadable in a panel
SERIES_PER_PROCESS = 10_000  # likewise; keeps a scrape to about a second
SUSPECTS_PER_INCIDENT = 3
INCIDENTS_PER_NETWORK = 10

ALERT_TYPES = (
    *("edge.appeared", "edge.lost", "edge.changed"),
    *("sensor.diverged", "sensor.stuck", "sensor.silent", "sensor.out_of_range"),
)
EVENT_TYPES = ("graph", "incident", *ALERT_TYPES)
SEVERITIES = ("critical", "warning")

Series = Iterable[tuple[Sequence[str], float | None]]
_Count = Callable[[NetworkStatus, Tally], Mapping[str, int]]
_Item = TypeVar("_Item")


def build_registry(observer: Observer) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_Collector(observer))
    ProcessCollector(registry=registry)
    return registry


class _Collector(Collector):
    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self._build = (version("streamgl"), platform.python_version())

    def collect(self) -> Iterator[Metric]:
        """Rest after each family for as long as it took to write.

        A busy thread keeps the interpreter's lock from the monitors, which give it up at every
        compiled loop. So the scrape of a large fleet would hold up all events for seconds.
        """
        began = time.thread_time()
        for family in self._families():
            yield family
            time.sleep(time.thread_time() - began)
            began = time.thread_time()

    def _families(self) -> Iterator[Metric]:
        snapshot, health = self._observer.snapshot(), self._observer.health
        yield _family("build_info", "Always 1.", ("version", "python"), [(self._build, 1)])
        yield _family("healthy", "1 while /healthz passes.", (), [((), not health.problems())])
        yield _family(
            "connected",
            "1 while the process is healthy and connected to its source.",
            (),
            [((), not health.obstacles())],
        )
        lag = [([str(partition)], records) for partition, records in snapshot.lag.items()]
        yield _family("consumer_lag_records", "Records not yet read.", ("partition",), lag)
        yield _family(
            "records_rejected_total",
            "Records that could not be read.",
            ("network", "reason"),
            snapshot.rejected.items(),
        )
        yield from _by_network(snapshot)
        yield _unjudged(snapshot)
        yield _solve_durations(snapshot)
        yield from _incidents(snapshot)
        yield from _notifications(self._observer.deliveries())
        yield from _edges_and_sensors([status for status, _ in snapshot.networks])


def _family(name: str, text: str, labels: Sequence[str], series: Series) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(PREFIX + name, text, labels=labels)
    for values, number in series:
        if number is not None and not math.isnan(number):
            family.add_metric([_encodable(value) for value in values], float(number))
    return family


def _encodable(name: str) -> str:
    """One lone surrogate in a name would otherwise fail the whole scrape."""
    return name if name.isascii() else name.encode(errors="backslashreplace").decode()


def _last_sample_time(status: NetworkStatus, tally: Tally) -> float | None:
    if status.last_time_ns is not None:
        return status.last_time_ns / 1e9
    return None if status.last_sample is None else tally.heard


def _counted(keys: Sequence[str], counts: Mapping[str, int]) -> Mapping[str, int]:
    """Zeros included: ``increase`` cannot see the first count of a series that was absent."""
    return {key: counts.get(key, 0) for key in keys}


def _open_alerts(status: NetworkStatus, _: Tally) -> Mapping[str, int]:
    return _counted(ALERT_TYPES, Counter(event.type for event in status.alerts))


def _open_incidents(status: NetworkStatus, _: Tally) -> Mapping[str, int]:
    return _counted(SEVERITIES, Counter(event.severity or "" for event in status.incidents))


def _sensor_counts(status: NetworkStatus, _: Tally) -> Mapping[str, int]:
    return {"watched": 0, **Counter(map(sensor_state, status.sensors))}


def _by_network(snapshot: Snapshot) -> Iterator[Metric]:
    def one(name: str, text: str, read: Callable[[NetworkStatus, Tally], float | None]) -> Metric:
        values = (([each[0].network], read(*each)) for each in snapshot.networks)
        return _family(name, text, ("network",), values)

    def by(label: str, name: str, text: str, count: _Count) -> Metric:
        counts = (((s.network, k), n) for s, t in snapshot.networks for k, n in count(s, t).items())
        return _family(name, text, ("network", label), counts)

    yield one("samples_total", "Rows of the time grid processed.", lambda s, _: s.samples)
    yield one("windows_total", "Windows solved.", lambda s, _: s.windows)
    yield one("network_ready", "1 once the baseline is learned.", lambda s, _: s.ready)
    yield one("warmup_ratio", "Share of the baseline collected.", lambda s, _: s.progress)
    yield one("last_sample_timestamp_seconds", "Time of the newest sample.", _last_sample_time)
    text = "Step of the time grid."
    yield one("sample_period_seconds", text, lambda s, _: s.period_ns and s.period_ns / 1e9)
    text = "Edges of the baseline, plus those that appeared, less those lost."
    yield one("edges", text, lambda s, _: sum(edge.state != "lost" for edge in s.edges))
    yield one("solver_iterations", "Iterations of the latest solve.", lambda _, t: t.iterations)
    yield one("solver_duality_gap", "Duality gap of the latest solve.", lambda _, t: t.duality_gap)
    text = "Solves that hit the iteration cap."
    yield one("solver_unconverged_total", text, lambda s, _: s.unconverged)
    text, now = "Time until the last of the mutes in force ends; 0 if there is none.", snapshot.time
    yield one("mute_remaining_seconds", text, lambda s, t: remaining_seconds(s, t.heard, now))
    yield by("type", "alerts_open", "Open alerts, muted ones included.", _open_alerts)
    yield by("state", "sensors", "Sensors by how far they are watched.", _sensor_counts)
    yield by("severity", "incidents_open", "Open incidents.", _open_incidents)
    yield by(
        "type", "events_total", "Events emitted.", lambda _, t: _counted(EVENT_TYPES, t.events)
    )
    yield by(
        "solver", "solves_total", "Windows by the solver that finished.", lambda _, t: t.solvers
    )
    text = "Readings that the time grid could not place."
    yield by("reason", "readings_dropped_total", text, lambda s, _: s.dropped)


def _unjudged(snapshot: Snapshot) -> Metric:
    series = [((s.network, s.unjudged.reason), 1) for s, _ in snapshot.networks if s.unjudged]
    if snapshot.refused_unlisted:
        series.append((("", "refused"), snapshot.refused_unlisted))
    text = "1 while a network cannot raise an alert, with the reason."
    return _family("network_unjudged", text, ("network", "reason"), series)


def _solve_durations(snapshot: Snapshot) -> Metric:
    name = PREFIX + "solve_duration_seconds"
    family = HistogramMetricFamily(
        name, "Histogram of the time to solve a window.", labels=["network"]
    )
    bounds = [*map(str, SOLVE_BUCKETS), "+Inf"]
    for status, tally in snapshot.networks:
        buckets = list(zip(bounds, accumulate(tally.solves), strict=True))
        family.add_metric([_encodable(status.network)], buckets, tally.solve_seconds)
    return family


def _incidents(snapshot: Snapshot) -> Iterator[Metric]:
    suspects: dict[tuple[str, str, str], float] = {}  # two incidents may share a suspect
    starts = []
    for status, tally in snapshot.networks:
        for event in status.incidents[:INCIDENTS_PER_NETWORK]:
            for rank, sensor in enumerate(event.sensors[:SUSPECTS_PER_INCIDENT], 1):
                suspects[status.network, sensor, str(rank)] = 1
            stamp = event.onset_time or event.time
            start = (
                datetime.fromisoformat(stamp).timestamp()
                if stamp
                else tally.first_seen[event.alert]
            )
            names = (event.incident or event.alert, event.severity, *(event.sensors[:1] or [""]))
            starts.append(([status.network, *(name or "" for name in names)], start))
    yield _family(
        "incident_suspect",
        "1 for each leading suspect of an open incident.",
        ("network", "sensor", "rank"),
        suspects.items(),
    )
    yield _family(
        "incident_start_timestamp_seconds",
        "Estimated start of each open incident.",
        ("network", "incident", "severity", "suspect"),
        starts,
    )


def _notifications(endpoints: Sequence[DeliveryStats]) -> Iterator[Metric]:
    yield _family(
        "notifications_total",
        "Notifications that were sent or dropped, and attempts that failed.",
        ("endpoint", "outcome"),
        (((each.endpoint, key), n) for each in endpoints for key, n in each.outcomes.items()),
    )
    waiting = (([each.endpoint], each.waiting) for each in endpoints)
    yield _family("notifications_waiting", "Notifications not yet sent.", ("endpoint",), waiting)
    waits = (([each.endpoint], each.longest_wait) for each in endpoints)
    text = "How long the oldest unsent notification has waited."
    yield _family("notification_wait_seconds", text, ("endpoint",), waits)


def _edges_and_sensors(statuses: Sequence[NetworkStatus]) -> Iterator[Metric]:
    edges = _within_caps([_ranked_edges(status) for status in statuses])
    sensors = _within_caps([_ranked_sensors(status) for status in statuses])
    yield _family(
        "edge_strength",
        "Partial coherence of an edge in the latest window; compare edge_expected_strength.",
        ("network", "source", "target"),
        (([network, *sorted(edge.sensors)], edge.strength) for network, edge in edges),
    )
    yield _family(
        "edge_expected_strength",
        "Partial coherence of an edge that is expected in this state.",
        ("network", "source", "target"),
        (([network, *sorted(edge.sensors)], edge.baseline_strength) for network, edge in edges),
    )
    yield _family(
        "edge_alert",
        "1 for an edge that is lost, appeared or changed.",
        ("network", "source", "target", "state"),
        (([name, *sorted(e.sensors), e.state], 1) for name, e in edges if e.state != "normal"),
    )
    yield _family(
        "sensor_score",
        "How far a sensor is from what was expected; 1 is the alert threshold.",
        ("network", "sensor"),
        (((network, sensor.name), sensor.score) for network, sensor in sensors),
    )
    yield _family(
        "sensor_state",
        "1 for each sensor that is not watched in full, with the reason.",
        ("network", "sensor", "state"),
        ((labels, 1) for labels in _within_caps([_ranked_states(status) for status in statuses])),
    )


def _ranked_edges(status: NetworkStatus) -> list[tuple[bool, tuple[str, EdgeStatus]]]:
    # The expected strength moves less than the window's, so fewer series at the cap come and go.
    ranked = sorted(
        status.edges, key=lambda edge: (edge.state == "normal", -edge.baseline_strength)
    )
    return [(edge.state != "normal", (status.network, edge)) for edge in ranked]


def _ranked_sensors(status: NetworkStatus) -> list[tuple[bool, tuple[str, SensorStatus]]]:
    alerting = {name for event in status.alerts for name in event.sensors}
    watched = (sensor for sensor in status.sensors if sensor.role == "watched")
    ranked = sorted(watched, key=lambda sensor: (sensor.name not in alerting, -sensor.score))
    return [(sensor.name in alerting, (status.network, sensor)) for sensor in ranked]


def _ranked_states(status: NetworkStatus) -> list[tuple[bool, tuple[str, str, str]]]:
    """Sensors that cannot alert come before those that only lack peers."""
    states = [(status.network, sensor.name, sensor_state(sensor)) for sensor in status.sensors]
    ranked = [(each[2] != "no_peers", each) for each in states if each[2] != "watched"]
    return sorted(ranked, key=lambda entry: not entry[0]) if status.ready else []


def _within_caps(networks: Sequence[list[tuple[bool, _Item]]]) -> list[_Item]:
    """Alerting items first; otherwise networks take turns, each offering its best."""
    turns = zip_longest(*(ranked[:SERIES_PER_NETWORK] for ranked in networks))
    offered = [entry for turn in turns for entry in turn if entry is not None]
    offered.sort(key=lambda entry: not entry[0])
    return [item for _, item in islice(offered, SERIES_PER_PROCESS)]
