import json
import threading
from urllib.request import urlopen

import numpy as np

from streamgl.datasets.plant import FAULTS, RECOVERY, SENSORS, Plant
from streamgl.readings import Readings
from streamgl_services.local import demo
from streamgl_services.settings import Settings
from tests.support.broker.cluster import wait_until
from tests.support.command import logs_restored, parse_events, read_until, send, started, streamgl
from tests.support.fleet import SIZES
from tests.support.plant_files import write_lines
from tests.support.troubled_streams import FAULT, WAITING, lost_sensor, names_the_fault


def test_rows_before_a_pause_are_judged_shown_and_saved(tmp_path):
    def wait_for_samples(count):
        def shown():
            with urlopen(f"{url.rstrip('/')}/metrics") as answer:
                return f'samples_total{{network="default"}} {count}.0' in answer.read().decode()

        wait_until(shown, f"{count} samples in the metrics")

    lines, events, state = lost_sensor(), tmp_path / "events.jsonl", tmp_path / "state"
    pause = FAULT + WAITING
    flags = *SIZES, "--lateness", WAITING, "--state", state, "--events", events
    with started("run", "-", *flags, "--listen", "127.0.0.1:0", "--log-format", "json") as process:
        url = json.loads(read_until(process.stderr, "http://")[-1])["message"].split()[-1]
        send(process, lines[:600])
        wait_for_samples(600)
        for start in range(600, 700, 10):  # a burst, whose end comes too soon for a status
            send(process, lines[start : start + 10])
        wait_for_samples(700)
        send(process, lines[700:pause])
        wait_for_samples(pause)
        assert names_the_fault(parse_events(events.read_text()))
    before = events.read_text()
    assert streamgl("run", write_lines(tmp_path / "all", lines[:pause]), *flags).status == 0
    assert events.read_text() == before


def test_the_demo_shows_its_silent_sensor_before_the_repair(tmp_path, monkeypatch):
    events, shown = tmp_path / "events.jsonl", []
    onset = demo.HISTORY + demo.CALM + sum(fault.length + RECOVERY for fault in FAULTS[:-1])

    def half_way_into_the_silence(duration, stop):
        values = Plant(demo.HISTORY + demo.CALM, demo.SEED).read(onset + FAULTS[-1].length // 2)
        yield "plant", Readings(SENSORS, np.arange(len(values)) * demo.PERIOD_NS, values, True)
        shown.extend(parse_events(events.read_text()))

    monkeypatch.setattr(demo, "plant_readings", half_way_into_the_silence)
    with logs_restored():
        demo.run_demo(Settings(events=str(events)), 0, threading.Event())
    assert [e["sensors"] for e in shown if e["type"] == "sensor.silent"] == [["fan_speed"]]
