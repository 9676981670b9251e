"""Any record ends in readings or a named rejection. FUZZ_SECONDS lengthens each timed run."""

import json
import os
import random
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamgl.config import MonitorConfig
from streamgl.errors import InputError
from streamgl.resample.grid import TimeGrid
from streamgl_services.formats.wire import REASONS, Record, RecordDecoder, detect_format
from streamgl_services.formats.wire.records import MAX_NAME_LENGTH
from streamgl_services.settings.input import WIRE_FORMATS, InputOptions
from streamgl_services.text.times import read_time, zone
from tests.services.formats.wire.decoding import decode, listed
from tests.services.formats.wire.list_shapes import SHAPES
from tests.services.formats.wire.test_json import ENVELOPE, ENVELOPED_KEY

SECONDS = float(os.environ.get("FUZZ_SECONDS", "0.3"))
SEEDS = {
    "native": [
        '{"time":"2026-03-01T10:15:00.5Z","values":{"a":3.1,"b":null}}',
        '{"sample":17,"sensor":"a","value":3.1}',
    ],
    "json": [
        '{"ts":1772360100,"device":"d","m":{"a":"2","b":{"value":1,"quality":192}},"a_quality":0}',
        '{"date":"1/3/26","time":"9:15 PM","values":[{"id":"a","v":NaN,"q":true,"metric":"x"}]}',
        '{"h":{"ts":1772360100,"deviceId":"d"},"name":"a","type":"x","value":1,"tags":{"a":"b"}}',
        '{"op":"c","source":{},"after":{"t":1772360100,"id":1,"quality":"ok","a":1}}',
        '{"ts":1772360100,"__lsn":7,"a":{"scale":2,"value":"+y4="},"devEui":"01","fPort":1}',
        *(json.dumps(document) for document, _ in SHAPES.values()),
    ],
    "connect": [ENVELOPE, '{"schema":{"type":"array","items":{}},"payload":[{"n":"a","v":1}]}'],
    "telegraf": ['{"metrics":[{"name":"m","tags":{"id":"x"},"fields":{"a":1},"timestamp":17}]}'],
    "influx": ['m\\ 1,id=x\\,y,quality=ok a=1i,b="s\\"",c=t 1772360100000000000\n#c\nm d=-1e3'],
    "senml": ['[{"bn":"d:","bt":1.7e9,"bv":1,"bu":"V","bver":10,"v":1},{"n":"a","t":-1,"s":2}]'],
}
ATOMS = [None, True, 0, -1, 2**63, 10**400, 1e308, -1e308, float("nan"), "", "a", "0x", "\x1b[2J"]
ATOMS += ["\ud800", "1e999", "12:00", "x" * 600, [], {}, [[]], [{}], {"value": {}}, '{"a":1}']
ATOMS += ["1,234", "2 kW", [1, 2], [[1772360100, 1]], [1772360100], {"Type": 1, "Body": {"a": []}}]
TOKENS = [*'{}[]",:=\\ \n#-.e09iu\x00é', "NaN", "null", "1e999", "9" * 30, "\\ud800"]
SETTINGS = [
    {},
    {"sensor_name": "{id}.{field}", "missing": ("1", "x"), "date_order": "dmy"},
    {"network_field": "id", "time_field": "ts", "timezone": "Europe/Oslo", "start_ns": 0},
    {"sensor_field": "a", "value_field": "a", "quality_field": "b", "time_field": "a"},
    {"sensor_field": "id", "value_field": "m", "quality_field": "id", "network_field": "bn"},
]
KEYS = ["time", "sample", "sensor", "value", "values", "schema", "payload", "name", "fields"]
KEYS += ["tags", "metrics", "n", "bn", "bt", "t", "v", "s", "bv", "quality", "a", "id", "date"]
KEYS += ["device", "type", "state", "ts", "", "Payload", "columns", "attributes", "data", "key"]


def garbled(text, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text) + 1)
        piece = rng.choice([*TOKENS, "", text[start - 9 : start]])
        text = text[:start] + piece + text[start + rng.choice([0, 1, 8]) :]
    data = text.encode()
    return data if rng.random() < 0.95 else data[:5] + rng.randbytes(2) + data[5:]


def mutated(data, rng):
    """For the binary formats, whose own tests use it."""
    for _ in range(rng.randint(0, 2)):
        start = rng.randrange(len(data) + 1)
        piece = rng.choice([b"", rng.randbytes(1), b"\xff" * 9, data[start - 5 : start]])
        data = data[:start] + piece + data[start + rng.choice([0, 1, 1]) :]
    return data


def reshaped(node, rng):
    """Still JSON, but with values of the wrong type and fields in the wrong place."""
    if rng.random() < 0.08:
        return rng.choice(ATOMS)
    if isinstance(node, list):
        return [reshaped(item, rng) for item in node]
    if isinstance(node, dict):
        extra = {rng.choice(KEYS): rng.choice(ATOMS)} if rng.random() < 0.3 else {}
        return {
            key: reshaped(item, rng) for key, item in node.items() if rng.random() < 0.95
        } | extra
    return node


