"""What people are told, and when."""

from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import pytest

from streamgl.config import Mute
from streamgl.status import Output
from streamgl_services.notify import planner as planner_module
from streamgl_services.notify.outbox import kind_of
from streamgl_services.notify.planner import Planner
from streamgl_services.runtime import coverage_log, pipelines
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.runtime.pipelines import PipelinePool, RefusedError
from streamgl_services.settings import Settings
from streamgl_services.state.incident_history import IncidentHistory
from tests.support.builders import event
from tests.support.fleet import CONFIG, Fleet

FLEET = Fleet(networks=1, length=600)
MINUTE_NS = 60 * 10**9


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: 0.0)
    clock.monotonic, clock.time_ns = lambda: clock.now, lambda: int(clock.now * 1e9)
    for module in (planner_module, coverage_log, pipelines):
        monkeypatch.setattr(module, "time", clock)
    return clock


def incident(sample, state="updated", severity="critical", **changes):
    return event("incident", sample, ["flow"], state, "a", severity=severity, **changes)


def told(planner, *events):
    notices = planner.notices("plant", Output(list(events)))
    return [(notice.event.sample, kind_of(notice.event)) for notice in notices]


LIFE = (
    incident(1, "firing", "warning"),
    incident(2, severity="warning"),
    incident(3, escalated=True),
    incident(4, acknowledged=True),
    incident(5, acknowledged=True),
    incident(6, acknowledged=True, by="bo"),
    incident(7, severity="warning", acknowledged=True),
    incident(8, "resolved", "warning"),
)


def test_starts_escalations_answers_and_ends_are_told_and_no_other_update():
    expected = [(1, "start"), (3, "worse"), (4, "ack"), (6, "ack"), (8, "end")]
    assert told(Planner(Settings()), *LIFE) == expected


@pytest.mark.parametrize("restart", range(len(LIFE)))
def test_above_warnings_an_incident_is_told_from_its_escalation_to_its_end(restart):
    settings, history = Settings(notify_severity="critical"), IncidentHistory()
    history.add(LIFE[:restart])
    successor = Planner(settings)
    successor.restore_incidents(history.copy())
    found = told(Planner(settings), *LIFE[:restart]) + told(successor, *LIFE[restart:])
    assert found == [(3, "worse"), (4, "ack"), (6, "ack"), (8, "end")]
    assert told(successor, LIFE[0], LIFE[-1]) == []


def test_reminders_come_while_a_critical_incident_is_neither_answered_nor_muted(clock):
    start, until = 450 * MINUTE_NS, 500 * MINUTE_NS
    planner = Planner(Settings(remind_every=timedelta(hours=1)))

    pool = PipelinePool(Settings(monitor=replace(CONFIG, mutes=(Mute(until, start, ("flow",)),))))
    pool.open("plant")

    def reminded(minutes):
        clock.now += 60 * minutes
        return [kind_of(notice.event) for notice in planner.due([], pool)] == ["reminder"]

    told(planner, LIFE[0])
    assert not reminded(100)
    told(planner, LIFE[2])
    assert [reminded(40) for _ in range(4)] == [False, True, False, True]
    told(planner, LIFE[3])
    assert not reminded(100)
    told(planner, replace(LIFE[2], sample=9))
    assert [reminded(60), reminded(70), reminded(20)] == [True, False, True]
    told(planner, LIFE[-1])
    assert not reminded(100)


@pytest.fixture
def watched(clock):
    """A network that is judged, and a function that lets time pass and says what is told."""
    pool, planner = PipelinePool(Settings(monitor=CONFIG)), Planner(Settings())
    pool.update("line-0", FLEET.readings("line-0", stop=550))

    def after(seconds, networks=("line-0",)):
        clock.now += seconds
        pool.log_outages()
        return [(n.event.status, n.event.reason) for n in planner.due(networks, pool)]

    return pool, after


def test_a_silent_network_is_told_once_and_so_is_its_return(watched):
    pool, after = watched
    assert (after(500), after(200), after(5000)) == ([], [("firing", "outage")], [])
    pool.update("line-0", FLEET.readings("line-0", 550))
    assert after(5) == [("resolved", "outage")]
    assert (after(700), after(5, [])) == ([("firing", "outage")], [("accepted", "outage")])


def test_a_network_that_is_switched_off_under_a_mute_is_told_only_once_that_ends(watched):
    pool, after = watched
    pipeline = pool["line-0"]
    until = pipeline.status().last_time_ns + 3600 * 10**9
    after(until / 1e9 - 3600, [])
    output = pool.apply("line-0", Command("line-0", mute=Mute(until, by="ann")).apply)
    (notice,) = Planner(Settings()).notices("line-0", output)
    assert (notice.event.type, notice.event.by) == ("mute", "ann")
    assert (after(3000), after(700)) == ([], [("firing", "outage")])


def test_a_network_whose_monitor_fails_is_told(watched):
    pool, after = watched
    with pytest.raises(RefusedError):
        pool.apply("line-0", lambda _: 1 / 0)
    assert after(5) == [("firing", "refused")]


def test_a_network_that_cannot_alert_is_told_if_that_lasts(watched):
    pool, after = watched
    for _ in range(3):
        pool.update("line-0", FLEET.readings("line-0", stop=550))
    assert (after(5), after(120)) == ([], [("firing", "dropping")])
