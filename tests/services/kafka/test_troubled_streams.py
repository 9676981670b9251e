"""Wrong clocks, stray names and pauses, on the broker and on standard input."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest

from tests.support import troubled_streams as streams
from tests.support.broker.cluster import wait_until
from tests.support.command import streamgl
from tests.support.fleet import CONFIG, SIZES, differences
from tests.support.plant_files import write_lines
from tests.support.running import events_in, run_to_end, running, wait_for_samples
from tests.support.troubled_streams import END, FAULT, TROUBLE, WAITING, names_the_fault


def send(broker, topic, lines):
    broker.send(topic, [(b"line-0", line.encode()) for line in lines])


def through_a_pipe(path, monkeypatch):
    with subprocess.Popen(["cat", path], stdout=subprocess.PIPE, text=True) as cat:
        monkeypatch.setattr(sys, "stdin", cat.stdout)
        return streamgl("run", "-", *SIZES, "--network", "line-0", "--events", "-")


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        (lambda: streams.clock_error(12 * 3600, 60), "went far back"),
        (lambda: streams.clock_error(3600, 10), "went far back"),
        (streams.name_flood, "more than 2,000 names"),
    ],
    ids=["12 h ahead", "1 h ahead", "stray names"],
)
def test_fault_after_trouble_is_found_on_kafka_as_on_standard_input(
    broker, topic, lines, warning, tmp_path, monkeypatch
):
    lines = lines()
    broker.create_topic(topic)
    send(broker, topic, lines)
    run_to_end(broker.url(topic))
    events = events_in(broker, topic)["line-0"]
    assert names_the_fault(events)
    piped = through_a_pipe(write_lines(tmp_path / "records", lines), monkeypatch)
    assert differences(events, piped.events) == []
    assert any(warning in line and "arning" in line for line in piped.err.splitlines())


@pytest.mark.parametrize("repartition", [False, True], ids=["plain", "repartition"])
def test_fault_in_the_repeated_autumn_hour_is_found_without_a_timezone(
    broker, topic, repartition, tmp_path, monkeypatch
):
    lines = streams.autumn_night()
    broker.create_topic(topic)
    send(broker, topic, lines)
    [(status, _)] = run_to_end(broker.url(topic), repartition=repartition).snapshot().networks
    assert (status.samples, status.dropped) == (END, {})
    events = events_in(broker, topic)["line-0"]
    fired = streams.alerts_of_the_fault(events)[0]
    assert "2026-10-25T02:05" <= fired["time"] < "2026-10-25T02:50"
    rows = [[row["time"], *row["values"].values()] for row in map(json.loads, lines)]
    table = ["time,s0,s1,s2,s3,s4,s5", *(",".join(map(str, row)) for row in rows)]
    for form in (lines, table):
        piped = through_a_pipe(write_lines(tmp_path / "piped", form), monkeypatch)
        assert differences(events, piped.events) == []
        [warning] = [line for line in piped.err.splitlines() if "arning" in line]
        assert "--timezone" in warning


def test_network_is_shown_as_dropping_while_a_replay_comes(broker, topic):
    def reasons():
        return [s.unjudged and s.unjudged.reason for s, _ in observer.snapshot().networks]

    lines = streams.lost_sensor()
    broker.create_topic(topic)
    send(broker, topic, lines[:TROUBLE] + lines[:100])
    with running(broker.url(topic)) as observer:
        wait_until(lambda: reasons() == ["dropping"], "the network to be shown as dropping")
        send(broker, topic, lines[TROUBLE:FAULT])
        wait_until(lambda: reasons() == [None], "the network to be judged again")


def test_rows_before_a_pause_are_judged_and_a_replay_closes_them_there_too(broker, topic):
    """s0's readings come after the pause, so only an exact replay drops them as late."""
    lines, pause = streams.lost_sensor(), FAULT + WAITING
    overdue = streams.clock_error(0, 0)[FAULT:pause]
    settings = {"monitor": replace(CONFIG, lateness=WAITING)}
    client = {"session_timeout_ms": 3000}
    broker.create_topic(topic)
    send(broker, topic, lines[:pause])
    with running(broker.url(topic), crash=True, settings=settings, client=client) as observer:
        wait_for_samples(observer, pause)
        assert names_the_fault(events_in(broker, topic)["line-0"])
        send(broker, topic, overdue + lines[pause:END])
        wait_for_samples(observer, pause + 1)
    [(status, _)] = run_to_end(broker.url(topic), settings=settings).snapshot().networks
    assert (status.samples, status.dropped) == (END, {"late": WAITING * 6})
