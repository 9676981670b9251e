import numpy as np
import pytest

from streamgl.errors import InputError
from streamgl.readings import STALE, Readings
from streamgl_services.formats.wire import detect_format, encode_readings
from tests.services.formats.wire.decoding import (
    NOW,
    SECONDS,
    SENT,
    decode,
    listed,
    readings,
    record,
    refusal,
    stamps,
    values,
)

# As written by the JsonConverter of Kafka Connect 4.1.1.
ENVELOPE = (
    '{"schema":{"type":"struct","fields":[{"type":"int64","optional":false,'
    '"name":"org.apache.kafka.connect.data.Timestamp","version":1,"field":"ts"},'
    '{"type":"bytes","optional":false,"name":"org.apache.kafka.connect.data.Decimal",'
    '"version":1,"parameters":{"scale":"2"},"field":"flow"},'
    '{"type":"double","optional":true,"field":"level"},'
    '{"type":"double","optional":false,"field":"x"},'
    '{"type":"boolean","optional":false,"field":"pump"}],"optional":false},'
    '"payload":{"ts":1772360100250,"flow":"+y4=","level":null,"x":"NaN","pump":true}}'
)
ENVELOPED_KEY = b'{"schema":{"type":"string","optional":false},"payload":"line-3"}'


@pytest.mark.parametrize(
    "document",
    [
        {"time": "2026-03-01T10:15:00Z", "values": {"flow": 3.1}},
        {"time": float(SECONDS), "sensor": "flow", "value": 3.1},
        {"time": SECONDS, "sensor": "flow", "value": "3.1", "unit": "l/s"},
        {"timestamp": SECONDS * 1000, "flow": 3.1},
        {"@timestamp": "2026-03-01T11:15:00+01:00", "flow": " 3.1"},
        {"Date": "2026-03-01", "Time": "10:15:00", "flow": 3.1},
        {"ts": SECONDS, "flow": {"value": 3.1, "unit": "l/s"}},
        {"TagName": "flow", "Value": 3.1, "TimeStamp": str(NOW)},
        {"timestamp": 5, "values": [{"id": "flow", "v": 3.1, "q": True, "t": SECONDS * 1000}]},
        {"ts": SECONDS, "readings": [{"name": "flow", "value": 3.1}]},
        [{"ts": SECONDS, "flow": 3.1}],
        {"schema": None, "payload": {"time": SECONDS, "values": {"flow": 3.1}}},
        {"schema": {"type": "string"}, "payload": f'{{"ts": {SECONDS}, "flow": 3.1}}'},
        {"from": SECONDS, "to": SECONDS + 900, "flow": 3.1, "sample_count": 60},
        {"ts": SECONDS, "flow": 3.1, "lähetetty": SECONDS + 2, "Flags": 4},
        {"t": SECONDS, "flow": 3.1, "id": 17, "seq": 4},
        {"header": {"timestamp": "2026-03-01T10:15:00Z"}, "flow": 3.1},
        {"time": {"$date": SECONDS * 1000}, "flow": 3.1},
        {"ts": SECONDS, "sensor": "flow", "type": "Float", "reading": 3.1},
        {"NodeId": "flow", "Value": {"Value": 3.1, "SourceTimestamp": "2026-03-01T10:15:00Z"}},
        {"entity_id": "flow", "state": "3.1", "attributes": {"rssi": 9}, "last_updated": SECONDS},
        {"op": "c", "source": {"lsn": 9}, "ts_ms": 5, "after": {"ts": SECONDS, "flow": 3.1}},
        b'\0\0\0\0\x07{"ts": %d, "flow": 3.1}' % SECONDS,
        b'"{\\"ts\\": %d, \\"flow\\": 3.1}"' % SECONDS,
        b'\xef\xbb\xbf {"ts": %d, "flow": 3.1}\r\n' % SECONDS,
    ],
)
def test_usual_shapes_need_no_setting(document):
    assert readings(document) == [("default", "flow", NOW, 3.1)]


def test_fields_can_be_named_also_by_their_path():
    document = {"meta": {"at": SECONDS, "site": 7}, "what": "flow", "x": 3.1, "ok": "Good"}
    fields = {"time_field": "meta.at", "sensor_field": "what", "value_field": "x"}
    found = readings(document, network_field="meta.site", quality_field="ok", **fields)
    assert found == [("7", "flow", NOW, 3.1)]


def test_time_comes_from_the_sample_number_or_else_the_record():
    [(_, numbered)] = decode({"sample": 17, "values": {"a": 1}}).readings
    assert (numbered.stamps.tolist(), numbered.timed) == ([17], False)
    assert stamps({"sensor": "a", "value": 1}, {"a": 1}) == [SENT, SENT]


