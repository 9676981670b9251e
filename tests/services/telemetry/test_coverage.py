"""The log, the metrics, /readyz and the closing line all say when a network is not judged."""

import logging
import urllib.error
import urllib.request

import numpy as np
import pytest

from streamgl.config import MonitorConfig
from streamgl.readings import Readings
from streamgl.status import Unjudged
from streamgl_services.cli import run_command
from streamgl_services.runtime import pipelines
from streamgl_services.settings import Settings
from streamgl_services.telemetry import coverage
from streamgl_services.telemetry.metrics import build_registry
from streamgl_services.telemetry.observer import MAX_UNMONITORED, Observer
from streamgl_services.web.server import serve
from tests.support.builders import event, status

NOISE = np.random.default_rng(0).standard_normal((400, 3))
NO_SENSORS = Unjudged("no_sensors", "No sensor is modelled.")


def series(observer, name="network_unjudged", label="reason"):
    (family,) = (f for f in build_registry(observer).collect() if f.name == f"streamgl_{name}")
    return {(s.labels["network"], s.labels[label]): s.value for s in family.samples}


def test_a_refused_network_keeps_its_incident_until_it_is_judged_again():
    observer = Observer()
    observer.set_status(status(alerts=(event("incident", 900, ["a"]),)))
    observer.refuse("plant", "Too large.", established=True)
    assert series(observer) == {("plant", "refused"): 1}
    assert series(observer, "incidents_open", "severity")["plant", "critical"] == 1
    observer.set_status(status())
    assert series(observer) == {}


def test_a_flood_of_refused_names_is_counted_and_hides_no_established_network():
    observer = Observer()
    for number in [*range(500), *range(500)]:
        observer.set_status(status(f"key-{number}", unjudged=Unjudged("learning", "")))
        observer.refuse(f"key-{number}", "Too many.", established=False)
    observer.refuse("plant", "Too large.", established=True)
    found = series(observer)
    assert (len(found), sum(found.values())) == (MAX_UNMONITORED + 2, 501)
    assert found["plant", "refused"] == 1
    observer.retain({"plant"})
    assert series(observer) == {("plant", "refused"): 1}


def test_silence_is_an_outage_after_ten_minutes_and_ten_periods_of_a_live_source():
    now = [0.0]
    observer = Observer(clock=lambda: now[0])
    observer.set_status(status("fast"))
    observer.set_status(status("hourly", period_ns=3600 * 10**9))
    observer.set_status(status("skewed", unjudged=Unjudged("dropping", "Check the clock.")))
    now[0] = 599
    assert series(observer) == {("skewed", "dropping"): 1}
    now[0] = 601
    assert series(observer) == {("fast", "outage"): 1, ("skewed", "dropping"): 1}
    assert observer.past("fast")[0].unjudged.detail.startswith("No sample has come for 10 min")
    observer.live = False
    assert series(observer) == {("skewed", "dropping"): 1}


def test_readyz_fails_when_nothing_can_be_watched_or_an_established_network_is_refused():
    observer = Observer()
    observer.health.set_ready()
    with serve(observer, "127.0.0.1", 0) as url:

        def readyz():
            try:
                with urllib.request.urlopen(f"{url.rstrip('/')}/readyz") as response:
                    return response.status, response.read().decode()
            except urllib.error.HTTPError as error:
                return error.code, error.read().decode()

        observer.set_status(status("idle", unjudged=NO_SENSORS))
        assert readyz() == (503, "[idle] No sensor is modelled.\n")
        observer.set_status(status("plant"))
        observer.refuse("stray", "Too many.", established=False)
        assert readyz() == (200, "ok\n")
        observer.refuse("old", "Too large.", established=True)
        assert readyz() == (503, "[old] Too large.\n")


def test_the_log_tells_each_change_once(caplog, monkeypatch):
    caplog.set_level(logging.INFO, "streamgl_services.runtime.coverage_log")
    monkeypatch.setattr(pipelines, "OUTAGE_CHECK_SECONDS", 0)
    pool = pipelines.PipelinePool(Settings(monitor=MonitorConfig(window=32, baseline=128)))

    def feed(start, values):
        stamps = (start + np.arange(len(values))) * 10**9
        pool.update("plant", Readings(("a", "b", "c"), stamps, values, timed=True))

    feed(0, np.ones((200, 3)))
    feed(200, np.ones((10, 3)))
    feed(210, NOISE)
    with monkeypatch.context() as patch:
        patch.setattr(coverage, "OUTAGE_SECONDS", 0)
        patch.setattr(coverage, "OUTAGE_PERIODS", 0)
        pool.log_outages()
        pool.log_outages()
    feed(5610, NOISE)
    lines = [r.getMessage() for r in caplog.records if r.name.endswith("coverage_log")]
    starts = ["Not judged. No sensor is", "Judged again", "Not judged. No sample", "An outage"]
    assert len(lines) == 5
    assert all(map(str.startswith, lines, [*starts, "Judged again"]))


@pytest.mark.parametrize(
    ("rows", "values", "ending"),
    [
        (range(400), np.ones((400, 3)), "but the network is not judged (no sensor modelled)."),
        ([*range(300), *range(5300, 5400)], NOISE, "further samples unjudged."),
        (range(400), NOISE, "3 sensors: no incident."),
    ],
    ids=["constant", "outage", "healthy"],
)
def test_the_closing_line_gives_no_false_all_clear(tmp_path, capsys, rows, values, ending):
    table = np.column_stack([1_772_360_100 + np.array(rows), values])
    np.savetxt(tmp_path / "a.csv", table, "%.4f", ",", header="time,a,b,c", comments="")
    assert run_command(["run", str(tmp_path / "a.csv"), "--window=32", "--baseline=128"]) == 0
    assert capsys.readouterr().out.splitlines()[-1].endswith(ending)


def test_the_closing_line_of_a_fleet_counts_each_reason():
    statuses = [status("a"), status("b", unjudged=NO_SENSORS)]
    assert coverage.qualified("no incident", statuses, refused=2) == (
        "no incident, but 3 of 4 networks are not judged (2 refused, 1 no sensor modelled)."
    )
