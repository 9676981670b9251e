"""Keys that name sensors, and the time by which records are merged."""

import math

import pytest

from streamgl_services.formats.wire.key_advice import KeyAdvice
from streamgl_services.formats.wire.record_times import RecordTimes
from streamgl_services.settings.input import InputOptions
from tests.services.formats.wire.decoding import NOW, SECONDS, SENT, decode, readings, record

BY_KEY = {"ignore_keys": True, "sensor_name": "{key}"}


def test_a_key_names_a_sensor_that_the_value_does_not():
    records = record({"ts": SECONDS, "value": 3.1}, b"a"), record("2", b"b"), record("ON", b'"c"')
    assert readings(*records, **BY_KEY) == [
        ("default", "a", NOW, 3.1),
        ("default", "b", SENT, 2),
        ("default", "c", SENT, 1),
    ]


def advice_on(values, partitions, **options):
    advice = KeyAdvice(InputOptions(**options), merged=False, partitions=partitions)
    for number, tag in enumerate("abc"):
        records = [record({"ts": SECONDS + n} | values(tag), tag.encode()) for n in range(10)]
        advice.observe(number % partitions, decode(*records, **options).readings)
    return (advice.about_keys() or advice.about_partitions() or "").partition("ass --")[2]


@pytest.mark.parametrize(
    ("values", "partitions", "options", "flags"),
    [
        (lambda tag: {"tag": tag, "value": 1}, 3, {}, "repartition --ignore-keys"),
        (lambda tag: {"tag": tag, "value": 1}, 1, {}, "ignore-keys"),
        (lambda tag: {"value": 1}, 1, {}, "ignore-keys --sensor-name '{key}'"),
        (lambda tag: {"tag": tag, "value": 1}, 2, {"ignore_keys": True}, "repartition"),
        (lambda tag: {"flow": 1, "level": 2}, 3, {}, ""),
    ],
)
def test_advice_names_the_flags(values, partitions, options, flags):
    assert advice_on(values, partitions, **options) == flags


def test_a_record_is_merged_at_its_first_reading_or_else_when_it_was_written():
    records = [
        {"time": SECONDS, "values": {"a": 1}},
        {"time": "2026-03-01T10:15:01Z", "sensor": "a", "value": 1},
        f"m a=1 {NOW + 2 * 10**9}\nm a=1 {NOW + 9 * 10**9}",
        {"a": 1},
        {"time": (SECONDS + 3) * 1000, "a": 1},
        {"ts": SECONDS + 4, "a": 1},
        {"sample": 17, "values": {"a": 1}},
        '{"time": ',
    ]
    *times, unreadable = RecordTimes(InputOptions()).of(list(map(record, records)))
    assert times == [SECONDS, SECONDS + 1, SECONDS + 2, SENT / 1e9, SECONDS + 3, SECONDS + 4, 17]
    assert math.isnan(unreadable)
