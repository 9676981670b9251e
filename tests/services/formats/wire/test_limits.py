import tracemalloc

import pytest

from streamgl_services.cells.column_names import name_words
from streamgl_services.formats.wire import RecordDecoder, cache, records
from streamgl_services.settings.input import InputOptions
from tests.services.formats.wire.decoding import decode, listed, record, values

GOOD = {"sensor": "a", "value": 1}
LONG = "x" * (records.MAX_NAME_LENGTH + 1)
MANY = dict.fromkeys(map(str, range(records.MAX_FIELDS + 1)), 1)


def nested(depth):
    return '{"a":' * depth + "1" + "}" * depth


CASES = {
    "size": (b'{"sensor": "a", "value": 1}' + b" " * records.MAX_RECORD_BYTES, "too_large"),
    "fields": (MANY, "too_large"),
    "native fields": ({"values": MANY}, "too_large"),
    "nesting": (nested(records.MAX_NESTING + 1), "too_deep"),
    "endless objects": (nested(200_000), "too_deep"),
    "endless lists": ("[" * 200_000, "too_deep"),
    "nested lists": ('{"data":[' * 20 + '{"a":1}' + "]}" * 20, "too_deep"),
    "channels": ({"parts": [dict.fromkeys(map(str, range(400)), 1)] * 60}, "too_large"),
    "labels": (
        {"tags": dict.fromkeys(map(str, range(101)), "x"), "points": [[2e9, 1]]},
        "too_large",
    ),
    "list's name": ({LONG: [{"ts": 2e9, "a": 1}]}, "bad_name"),
    "single name": ({"sensor": LONG, "value": 1}, "bad_name"),
    "native name": ({"values": {"b": 1, LONG: 1}}, "bad_name"),
    "tag": (f"m,t={LONG} a=1", "bad_name"),
    "base name": ([{"bn": LONG, "v": 1}], "bad_name"),
    "key": (record(GOOD, b"k" * (records.MAX_NETWORK_NAME_LENGTH + 1)), "bad_network"),
    "digits": ('{"a": ' + "9" * 100_000 + "}", "malformed"),
    "open quotes": ('{"a": NaN, "' + '\\"' * 200_000, "malformed"),
    "bad lines": ("m a=\n" * 200_000, "malformed"),
}


@pytest.mark.parametrize("case", CASES)
def test_record_past_a_limit_is_refused_briefly_and_the_others_carry_on(case):
    item, reason = CASES[case]
    decoded = decode(GOOD, item, GOOD)
    [rejection] = decoded.rejections
    assert rejection.reason == reason
    assert len(rejection.detail) < 300
    assert [row[1] for row in listed(decoded)] == ["a", "a"]


def test_record_at_the_limits_is_read():
    assert len(values(nested(records.MAX_NESTING), {LONG[1:]: 1})) == 2


def test_record_with_too_many_readings_is_cut_and_reported(monkeypatch):
    monkeypatch.setattr("streamgl_services.formats.wire.decoder.MAX_READINGS_IN_RECORD", 10)
    decoded = decode("m a=1,b=2\n" * 9)
    assert len(listed(decoded)) == 10
    assert "first 5 parts" in decoded.rejections[0].detail


def test_ever_new_series_take_bounded_memory(monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 20_000)
    decoder = RecordDecoder(InputOptions())
    tracemalloc.start()
    try:
        for number in range(600):
            lines = [f"m,id={number} a=1", {f"field-{number}": 1}]
            decoder.decode([record(line, b"%d" % number) for line in lines])
        name_words.cache_clear()  # it has a bound of its own
        assert tracemalloc.get_traced_memory()[0] < 300_000
    finally:
        tracemalloc.stop()
