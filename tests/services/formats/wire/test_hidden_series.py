"""Records whose series are told apart only by a field with an unusual name."""

import json
import random

import msgspec
import numpy as np
import pytest

from streamgl.config import MonitorConfig
from streamgl.resample.grid import TimeGrid
from streamgl_services.formats.wire import RecordDecoder
from streamgl_services.settings.input import InputOptions
from tests.services.formats.files.reading import read_path
from tests.services.formats.wire.decoding import SECONDS, decode, listed, record

LEVELS = {"p1": 100, "p2": 200, "p3": 300}
SHAPES = {
    "{}.flow": lambda pump, value: {"pump": pump, "flow": value, "recipe": "stout"},
    "{}": lambda pump, value: {"pump": pump, "value": value},
    "{}.FT1": lambda pump, value: {"tag": "FT1", "pump": pump, "value": value},
    "gw.{}.flow": lambda pump, value: {"device": "gw", "pump": pump, "values": {"flow": value}},
}
# When each pump reads within a minute, and how many of its readings it sends at once.
TIMINGS = {"together": (0, 1), "moments apart": (0.2, 1), "polled": (20, 1), "in batches": (0, 5)}


def pumps(shape, timing="together", count=3, minutes=range(100)):
    apart, batch = TIMINGS[timing]
    rows = sorted((k // batch, n, k) for n in range(count) for k in minutes)
    return [
        {"time": SECONDS + 60 * k + apart * n} | SHAPES[shape](f"p{n + 1}", 100 * n + 100 + k / 1e3)
        for _, n, k in rows
    ]


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("shape", SHAPES)
def test_each_pump_becomes_a_sensor_within_the_first_steps(shape, timing, count):
    grid = TimeGrid(MonitorConfig())
    [(_, readings)] = decode(*pumps(shape, timing, count)).readings
    last = [*grid.push(readings), *grid.flush()]
    assert grid.period_ns == 60 * 10**9
    for pump, level in list(LEVELS.items())[:count]:
        name = shape.format(pump)
        own = np.concatenate(
            [b.values[:, b.sensors.index(name)] for b in last if name in b.sensors]
        )
        np.testing.assert_allclose(
            np.unique(own[np.isfinite(own)])[-80:], level + np.arange(20, 100) / 1e3
        )


@pytest.mark.parametrize("change", [0.01, 0.2, 0.5])
@pytest.mark.parametrize("words", [2, 20, 10**6])
def test_text_that_changes_along_one_series_stays_out_of_its_name(change, words):
    rng, word, rows = random.Random(0), 0, []
    for k in range(5000):
        word = rng.randrange(words) if rng.random() < change else word
        rows.append({"time": SECONDS + k + rng.random() / 5, "wind": f"w{word}", "flow": 1.5})
    assert {name for _, name, _, _ in listed(decode(*rows, *rows[-100:]))} == {"flow"}


def test_a_pump_that_was_long_alone_keeps_its_name():
    rows = pumps("{}.flow", count=1, minutes=range(300)) + pumps("{}.flow", minutes=range(300, 330))
    last = [(name, round(value)) for _, name, _, value in listed(decode(*rows))[-3:]]
    assert last == [("flow", 100), ("p2.flow", 200), ("p3.flow", 300)]


@pytest.mark.parametrize("start", [0, 5, 50])
def test_a_replay_with_the_stored_memory_gives_the_same_names(start):
    records = list(map(record, pumps("{}.flow", "polled")))
    first, second = RecordDecoder(InputOptions()), RecordDecoder(InputOptions())
    found = [reading for one in records for reading in listed(first.decode([one]))]
    second.memory.update(msgspec.msgpack.decode(msgspec.msgpack.encode(first.memory)))
    assert listed(second.decode(records[start:])) == found[start:]


def test_a_file_has_the_names_from_its_first_row_though_the_second_pump_comes_late(tmp_path):
    rows = pumps("{}.flow", count=1, minutes=range(1200))
    rows += pumps("{}.flow", count=2, minutes=range(1200, 1230))
    (path := tmp_path / "pumps").write_text("\n".join(map(json.dumps, rows)))
    counts = {name: len(values) for name, values in read_path(path).values.items()}
    assert counts == {"p1.flow": 1230, "p2.flow": 30}


def test_a_number_names_series_if_it_shares_stamps_and_not_if_it_counts_round():
    def names(rows):
        return {name for _, name, _, _ in listed(decode(*rows))[-3:]}

    cells = [{"time": SECONDS + k // 3, "cell_id": k % 3, "volts": 3.5} for k in range(60)]
    counted = [{"time": SECONDS + k, "seq": k % 3, "volts": 3.5} for k in range(60)]
    assert (names(cells), names(counted)) == ({"0.volts", "1.volts", "2.volts"}, {"volts"})