def test_lines_with_no_time_at_all_are_numbered_for_each_network():
    lines = [record({"a": 1}, key, timestamp=None) for key in (b"x", b"y", b"x")]
    assert [(row[0], row[2]) for row in readings(*lines)] == [("x", 0), ("x", 1), ("y", 0)]


def test_values_are_read_however_they_are_spelled():
    text = (
        '{"a": NaN, "b": -Infinity, "c": null, "d": "1e3", "e": true, "f": "OFF", "g": "n/a", '
        '"h": -9999, "i": "-9999.0", "j": "ERR", "NaN": 2}'
    )
    found = values(text, missing=("-9999", "err"))
    assert found == dict.fromkeys("abcghij") | {"d": 1000, "e": 1, "f": 0, "NaN": 2}
    assert values({"sensor": "a", "value": -9999}, missing=("-9999",)) == {"a": None}


def test_what_is_not_read_is_set_aside_with_one_note():
    documents = [{"flow": 1, "mode": "auto", "wave": [1]}, {"sensor": "a", "value": 1, "seq": 9}]
    decoded = decode(*documents, *documents)
    assert {row[1] for row in listed(decoded)} == {"flow", "a"}
    for note, words in zip(decoded.notes, ["'mode'", "'wave'", "'seq'"], strict=True):
        assert f"{words} is set aside: it " in note


@pytest.mark.parametrize(
    ("flag", "good"),
    [
        *(
            (flag, True)
            for flag in ("Good", "GOOD_LOCAL_OVERRIDE", "OK (0x0)", 192, "192", True, 1)
        ),
        ("The operation succeeded. StatusGood (0x0)", True),
        *((flag, False) for flag in ("Bad", "Uncertain", "not good", 0, 24, 64, False, 2**31)),
    ],
)
def test_bad_quality_makes_a_reading_missing(flag, good):
    expected = 3 if good else STALE
    assert values({"sensor": "a", "value": 3, "quality": flag}) == {"a": expected}
    assert values({"a": 3, "b": 4, "a_quality": flag}) == {"a": expected, "b": 4}
    assert values({"values": {"a": 3}, "quality": {"a": flag}}) == {"a": expected}


def test_status_code_of_zero_is_good_and_a_measured_quality_is_a_sensor():
    assert values({"a": 3, "status": 0}, quality_field="status") == {"a": 3}
    assert values({"a": 3, "quality": 57}) == {"a": 3, "quality": 57}
    assert values({"a": 3, "quality": "57"}) == {"a": 3, "quality": 57}
    assert values({"signal": 3, "signal_quality": 57}) == {"signal": 3, "signal_quality": 57}


@pytest.mark.parametrize("reading", [21, 21.5, "21,5", "21 °C", "n/a", None])
def test_reading_under_the_name_of_a_place_is_no_name(reading):
    assert list(values({"room": reading, "hall": 19})) == ["room", "hall"]
    assert list(values({"room": "3A", "hall": 19})) == ["3A.hall"]


def test_small_number_under_the_name_of_a_time_is_a_sensor():
    assert readings({"t": 21.5}) == [("default", "t", SENT, 21.5)]


@pytest.mark.parametrize(
    ("document", "name"),
    [
        ({"device_id": "d", "type": "hot", "value": 1}, "d.hot"),
        ({"sensor_id": "d", "sensor_type": "hot", "value": 1}, "d.hot"),
        ({"metric": "load", "value": 1, "tags": {"rack": "r", "host": "h"}}, "load,host=h,rack=r"),
        ({"name": "up", "value": "1", "labels": {"__name__": "up", "job": "j"}}, "up,job=j"),
        ({"station": "north", "device": "pump", "amps": 1}, "north.pump.amps"),
        ({"host": "gateway", "device_id": 7, "device_name": "pump", "amps": 1}, "7.amps"),
        ({"deviceInfo": {"deviceName": "d", "devEui": "0101"}, "object": {"a": 1}}, "d.object.a"),
        ({"name": "pump", "amps": 1}, "pump.amps"),
        ({"topic": "plant/flow", "payload": 1}, "plant/flow"),
    ],
)
def test_what_tells_series_apart_is_in_the_name(document, name):
    assert values(document) == {name: 1}


def test_devices_and_nested_objects_stay_apart():
    documents = [{"device_id": name, "motor": {"amps": 1}, "state": "on"} for name in "ab"]
    assert list(values(*documents)) == ["a.motor.amps", "a.state", "b.motor.amps", "b.state"]
    singles = [{"sensor_id": "a", "metric": name, "value": 1} for name in ("hot", "wet")]
    assert list(values(*singles)) == ["a.hot", "a.wet"]
    assert list(values({"unit": 4, "amps": 1}, sensor_field="unit")) == ["4.amps"]
    assert list(values({"unit": 4, "amps": 1}, sensor_name="{field}@{unit}")) == ["amps@4"]
    assert refusal({"a.b": 1, "a": {"b": 2}}).reason == "name_collision"


