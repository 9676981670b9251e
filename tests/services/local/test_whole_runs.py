"""What the field does to a stream, through the command: no false incident, and no missed fault."""

import math

import pytest

from streamgl.datasets.plant import INSTRUMENTS
from tests.support.command import incidents, streamgl
from tests.support.events import check_stream
from tests.support.plant_files import write_lines
from tests.support.plant_records import PERIOD, SIZES, as_singles, iso, plant_rows

TROUBLE, FAULT, END = 1300, 2000, 2100  # rows; at the fault discharge_pressure turns noisy
YEARS = 10 * 365 * 86400
SCALES = {instrument.name: instrument.scale for instrument in INSTRUMENTS}
TEMPERATURES = [name for name in SCALES if name.endswith("_temp")]


@pytest.fixture(scope="module")
def rows():
    return plant_rows(END, FAULT)


@pytest.fixture
def run(tmp_path):
    def run(rows, *flags):
        path = write_lines(tmp_path / "readings.jsonl", as_singles(rows))
        return streamgl("run", path, *SIZES, *flags, "--events", "-")

    return run


def assert_only_the_fault(outcome, rows):
    check_stream(outcome.events)
    [graph] = [event for event in outcome.events if event["type"] == "graph"]
    assert set(graph["sensors"]) == set(SCALES)
    first_alert = next(event for event in outcome.events if event["type"] != "graph")
    assert first_alert["time"] >= iso(rows[FAULT - END][0])[:19], first_alert["summary"]
    [incident] = incidents(outcome.events)
    assert incident["sensors"][0] == "discharge_pressure"


def delayed(rows, seconds):
    return rows[:TROUBLE] + [(time + seconds, row) for time, row in rows[TROUBLE:]]


def thinned(rows, sensors, every, start=0):
    def sent(index, name):
        return name not in sensors or index < start or index % every == 0

    return [
        (time, {name: value for name, value in row.items() if sent(index, name)})
        for index, (time, row) in enumerate(rows)
    ]


def on_change(rows, sensors, band):
    """Each of the sensors reports when it has moved by ``band`` times its noise."""
    last, kept = dict.fromkeys(SCALES, math.inf), []
    for time, row in rows:
        moved = {
            name: value
            for name, value in row.items()
            if name not in sensors or abs(value - last[name]) > band * SCALES[name]
        }
        last |= moved
        kept.append((time, moved))
    return kept


@pytest.mark.parametrize("seconds", [60 * PERIOD, 3 * 86400, YEARS])
def test_outage_keeps_the_baseline(run, rows, seconds):
    rows = delayed(rows, seconds)
    assert_only_the_fault(run(rows), rows)


@pytest.mark.parametrize("years", [YEARS, -YEARS])
def test_reading_stamped_years_off_changes_no_event(run, rows, years):
    stray = (rows[TROUBLE][0] + years, {"flow": 1e6})
    outcome = run([*rows[:TROUBLE], stray, *rows[TROUBLE:]])
    assert_only_the_fault(outcome, rows)
    assert outcome.events == run(rows).events
    assert "'flow'" in outcome.err


def test_slower_sensors(run, rows):
    assert_only_the_fault(run(thinned(rows, TEMPERATURES, 6)), rows)


def test_sensors_that_slow_down_after_the_baseline(run, rows):
    outcome = run(thinned(rows, TEMPERATURES, 6, start=TROUBLE))
    assert_only_the_fault(outcome, rows)
    assert "no longer come at every step" in outcome.err


def test_sensors_that_report_on_change(run, rows):
    assert_only_the_fault(run(on_change(rows, TEMPERATURES, 2)), rows)


def test_outage_of_a_network_that_reports_on_change(run, rows):
    rows = delayed(on_change(rows, SCALES, 2), 1000 * PERIOD)
    assert_only_the_fault(run(rows), rows)


def test_gateways_that_catch_up_in_turn_lose_nothing_within_the_lateness(run, rows):
    def stored(of_temperatures):
        return [
            (time, {name: row[name] for name in row if (name in TEMPERATURES) == of_temperatures})
            for time, row in rows[TROUBLE : TROUBLE + 300]
        ]

    arrived = [*rows[:TROUBLE], *stored(False), *stored(True), *rows[TROUBLE + 300 :]]
    assert_only_the_fault(run(arrived, "--lateness", "1h"), rows)


def test_gateway_that_drops_out_is_one_warning(run, rows):
    [incident] = incidents(run(thinned(rows[:FAULT], TEMPERATURES, END, start=TROUBLE)).events)
    assert incident["severity"] == "warning"
    assert set(incident["sensors"]) <= set(TEMPERATURES)