def check(decoded):
    for rejection in decoded.rejections:
        assert rejection.reason in REASONS
        assert rejection.detail.isprintable(), rejection
    assert all(note.isprintable() for note in decoded.notes)
    for network, readings in decoded.readings:
        assert network.encode()
        assert all(name.encode() and len(name) <= MAX_NAME_LENGTH for name in readings.sensors)
        assert readings.stamps.shape == readings.values.shape == readings.columns.shape


@pytest.mark.parametrize("name", SEEDS)
def test_mutated_records_end_in_readings_or_a_named_rejection(name):
    rng, read, refused = random.Random(name), 0, 0
    end = time.process_time() + SECONDS
    while time.process_time() < end or not (read and refused):
        records = []
        for text in rng.choices(SEEDS[name], k=200):
            whole = name != "influx" and rng.random() < 0.6
            data = (
                json.dumps(reshaped(json.loads(text), rng)).encode()
                if whole
                else garbled(text, rng)
            )
            key = rng.choice([None, b"k", garbled(ENVELOPED_KEY.decode(), rng)])
            records.append(Record(data, key, rng.choice([None, -1, 1772360100000, 2**63 - 1])))
        options = InputOptions(format=rng.choice([None, name]), **rng.choice(SETTINGS))
        decoded = RecordDecoder(options).decode(records)
        check(decoded)
        assert detect_format(records[0].value) in (None, *WIRE_FORMATS)
        read, refused = read + len(decoded.readings), refused + len(decoded.rejections)


@pytest.mark.parametrize("name", SEEDS)
def test_record_gives_the_same_whatever_came_before_it(name):
    rng = random.Random(name)
    records = [Record(garbled(text, rng), None, 5) for text in rng.choices(SEEDS[name], k=300)]
    alone = [row for record in records for row in listed(decode(record))]
    assert alone == listed(decode(*records))


def test_mutated_times_end_in_a_time_or_an_input_error():
    rng, read = random.Random(0), 0
    seeds = ["2026-03-01T10:15:00.123456789+01:00", "3/1/26 9:15 PM", "1772360100.5", "20260301"]
    seeds += ["1. März 2026, 10:15 CET", "2026/3/1 下午1:15", "03/17 24:00", "639079569000000000"]
    end = time.process_time() + SECONDS
    while time.process_time() < end or not read:
        text = garbled(rng.choice(seeds), rng).decode(errors="replace")
        try:
            stamp = read_time(text, zone("America/Lima"), rng.choice([None, "mdy"]), 0)
        except InputError:
            continue
        assert abs(stamp) < 2**63
        read += 1


DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=5)
    ),
    max_leaves=12,
)


@settings(max_examples=60)
@given(st.lists(DOCUMENTS.map(lambda tree: json.dumps(tree).encode()) | st.binary(), max_size=4))
def test_any_record_is_safe_to_pass_to_the_grid(payloads):
    for name in (None, *SEEDS, "sparkplug"):
        decoded = decode(*payloads, format=name)
        check(decoded)
        grid = TimeGrid(MonitorConfig())
        for _, readings in decoded.readings:
            grid.push(readings)
        assert all(len(block.values) for block in grid.flush())


NUMBERS = (
    st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(2**70), 2**70) | st.none()
)
NAMES = st.text(max_size=4) | st.sampled_from(["value", "time", "t", "id", "a_quality"])


@given(
    st.fixed_dictionaries({}, optional={"time": NUMBERS, "sample": st.integers()}),
    st.fixed_dictionaries({"sensor": NAMES, "value": NUMBERS})
    | st.fixed_dictionaries({"values": st.dictionaries(NAMES, NUMBERS, max_size=3)}),
)
def test_quick_way_for_native_records_agrees_with_the_general_one(when, what):
    first = {"time": 1, "sensor": "a", "value": 1}  # the fast path is that of the last format
    quick, general = decode(first, when | what), decode(first, when | what | {"unit": None})
    assert listed(quick) == listed(general)
    assert [r.reason for r in quick.rejections] == [r.reason for r in general.rejections]


PLAIN_RECORDS = {
    "native": [
        '{"time":"2026-03-01T10:15:00Z","values":{"a":3.1,"b":null}}',
        '{"sample":17,"sensor":"a","value":3.1}',
    ],
    "json": [
        '{"ts":1772360100000,"tag":"a","value":1.5}',
        '{"time":"2026-03-01T10:15:00Z","name":"a","v":1.5}',
    ],
    "senml": [
        '[{"bn":"d:","bt":1772360100,"n":"a","v":1.5}]',
        '[{"n":"urn:dev:ow:1f","u":"K","t":1772360100.5,"v":1}]',
    ],
}


@pytest.mark.parametrize("name", PLAIN_RECORDS)
def test_fast_path_agrees_with_the_general_path(name, monkeypatch):
    rng, seeds = random.Random(name), PLAIN_RECORDS[name]
    texts = rng.choices(seeds, k=3000)
    records = [
        Record(garbled(t, rng) if k % 2 else t.encode(), None, 5) for k, t in enumerate(texts)
    ]
    quick = decode(*records)
    monkeypatch.setattr("streamgl_services.formats.wire.decoder.fast_paths", lambda *_: {})
    general = decode(*records)
    assert (listed(quick), quick.rejections) == (listed(general), general.rejections)