def test_connect_envelope_gives_decimals_times_and_the_key():
    found = readings(record(ENVELOPE, ENVELOPED_KEY))
    expected = {"flow": -12.34, "level": None, "x": None, "pump": 1}
    assert found == [("line-3", name, NOW + 250_000_000, value) for name, value in expected.items()]


@pytest.mark.parametrize(
    ("key", "network"), [(b"line-3", "line-3"), (b'"line-3"', "line-3"), (None, "x"), (b"", "x")]
)
def test_key_names_the_network(key, network):
    assert readings(record({"a": 1}, key), network="x")[0][0] == network


def test_keys_can_be_ignored():
    rows = [record({"a": 1}, key) for key in (b"17", b"\xff")]
    assert [row[0] for row in readings(*rows, ignore_keys=True, network="x")] == ["x", "x"]


def test_from_and_until_include_their_ends():
    documents = [{"time": SECONDS + step, "sensor": "a", "value": 1} for step in range(5)]
    kept = stamps(*documents, start_ns=NOW + 10**9, until_ns=NOW + 2 * 10**9)
    assert kept == [NOW + 10**9, NOW + 2 * 10**9]


@pytest.mark.parametrize(
    ("item", "reason", "detail"),
    [
        (None, "empty", "no value"),
        ({"schema": None, "payload": None}, "empty", "null"),
        ({"op": "d", "source": {}, "after": None}, "empty", "deleted"),
        ('{"a": 1', "malformed", "JSON"),
        (b'{"\xff": 1}', "malformed", "UTF-8"),
        ([1], "malformed", "object"),
        ("12.5", "unknown_format", "neither"),
        (b"\x00\x00\x00\x00\x07\x02a", "unknown_format", "Avro"),
        ({}, "no_readings", "no field"),
        ({"time": "soon", "a": 1}, "bad_time", "'soon'"),
        ({"time": "03/04/2026 10:00", "a": 1}, "bad_time", "--date-order"),
        ({"time": "9999-01-01T00:00:00Z", "a": 1}, "bad_time", "clock"),
        ({"time": True, "a": 1}, "bad_time", "True"),
        ({"sample": 1.5, "a": 1}, "bad_time", "whole"),
        ({"sensor": "", "value": 1}, "bad_name", "name"),
        (record({"a": 1}, b"\xff"), "bad_network", "UTF-8"),
    ],
)
def test_unreadable_record_is_refused_with_its_cause(item, reason, detail):
    rejection = refusal(item)
    assert rejection.reason == reason
    assert detail in rejection.detail


def test_missing_field_that_a_setting_names_is_refused():
    assert "--time-field" in refusal({"a": 1}, time_field="at").detail
    assert "--network-field" in refusal({"a": 1}, network_field="site").detail
    assert "--sensor-name" in refusal({"a": 1}, sensor_name="{site}.{field}").detail


@pytest.mark.parametrize("options", [{"format": "csv"}, {"sensor_name": "{a"}, {"timezone": "X"}])
def test_impossible_setting_fails_at_once(options):
    with pytest.raises(InputError):
        decode(**options)


def test_formats_are_told_apart():
    samples = {
        b'{"sensor": "a", "value": 1}': "native",
        b'{"ts": 1, "n": 3}': "json",
        ENVELOPE.encode(): "connect",
        b'{"metrics": [{"name": "m", "fields": {"a": 1}}]}': "telegraf",
        b"m a=1": "influx",
        b'[{"n": "a", "v": 1}]': "senml",
        b"time,a,b": None,
    }
    assert {data: detect_format(data) for data in samples} == samples


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("long", [True, False])
def test_encoded_readings_decode_to_the_same_bits(timed, long):
    rng = np.random.default_rng(0)
    table = rng.normal(size=(20, 1200)) * 10.0 ** rng.integers(-300, 300, (20, 1200))
    table[3, 5] = np.nan
    names = tuple(f'"é\n{index}' for index in range(1200))
    times = np.arange(20) + timed * NOW
    cells = np.repeat(times, 1200), table.ravel(), timed, np.tile(np.arange(1200), 20)
    source = Readings(names, *cells) if long else Readings(names, times, table, timed)
    [(_, found)] = decode(*(data for _, data in encode_readings(source))).readings
    assert (found.sensors, found.timed) == (names, timed)
    np.testing.assert_array_equal(found.stamps, cells[0])
    np.testing.assert_array_equal(found.values, cells[1])
