import json

import pytest

from streamgl.errors import InputError
from streamgl.readings import STALE
from tests.services.formats.files.reading import read_path
from tests.services.formats.wire.decoding import (
    NOW,
    SECONDS,
    decode,
    listed,
    readings,
    record,
    refusal,
    values,
)
from tests.services.formats.wire.list_shapes import SHAPES


def in_order(rows):
    return sorted(rows, key=lambda row: row[:2])


@pytest.mark.parametrize("name", SHAPES)
def test_list_gives_its_readings_and_nothing_else(name):
    document, expected = SHAPES[name]
    found = readings(record(document, timestamp=None))
    found = [(sensor, (stamp - NOW) / 1e9, value) for _, sensor, stamp, value in found]
    assert in_order(found) == in_order(expected)


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("name", SHAPES)
def test_file_gives_the_same_readings(name, indent, tmp_path):
    document, expected = SHAPES[name]
    (path := tmp_path / "reply.json").write_text(json.dumps(document, indent=indent))
    read = read_path(path)
    found = [
        (sensor, (stamp - NOW) / 1e9, value)
        for sensor in read.values
        for stamp, value in zip(read.stamps[sensor], read.values[sensor], strict=True)
    ]
    assert in_order(found) == in_order(row for row in expected if row[2] not in (None, STALE))


def test_options_reach_fields_and_labels_around_a_list():
    prometheus, otlp = SHAPES["Prometheus instant"][0], SHAPES["OTLP"][0]
    assert readings(prometheus, network_field="room") == [("a", "heat", NOW, 1.5)]
    assert values(prometheus, sensor_name="{room}/{field}") == {"a/heat": 1.5}
    assert readings(otlp, network_field="service.name")[0] == ("gw", "heat,room=a", NOW, 1.5)
    document = {"site": "s", "what": "heat", "log": [{"at": SECONDS, "x": 1.5}]}
    fields = {"time_field": "at", "sensor_field": "what", "value_field": "x"}
    assert readings(document, network_field="site", **fields) == [("s", "log.heat", NOW, 1.5)]


@pytest.mark.parametrize(
    "unclear",
    [
        {"wave": [1, 2, 3]},
        {"wave": list(range(500))},
        {"wave": [[1, 2, 3], [4, 5, 6]]},
        {"x": {"sample_rate": 100, "wave": [1, 2]}},
    ],
)
def test_list_that_is_not_understood_is_named_with_the_remedy(unclear):
    [note] = decode({"heat": 1.5} | unclear).notes
    assert "wave' is set aside" in note
    assert "[time, value] pairs" in note


def test_booleans_around_an_unclear_list_are_no_readings(tmp_path):
    document = {"ok": True, "truncated": False, "count": 2, "grid": [[1, 2, 3], [4, 5, 6]]}
    rejection = refusal(document)
    assert (rejection.reason, '"grid"' in rejection.detail) == ("no_readings", True)
    (path := tmp_path / "reply.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r'"grid" is not read.*a list of objects'):
        read_path(path)


def test_envelope_without_readings_gives_none():
    assert refusal({"success": True, "count": 0, "results": []}).reason == "no_readings"
    fields = [{"Name": "heat", "BuiltInType": 11, "ValueRank": -1}]
    metadata = {"MessageType": "ua-metadata", "DataSetWriterId": 1, "MetaData": {"Fields": fields}}
    assert "ua-metadata" in refusal(metadata).detail


def test_empty_list_leaves_the_other_readings_alone():
    assert values({"heat": 1.5, "events": [], "data": []}) == {"heat": 1.5}


def test_bad_row_is_rejected_and_its_neighbours_are_read():
    decoded = decode({"name": "a", "points": [[SECONDS, 1], ["soon", 2], [3], [SECONDS + 1, 4]]})
    assert [row[3] for row in listed(decoded)] == [1, 4]
    assert "2 of 4 parts" in decoded.rejections[0].detail


def test_one_line_below_a_comment_is_a_record(tmp_path):
    (path := tmp_path / "reply.json").write_text('// saved\n{"points": [[1772360100, 1.5]]}')
    assert read_path(path).values == {"value": [1.5]}


def resource(host):
    metric = {"name": "load", "gauge": {"dataPoints": [{"timeUnixNano": str(NOW), "asDouble": 1}]}}
    return {
        "resource": {"attributes": [{"key": "host.name", "value": {"stringValue": host}}]},
        "scopeMetrics": [{"metrics": [metric], "schemaUrl": "https://example.org/1.9"}],
        "schemaUrl": "https://example.org/1.9",
    }


@pytest.mark.parametrize(
    ("key", "item"),
    [
        ("resourceMetrics", resource),
        ("data", lambda name: {"wo": name, "heat": 1}),
        ("data", lambda name: {"ts": SECONDS, "site": name, "heat": 1}),
        ("rooms", lambda name: {"kind": "office", "roomLabel": name, "heat": 1}),
        ("rooms", lambda name: {"ts": SECONDS, "wo": name, "heat": 1}),
        ("data", lambda name: {"id": name, "heat": 1}),
        ("data", lambda name: {"address": ord(name), "value": 1}),
        ("inverters", lambda name: {"model": "X1", "serial": f"7{ord(name)}", "power": 1}),
        ("streams", lambda name: {"containerid": name, "values": [{"ts": SECONDS, "level": 1}]}),
        ("series", lambda name: {"metric": "m", "tags": [f"t:{name}"], "points": [[SECONDS, 1]]}),
        ("log", lambda name: {"ts": SECONDS, "wo": name, "value": 1}),
        ("tanks", lambda name: {"wo": name, "samples": [{"ts": SECONDS, "level": 1}]}),
    ],
)
def test_a_name_does_not_depend_on_what_else_is_in_the_batch(key, item):
    together = values({key: [item("a"), item("b")]})
    assert len(together) == 2
    assert values({key: [item("a")]}, {key: [item("b")]}) == together


def test_two_lists_that_would_merge_are_refused():
    series = [{"n°": number, "points": [[SECONDS, number]]} for number in (1, 2)]
    assert decode({"series": series}).rejections[0].reason == "name_collision"


def test_a_list_of_one_may_come_as_its_item():
    reading = {"name": "a", "value": 1}
    assert values({"readings": reading}) == values({"readings": [reading]}) == {"a": 1}


def test_rows_that_only_an_unknown_field_tells_apart_are_named_by_it():
    *earlier, document = (
        {"data": [{"ts": SECONDS + k, "wo": name, "heat": 1} for name in "ab"]} for k in range(12)
    )
    assert list(values(*earlier, document))[-2:] == ["a.heat", "b.heat"]
    assert list(values(document, sensor_field="wo")) == ["a.heat", "b.heat"]
