"""Whatever the stream did before, a gross fault is found or the network is shown as not judged."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from streamgl.pipeline import Pipeline
from streamgl.readings import Readings
from streamgl.state import codec
from tests.support.events import check_stream
from tests.support.fleet import CONFIG, START, Fleet

FAULT, END = 2000, 2100  # rows
ERROR_CODES = [-9999.0, 32767.0, 3.4e38, 0.0]
CLOCK_ERRORS = [45, 150, 600, 3600, 43_200, 10**8]  # seconds
CHANGES = [
    {"window": 96},
    {"hop": 16},
    {"ignore": ("s5",)},
    {"context": ("s5",)},
    {"lateness": 3},
    {"max_sensors": 8},
    {"false_alarm_every": 10**6},
    {"follow_drift": False},
]


def troubled_records(rng, culprit):
    """Names, second and values of each row. From row FAULT on, the culprit is 1,000 too high."""
    fleet = Fleet(networks=1, length=END, seed=rng.integers(1 << 30), faults=False)
    values, seconds = fleet.values["line-0"], START + np.arange(END)
    strays = {}

    def spells(most):
        for start in rng.integers(40, FAULT, rng.integers(most + 1)):
            yield slice(start, min(start + rng.choice([1, 10, 60, 300]), FAULT))

    for rows in spells(3):
        error = rng.choice(CLOCK_ERRORS) * rng.choice([-1, 1])
        seconds[rows.start : rows.stop if rng.random() < 0.7 else END] += error
    for rows in spells(2):
        values[rows, rng.integers(6)] = rng.choice(ERROR_CODES)
    for rows in spells(2):
        values[rows, rng.random(6) < rng.choice([0.3, 1])] = np.nan
    for rows in spells(2):
        count, stay = 2001 if rows.stop == rows.start + 1 else 2, rng.choice([1, 1, 5])
        for row in range(rows.start, rows.stop):
            strays[row] = tuple(f"stray{row // stay}.{k}" for k in range(count))
    values[FAULT:, culprit] += 1000
    for row in range(END):
        extra = strays.get(row, ())
        yield (fleet.sensors + extra, seconds[row], [*values[row], *rng.normal(size=len(extra))])


def batch(records):
    names = {name: None for own, _, _ in records for name in own}
    column = {name: index for index, name in enumerate(names)}
    cells = [
        (second * 10**9, value, column[name])
        for own, second, values in records
        for name, value in zip(own, values, strict=True)
    ]
    stamps, values, columns = map(np.array, zip(*cells, strict=True))
    return Readings(tuple(names), stamps, values, True, columns)


def outcome(seed):
    rng = np.random.default_rng(seed)
    culprit = int(rng.integers(5))
    records = list(troubled_records(rng, culprit))
    cuts = sorted({0, *rng.integers(1, FAULT, 12), FAULT, END})
    config, pipeline, events = CONFIG, Pipeline(CONFIG), []
    for start, stop in pairwise(cuts):
        if start < FAULT and rng.random() < 0.3:
            config = replace(config, **(rng.choice(CHANGES) if rng.random() < 0.5 else {}))
            state = codec.decode(codec.encode(pipeline.to_state()), "the state")
            pipeline, _ = Pipeline.from_state(state, config)
        events += pipeline.update(batch(records[start:stop])).events
    events += pipeline.close_open_rows().events
    check_stream([event.to_dict() for event in events])
    alerts = [(alert.type, alert.sensors) for alert in pipeline.status().alerts]
    if any((f"sensor.{kind}", (f"s{culprit}",)) in alerts for kind in ("diverged", "out_of_range")):
        return "found"
    return pipeline.unjudged.reason if pipeline.unjudged else "missed"


@pytest.mark.parametrize("first_seed", [0, 85, 145])
def test_gross_fault_after_any_trouble_is_found_or_the_network_is_reported(first_seed):
    outcomes = {seed: outcome(seed) for seed in range(first_seed, first_seed + 15)}
    assert "missed" not in outcomes.values(), outcomes
    assert list(outcomes.values()).count("found") >= 12, outcomes


def test_one_off_names_from_the_start_give_the_same_events_live_and_as_a_backlog():
    fleet = Fleet(networks=1, length=1500)
    records = [
        ((*fleet.sensors, f"request{row}", f"session{row}"), START + row, [*values, 0.5, 2.5])
        for row, values in enumerate(fleet.values["line-0"])
    ]
    live, backlog = Pipeline(CONFIG), Pipeline(CONFIG).update(batch(records)).events
    parts = (batch(records[row : row + 3]) for row in range(0, len(records), 3))
    assert [event for part in parts for event in live.update(part).events] == backlog
    assert {"graph", "sensor.diverged"} <= {event.type for event in backlog}
