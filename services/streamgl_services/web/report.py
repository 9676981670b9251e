"""The page as one offline file: of a finished run, or of one fitted graph."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

from streamgl.errors import StreamglError
from streamgl.graph import Graph
from streamgl.status import EdgeStatus, NetworkStatus, SensorStatus
from streamgl_services.runtime.routing import Router
from streamgl_services.settings import Settings
from streamgl_services.telemetry.downsampling import Rows
from streamgl_services.telemetry.history import HistorySnapshot, NetworkHistory
from streamgl_services.telemetry.observer import Observer
from streamgl_services.web import views
from streamgl_services.web.document import document
from streamgl_services.web.provenance import baseline_files, provenance

log = logging.getLogger(__name__)

SERIES_BYTES = 12 << 20  # of all series together, so that a report can still be mailed


@dataclass(frozen=True)
class BacktestView:
    """What a backtest adds to a report, as backtest.js reads it: in all, and for each network.

    ``readings`` are rows that are kept whole, however much the others are thinned.
    """

    total: views.Json
    networks: Mapping[str, views.Json]
    readings: Mapping[str, Rows[str]]


def write_report(
    path: Path | str,
    observer: Observer,
    settings: Settings | None = None,
    *,
    command: Sequence[str] = ("run",),
    backtest: BacktestView | None = None,
    unfinished: bool = False,
) -> None:
    """Report on every network whose status the observer has been given.

    ``command`` is the command's name and its own arguments.
    ``unfinished`` is for a run that was stopped before the end of its input.
    """
    fleet: views.Json = views.fleet(observer) | {"problems": [], "unfinished": unfinished}
    found = [observer.past(network["name"]) for network in fleet["networks"]]
    histories = [each for each in found if each]
    size = sum(past.readings.cells.nbytes + past.strengths.cells.nbytes for _, past in histories)
    share = min(1.0, SERIES_BYTES / max(size, 1))
    settings = settings or Settings()
    router = Router(settings)
    added = backtest or BacktestView({}, {}, {})
    networks: list[views.Json] = [
        views.network_view(status, past, router.config_for(status.network).mutes)
        | {"series": views.series_view(_thinned(past, share, added.readings.get(status.network)))}
        | {"backtest": added.networks.get(status.network)}
        for status, past in histories
    ]
    for entry, network in zip(fleet["networks"], networks, strict=True):
        closed = len(network["incidents"]) + network["dropped_incidents"] - entry["incidents"]
        partial = bool(network["gaps"] or network["muted"]) or not network["tested"]
        entry.update(silent_for=None, closed=closed, partial=partial)
        entry["verdict"] = network["backtest"] and network["backtest"]["verdict"].tone
    report = {"kind": "run", "fleet": fleet, "networks": networks, "backtest": added.total or None}
    _write(Path(path), report, settings, command)


def write_graph_report(
    path: Path, graph: Graph, period_ns: int | None, settings: Settings, command: Sequence[str]
) -> None:
    """Report on one graph. With ``period_ns``, lags and bands are shown in units of time."""
    observer, past = Observer(Path(settings.source).name, history=False), NetworkHistory().past()
    status = NetworkStatus(
        observer.source,
        ready=True,
        period_ns=period_ns,
        last_time_ns=0 if period_ns else None,
        sensors=tuple(SensorStatus(name, "watched", None, 0.0) for name in graph.sensors),
        edges=tuple(
            EdgeStatus(edge.sensors, "normal", edge.strength, edge.strength, 0, edge.lag, edge.band)
            for edge in graph.edges
        ),
    )
    observer.set_status(status)
    network = views.network_view(status, past) | {"series": views.series_view(past)}
    fleet: views.Json = views.fleet(observer) | {"problems": []}
    _write(path, {"kind": "fit", "fleet": fleet, "networks": [network]}, settings, command)


def _thinned(past: HistorySnapshot, share: float, whole: Rows[str] | None) -> HistorySnapshot:
    readings = past.readings.thinned(int(len(past.readings.samples) * share), past.marks)
    strengths = past.strengths.thinned(int(len(past.strengths.samples) * share), past.marks)
    readings = readings.with_rows(whole) if whole else readings
    return replace(past, readings=readings, strengths=strengths)


def _write(path: Path, report: views.Json, settings: Settings, command: Sequence[str]) -> None:
    report["version"], report["provenance"] = version("streamgl"), provenance(settings, *command)
    report["baseline_files"] = [file.name for file in baseline_files(settings)]
    page = document(views.to_json(report)).encode()
    try:
        path.write_bytes(page)
    except OSError as error:
        raise StreamglError(
            f"Cannot write the report to {path}: {error.strerror}. Give --report another path."
        ) from error
    log.info("Wrote the report to %s.", path)
